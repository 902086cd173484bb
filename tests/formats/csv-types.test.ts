import { expect, test } from "bun:test";
import { csv, day, errorOf, textIn } from "./support.ts";

async function columnOf(cells, options = {}) {
  const result = await csv(`x\ty\n${cells.map((cell) => `${cell}\t1\n`).join("")}`, options);
  return { type: result.types.x, values: result.column("x") };
}

test.each([
  [["1", "", "NA", "-2", "+3"], "int64", [1, null, null, -2, 3]],
  [["9007199254740993", ""], "int64", [9007199254740993n, null]],
  [["-9223372036854775808"], "int64", [-(2n ** 63n)]],
  [["18446744073709551615", "1"], "uint64", [2n ** 64n - 1n, 1n]],
  [["1", ".5", "1e3", "-0.0", "-inf", "NaN", "#DIV/0!"], "float64", [1, 0.5, 1000, -0, -Infinity, null, null]],
  [["(1.50)", "1.50-"], "float64", [-1.5, -1.5]],
  [["TRUE", "false", "n/a"], "bool", [true, false, null]],
  [["2020-02-29", "NULL"], "date", [day("2020-02-29"), null]],
  [["2020-01-01", "2020-01-01 05:30"], "timestamp[ms]", [day("2020-01-01"), day("2020-01-01T05:30Z")]],
  [["2020-01-01T00:00Z", "2020-01-01T05:30+05:00"], "timestamp[ms,UTC]", [day("2020-01-01"), day("2020-01-01T00:30Z")]],
  [["2020-01-01T19:00-05:00"], "timestamp[ms,UTC]", [day("2020-01-02")]],
  [["13/01/20", "05/03/99"], "date", [day("2020-01-13"), day("1999-03-05")]],
  [["01/13/20"], "date", [day("2020-01-13")]],
  [["2.10", "2.5", "2.0", "2", "2.00"], "float64", [2.1, 2.5, 2, 2, 2]],
  [["2.1", "2.10", "-3"], "float64", [2.1, 2.1, -3]],
  [["1.0E3", "1E+3"], "float64", [1000, 1000]],
  [["1/13/2020 12:05 AM"], "timestamp[ms]", [day("2020-01-13T00:05Z")]],
  [["", ""], "null", [null, null]],
])("%p is %s", async (cells, type, values) => {
  expect(await columnOf(cells)).toEqual({ type, values });
});

test.each([
  [["0042", "17"]],
  [["0E0", "0E8"]],
  [["1E3", "2E5"]],
  [["2.1", "2.2", "2.10"]],
  [["21-03-04", "21-03-28"]],
  [["2020-01-01 05:30", "2020-01-01T05:30+05:00"]],
  [["NC", "NA", "NE"]],
  [["NA", "NA"]],
  [["+4915112345678"]],
  [["123456789012345678901234567890"]],
  [["9007199254740993", "1.5"]],
  [["1e999"]],
  [["0x1F"]],
  [["1.2.10", "3.4.11"]],
  [["192.168.100.200"]],
  [["1,2,3"]],
  [["2021-02-29"]],
  [["13/01/2020", "01/13/2020"]],
  [["(5)", "12-"]],
  [["yes", "no"]],
])("%p stays text", async (cells) => {
  expect(await columnOf(cells)).toEqual({ type: "text", values: cells });
});

test("the last cell of a long column still decides its type", async () => {
  const { types, column } = await csv(`a,b,c,d\n${"7,7,NA,01/02/2020\n".repeat(150_000)}1.5,x,y,01/13/2020\n`);
  expect(types).toEqual({ a: "float64", b: "text", c: "text", d: "date" });
  const ends = (name) => [column(name)[0], column(name).at(-1)];
  expect(["a", "b", "c", "d"].map(ends)).toEqual([
    [7, 1.5],
    ["7", "x"],
    ["NA", "y"],
    [day("2020-01-02"), day("2020-01-13")],
  ]);
});

test("fractions of a second keep every digit", async () => {
  const text = "us,ns\n1969-12-31T23:59:59.999999Z,2020-01-01T00:00:00.123456789Z\n";
  const { types, data } = await csv(text);
  expect(types).toEqual({ us: "timestamp[us,UTC]", ns: "timestamp[ns,UTC]" });
  expect(await textIn("csv", data)).toBe(text);
});

test("an ambiguous date stays text unless another column or an option settles it", async () => {
  const text = "a\n01/01/2020\n03/04/2020\n";
  expect(await csv(text)).toMatchObject({
    rows: [{ a: "01/01/2020" }, { a: "03/04/2020" }],
    warnings: [{ location: { line: 3 }, hint: expect.stringContaining("date_order") }],
  });
  const error = await errorOf(csv(text, { types: { a: "date" } }));
  expect(error).toMatchObject({
    code: "BAD_INPUT",
    location: { line: 3 },
    hint: expect.stringContaining("date_order"),
  });
  expect((await csv("a,b\n03/04/2020,12/25/2020\n")).column("a")).toEqual([day("2020-03-04")]);
  expect((await csv("a\n03/04/2020\n", { date_order: "dmy" })).column("a")).toEqual([day("2020-04-03")]);
  expect((await csv("a\n03/04/05\n", { date_order: "ymd" })).column("a")).toEqual([day("2003-04-05")]);
});

test("a date that may start with its year is settled only by others with years of two digits", async () => {
  const { rows, warnings } = await csv("a,b\n21-03-04,31/01/2020\n");
  expect([rows[0].a, warnings[0].hint]).toEqual(["21-03-04", expect.stringContaining('"ymd"')]);
  expect((await csv("a,b\n21-03-04,31-01-99\n")).column("a")).toEqual([day("2004-03-21")]);
});

test("two spellings of a number stay apart wherever they stand, until a type is declared", async () => {
  const text = `a\n2.1\n${"7.25\n".repeat(300_000)}2.10\n`;
  expect(await csv(text)).toMatchObject({ types: { a: "text" }, warnings: [{ location: { line: 300_003 } }] });
  expect(await csv("a\n2.1\n2.10\n", { types: { a: "float64" } })).toMatchObject({
    rows: [{ a: 2.1 }, { a: 2.1 }],
    warnings: [],
  });
});

test("an ambiguous number is settled by its file, or said to be ambiguous", async () => {
  expect(await csv("a;b\n1,234;x\n")).toMatchObject({
    rows: [{ a: "1,234" }],
    warnings: [{ hint: expect.stringContaining('"decimal"') }],
  });
  expect((await errorOf(csv("a;b\n1,234;x\n", { types: { a: "float64" } }))).hint).toContain('"decimal"');
  expect((await csv("a;b\n1,234;0,5\n")).column("a")).toEqual([1.234]);
  expect((await csv("a;b\n1.234;0,5\n")).column("a")).toEqual([1234]);
  expect((await csv("a;b\n1,234;0.5\n")).column("a")).toEqual([1234]);
  expect((await csv("a;b\n1,234;x\n", { decimal: "," })).column("a")).toEqual([1.234]);
  expect((await csv("a;b\n1,234;x\n", { thousands: "," })).column("a")).toEqual([1234]);
  expect(await csv("a,b\n1.234,x\n")).toMatchObject({ rows: [{ a: 1.234 }], warnings: [] });
  const guessed = await csv('a,b\n"1,234",x\n');
  expect(guessed).toMatchObject({ rows: [{ a: 1234 }], warnings: [{ hint: expect.stringContaining('"decimal"') }] });
});

test("a currency sign is dropped only from a column that is declared a number", async () => {
  const text = 'a\n"$1,200.50"\n-£3\n4.25 €\n($2.00)\n';
  expect((await csv(text, { types: { a: "float64" } })).column("a")).toEqual([1200.5, -3, 4.25, -2]);
  expect((await csv(text)).types).toEqual({ a: "text" });
});

test("declared types and nulls override the guess", async () => {
  const types = { a: "int64", b: "float64", c: "bool", d: "date", "*": "text" };
  const { rows } = await csv("a,b,c,d,e\n0042,1,yes,20200102,7\n-999,-999,-999,-999,-999\n", {
    types,
    null_values: ["-999"],
  });
  expect(rows).toEqual([
    { a: 42, b: 1, c: true, d: day("2020-01-02"), e: "7" },
    { a: null, b: null, c: null, d: null, e: null },
  ]);
  expect((await columnOf(["1", "NA"], { null_values: [] })).type).toBe("text");
});

test("a cell that breaks a declared type, and a column that is not there, are named", async () => {
  const misfit = await errorOf(csv("a\n1\n1.5\n", { types: { a: "int64" } }));
  expect(misfit).toMatchObject({ message: expect.stringContaining('"1.5"'), location: { line: 3 } });
  expect((await errorOf(csv("price\n1\n", { types: { prise: "text" } }))).hint).toBe('Did you mean "price"?');
});
