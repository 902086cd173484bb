import { expect, test } from "bun:test";
import { day, errorOf, read } from "./support.ts";

const json = (text, options) => read({ "a.json": text }, options);

test("flat records make a table, with columns in the order written", async () => {
  const { data, types, rows } = await json('[{"name":"a","2019":1,"ok":true},{"name":"2020-01-01","2019":1.5}]');
  expect(data.names).toEqual(["name", "2019", "ok"]);
  expect(types).toEqual({ name: "text", 2019: "float64", ok: "bool" });
  expect(rows[1]).toEqual({ name: "2020-01-01", 2019: 1.5, ok: null });
});

test.each([
  '{"a":[1,2]}',
  "[1,2]",
  "[]",
  "[{}]",
  '[{"a":1},{"a":"x"}]',
  '[{"a":{"b":1}}]',
  '[{"a":"\\ud800"}]',
  "null",
])("%s stays the value it is", async (text) => {
  expect((await json(text)).data).toEqual(JSON.parse(text));
});

test("big integers keep their digits", async () => {
  expect((await json('[{"n":9007199254740993},{"n":null}]')).column("n")).toEqual([9007199254740993n, null]);
  const { data } = await json('{"n":[-123456789012345678901234567890,1e30,"9007199254740993"]}');
  expect(data).toEqual({ n: [-123456789012345678901234567890n, 1e30, "9007199254740993"] });
});

test("what people and Python write is taken", async () => {
  const text = '\ufeff// note\r\n{"a": [NaN, -Infinity, "NaN // ,]",], /* more */}';
  expect((await json(Buffer.from(text, "utf16le"))).data).toEqual({ a: [null, -Infinity, "NaN // ,]"] });
});

test("JSON Lines are read under either name", async () => {
  for (const name of ["a.ndjson", "a.json"]) {
    expect((await read({ [name]: '{"a":1}\r\n\r\n{"a":2}' })).column("a")).toEqual([1, 2]);
  }
});

test("escapes in JSON Lines are undone as JSON.parse undoes them", async () => {
  const lines = (texts) => texts.map((text) => `{"a":"${text}"}`);
  const readLines = (texts) => read({ "a.jsonl": lines(texts).join("\n") });
  const texts = [
    "",
    String.raw`é\"\\\/\b\f\n\r\t.`,
    String.raw`\u0000\u007f\u0080\u07FF\u0800\uffff\ud83d\uDE00\udbff\udfff`,
  ];
  expect((await readLines(texts)).rows).toEqual(lines(texts).map((line) => JSON.parse(line)));
  for (const half of [String.raw`\ud83d`, String.raw`\ude00`, String.raw`\ud83d\u0041`]) {
    expect((await readLines(["", half])).data).toEqual([{ a: "" }, { a: JSON.parse(`"${half}"`) }]);
  }
  for (const wrong of [String.raw`\x`, String.raw`\u00g0`, "\\"]) {
    expect((await errorOf(readLines(["", wrong]))).location.line).toBe(2);
  }
});

test("a list that is saved as .jsonl is read, unless the format is stated", async () => {
  const files = { "a.jsonl": '[\n {"a": 1},\n {"a": 2}\n]\n' };
  expect((await read(files)).column("a")).toEqual([1, 2]);
  expect((await errorOf(read(files, { format: "jsonl" }))).hint).toContain('"format"');
});

test("a syntax error has its line and column", async () => {
  expect((await errorOf(json('[\n {"a": NaN},\n {"a" 2}\n]'))).location).toMatchObject({ line: 3, column: 7 });
  const cut = await errorOf(read({ "a.jsonl": '{"a":1}\n\n{"a":' }));
  expect(cut).toMatchObject({ code: "BAD_INPUT", location: { line: 3 }, hint: expect.stringContaining("cut short") });
  expect((await errorOf(json("[".repeat(200_000)))).code).toBe("BAD_INPUT");
});

test("declared types convert columns, mixed ones too", async () => {
  const text = '[{"d":"2020-01-02","n":1,"t":1},{"d":null,"n":"n/a","t":"x"}]';
  expect((await json(text, { types: { d: "date", n: "float64", t: "text" } })).rows).toEqual([
    { d: day("2020-01-02"), n: 1, t: "1" },
    { d: null, n: null, t: "x" },
  ]);
});

test("text has the same line ends on every system", async () => {
  expect((await read({ "a.txt": "\ufeffa \r\n\r\nb" })).data).toBe("a \n\nb");
});

test("JSON and JSON Lines may lie in Markdown's fences", async () => {
  expect((await read({ "a.json": '```json\n[{"a": "```"}]\n```\n' })).rows).toEqual([{ a: "```" }]);
  expect((await read({ "a.jsonl": '```\n{"a": 1}\n```' })).rows).toEqual([{ a: 1 }]);
});

test("YAML and TOML give what JSON would", async () => {
  expect((await read({ "a.yml": "- {id: 9007199254740993, land: no}\n" })).rows).toEqual([
    { id: 9007199254740993n, land: "no" },
  ]);
  expect((await read({ "a.yaml": "```yaml\ra: 1\rb: 2\r```\r" })).data).toEqual({ a: 1, b: 2 });
  expect((await read({ "a.yaml": "n: 1\n---\nn: 2\n" })).rows).toEqual([{ n: 1 }, { n: 2 }]);
  expect((await read({ "a.yaml": "a: &a {1.10: 2}\nb: {<<: *a}\n" })).data).toEqual({
    a: { "1.10": 2 },
    b: { "1.10": 2 },
  });
  expect((await read({ "a.toml": "[run]\nday = 2020-03-04\nn = [1]\n" })).data).toEqual({
    run: { day: "2020-03-04", n: [1] },
  });
});

test.each([
  ["a.yaml", "a: 1\na: 2\n", "unique"],
  ["a.yaml", "a: !!python/object:x {}\n", "python/object"],
  ["a.yaml", "a: &a [*a]\n", "YAML"],
  ["a.yaml", "# nothing\n", "no value"],
  ["a.toml", "", "empty"],
  ["a.toml", "a = 9007199254740993\n", "losslessly"],
])("%s with %p is refused", async (name, text, words) => {
  expect(await errorOf(read({ [name]: text }))).toMatchObject({
    code: "BAD_INPUT",
    message: expect.stringContaining(words),
  });
});
