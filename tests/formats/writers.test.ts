import { expect, test } from "bun:test";
import * as aq from "arquero";
import { WRITE_FORMATS } from "../../src/formats/names.ts";
import { asTable } from "../../src/formats/values/tabular.ts";
import { writeValue } from "../../src/formats/write.ts";
import { bytesIn, csv, day, errorOf, read, textIn } from "./support.ts";

const RECORDS = [
  {
    n: 9007199254740993n,
    x: 0.1,
    text: 'a,"b"\nç',
    ok: true,
    day: day("2020-01-02"),
    at: day("2020-01-02T03:04:05.678Z"),
  },
  { n: null, x: null, text: "0042", ok: null, day: null, at: null },
  { n: -1n, x: 1e21, text: "<&>\u0001_x0041_", ok: false, day: day("1969-12-31"), at: day("2000-01-01") },
];

test.each(["csv", "tsv", "parquet", "arrow", "xlsx"])("a table comes back from %s", async (format) => {
  const table = asTable(RECORDS);
  expect((await read({ [`a.${format}`]: await bytesIn(format, table) })).rows).toEqual(RECORDS);
  const empty = await bytesIn(format, (await csv("a,b\n")).data);
  expect((await read({ [`a.${format}`]: empty })).data).toMatchObject({ names: ["a", "b"], numRows: 0 });
});

test("JSON holds every storable value", async () => {
  const value = {
    table: asTable([{ day: day("2020-01-02") }]),
    typed: [Float32Array.of(0.5), BigInt64Array.of(2n ** 60n)],
    odd: [Number.NaN, -Infinity, undefined, -0, day("2020-01-02")],
    maps: [new Map([["a", 1]]), new Map([[1, new Set(["x"])]])],
  };
  expect(await textIn("json", value)).toBe(`{
"table":[{"day":"2020-01-02"}],
"typed":[[0.5],[1152921504606846976]],
"odd":[null,null,null,-0.0,"2020-01-02T00:00:00.000Z"],
"maps":[{"a":1},[[1,["x"]]]]
}\n`);
  expect(await textIn("json", [])).toBe("[]\n");
});

test("arrays, matrices and mixed records have rows too", async () => {
  const matrix = { shape: [2, 2], data: Int8Array.of(1, 2, 3, 4) };
  expect(await textIn("csv", matrix)).toBe("column_1,column_2\n1,2\n3,4\n");
  expect(await textIn("jsonl", matrix)).toBe("[1,2]\n[3,4]\n");
  expect(await textIn("csv", [1, null, "x"])).toBe('value\n1\n""\nx\n');
  expect(await textIn("tsv", [{ a: 1 }, { a: "x", b: [1] }])).toBe("a\tb\n1\t\nx\t[1]\n");
  expect(await textIn("jsonl", aq.table({ a: [1, 2] }).filter(aq.escape((row) => row.a > 1)))).toBe('{"a":2}\n');
  expect([...asTable([{ a: 1 }, { a: "x" }]).getChild("a")]).toEqual(["1", "x"]);
  expect([asTable([1]), asTable([{ a: [1] }]), asTable(null)]).toEqual([undefined, undefined, undefined]);
});

test("floats without a fraction stay floats in CSV", async () => {
  expect(await textIn("csv", (await csv("a,b\n1.0,1.0\n2.0,2.5\n")).data)).toBe("a,b\n1.0,1\n2.0,2.5\n");
});

test("CSV is exact and warns of formulas, unless it is for a spreadsheet", async () => {
  const records = [{ "=a": "@SUM(1)", b: -1, c: "-1.5" }];
  const warnings = [];
  const warn = (notice) => warnings.push(notice);
  expect(await textIn("csv", records, { warn })).toBe("=a,b,c\n@SUM(1),-1,-1.5\n");
  expect(await textIn("csv", records, { warn, forSpreadsheet: true })).toBe("\ufeff'=a,b,c\n'@SUM(1),-1,-1.5\n");
  expect(warnings).toMatchObject([{ message: expect.stringContaining("2 cells") }]);
});

test.each([
  ...WRITE_FORMATS.filter((format) => format !== "json").map((format) => [format, "an object", { a: 1 }]),
  ["csv", "three dimensions", { shape: [1, 1, 1], data: Int8Array.of(1) }],
  ["npy", "a text column", [{ a: 1, b: "x" }]],
  ["npy", "ragged arrays", [[1], [1, 2]]],
  ["xlsx", "too many rows", new Int8Array(2 ** 20)],
  ["xlsx", "too long a text", ["a", "x".repeat(40_000)]],
])("%s refuses %s before any output", async (format, _, value) => {
  const chunks = [];
  expect((await errorOf(writeValue(value, format, (chunk) => void chunks.push(chunk)))).code).toBe("BAD_USAGE");
  expect(chunks).toEqual([]);
});

test.each(["csv", "json", "jsonl", "parquet"])(
  "%s comes in chunks, and stops when the output fails",
  async (format) => {
    const value = Float64Array.from({ length: 300_000 }, (_, i) => i);
    const sizes = [];
    const out = async (chunk) => {
      if (sizes.push(chunk.length) === 2) throw new Error("closed");
    };
    expect((await errorOf(writeValue(value, format, out))).message).toBe("closed");
    expect(sizes).toHaveLength(2);
  },
);
