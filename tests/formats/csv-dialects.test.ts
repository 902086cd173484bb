import { describe, expect, test } from "bun:test";
import { csv, day, errorOf, read } from "./support.ts";

const CLEAN = `id,name,amount,day
1,José,1234.5,2020-03-04
2,Zoë,-0.25,2021-12-25
3,,,
`;
const ROWS = [
  { id: 1, name: "José", amount: 1234.5, day: day("2020-03-04") },
  { id: 2, name: "Zoë", amount: -0.25, day: day("2021-12-25") },
  { id: 3, name: null, amount: null, day: null },
];
const semicolons = CLEAN.replaceAll(",", ";");
const dated = (first, second) => CLEAN.replace("2020-03-04", first).replace("2021-12-25", second);

const VARIANTS = {
  "nothing unusual": CLEAN,
  "a byte-order mark": `\ufeff${CLEAN}`,
  "UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
  "big-endian UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16(),
  CRLF: CLEAN.replaceAll("\n", "\r\n"),
  CR: CLEAN.replaceAll("\n", "\r"),
  "doubled CR": CLEAN.replaceAll("\n", "\r\r\n"),
  "no final line end": CLEAN.trimEnd(),
  "a DOS end mark": `${CLEAN}\x1a`,
  semicolons,
  pipes: CLEAN.replaceAll(",", "|"),
  tabs: CLEAN.replaceAll(",", "\t"),
  "a sep line": `sep=^\n${CLEAN.replaceAll(",", "^")}`,
  "decimal commas": semicolons.replaceAll(".", ","),
  "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
  "commas between thousands": CLEAN.replace("1234.5", '"1,234.5"'),
  "points between thousands": semicolons.replace("1234.5", "1.234,5").replace("0.25", "0,25"),
  "narrow spaces between thousands": CLEAN.replace("1234.5", "1\u202f234.5"),
  "apostrophes between thousands": CLEAN.replace("1234.5", "1'234.5"),
  "a typographic minus": CLEAN.replace("-0.", "−0."),
  "negatives in brackets": CLEAN.replace("-0.25", "(0.25)"),
  "empty rows": `\n${CLEAN.replaceAll("\n", "\n\n").replace("2,", ",,,\n  \n2,")}`,
  "a title": `Sales report\n${CLEAN}`,
  "a padded title": `Sales report,,,\n,,,\n${CLEAN}`,
  "a title with a comma": `Sales, by day\nExported today\n\n${CLEAN}`,
  "remarks at the top": `# one, two, three, four, five\n# more\n${CLEAN}`,
  "spaces around cells": CLEAN.replaceAll(",", " , ").replace("José", ' "José" ').replace("Zoë", "\u00a0Zoë\u00a0"),
  "quotes around every cell": CLEAN.replace(/[^,\n]+/g, '"$&"'),
  "a trailing delimiter": CLEAN.replaceAll("\n", ",\n"),
  "a trailing delimiter in the rows only": CLEAN.replaceAll("\n", ",\n").replace("day,", "day"),
  "a trailing delimiter in the header only": CLEAN.replace("day", "day,"),
  "day-first dates": dated("04/03/2020", "25/12/2021"),
  "month-first dates": dated("3/4/2020", "12/25/2021"),
  "dotted dates": dated("04.03.2020", "25.12.2021"),
  "month names": dated("4 Mar 2020", '"Saturday, December 25th, 2021"'),
  "dates at midnight": dated("2020/03/04 00:00", "2021-12-25T00:00:00Z"),
};

describe("the same table comes from a file with", () => {
  for (const [what, content] of Object.entries(VARIANTS)) {
    test(what, async () => {
      const { rows, types } = await read({ "DATA.CSV": content });
      expect(types).toEqual({ id: "int64", name: "text", amount: "float64", day: "date" });
      expect(rows).toEqual(ROWS);
    });
  }
});

test("a clean file raises no warning, and guesses are reported by their option", async () => {
  expect((await csv(CLEAN)).warnings).toEqual([]);
  const text = "Bericht\nn;am\n1.234,5;25/12/2021\n";
  const { guessed, warnings } = await csv(text);
  const spelling = { decimal: ",", thousands: ".", date_order: "dmy" };
  expect(guessed).toEqual({ format: "csv", encoding: "utf-8", delimiter: ";", skip_rows: 1, ...spelling });
  expect(warnings).toMatchObject([{ hint: expect.stringContaining("skip_rows") }]);
  expect(await csv(text, guessed)).toMatchObject({ guessed: {}, warnings: [], rows: [{ n: 1234.5 }] });
});

test("delimiters inside cells do not fool the guess", async () => {
  expect((await csv("tags\na|b\nc|d\n")).column("tags")).toEqual(["a|b", "c|d"]);
  expect((await csv("a;b\nx, y, z;1\nu, v, w;2\n")).column("b")).toEqual([1, 2]);
  expect((await csv("a,b\nx;y;z,1\nu;v;w,2\n")).column("b")).toEqual([1, 2]);
  expect((await read({ "a.tsv": 'a, b\tc\n"Al" Y\t1\n' })).rows).toEqual([{ "a, b": '"Al" Y', c: 1 }]);
});

test("options override the layout", async () => {
  const options = { delimiter: " ", comment: "%", header: false, names: ["a", "b"], skip_rows: 1, skip_footer: 1 };
  const { rows } = await read({ "a.dat": '"junk\n  1   x\n% note, "\n2\t y \nSource: a b "c\n\n' }, options);
  expect(rows).toEqual([
    { a: 1, b: "x" },
    { a: 2, b: "y" },
  ]);
  expect((await csv('a,b\n"x, y \n', { quote: "", trim: false })).rows).toEqual([{ a: '"x', b: " y " }]);
  expect((await csv("1,2\n", { header: false })).rows).toEqual([{ column_1: 1, column_2: 2 }]);
});

test("duplicate and empty headers lose no column", async () => {
  const { data, rows } = await csv(",a,a,,a_2,constructor,\n1,2,3,4,5,6,7\n");
  expect(data.names).toEqual(["column_1", "a", "a_3", "column_4", "a_2", "constructor", "column_7"]);
  expect(Object.values(rows[0])).toEqual([1, 2, 3, 4, 5, 6, 7]);
});

test("a header alone is a table without rows", async () => {
  expect((await csv("a,b\n")).data).toMatchObject({ names: ["a", "b"], numRows: 0 });
});

test.each([
  ["windows-1251", Buffer.from("a\n\xcf\xf0\xe8\xe2\xe5\xf2\n", "latin1"), 2, "Привет"],
  ["iso-8859-2", Buffer.from("a\r\n\xe8esk\xfd\r\n", "latin1"), 2, "český"],
  ["windows-1252", Buffer.from("a\ndon\x92t\n", "latin1"), 2, "don’t"],
  ["macintosh", Buffer.from("a\rCaf\x8e\r", "latin1"), 2, "Café"],
  ["utf-16le", Buffer.from("a\nx\n", "utf16le"), 1, "x"],
])("text in %s is refused until its encoding is named", async (encoding, bytes, line, word) => {
  const refusal = { code: "BAD_INPUT", location: { line }, hint: expect.stringContaining('"encoding"') };
  expect(await errorOf(csv(bytes))).toMatchObject(refusal);
  expect(await csv(bytes, { encoding })).toMatchObject({ rows: [{ a: word }], warnings: [] });
});

test("a table of an unknown name is refused for its encoding, and not for its format", async () => {
  expect((await errorOf(read({ "a.data": Buffer.from("a,b\n\xe9,1\n", "latin1") }))).message).toContain("not UTF-8");
});

test("text that does not fit the encoding that is named is refused with its line", async () => {
  const bytes = Buffer.from(`a\n${"\x82\xa0\r\n".repeat(400_000)}\x82\n`, "latin1");
  expect((await errorOf(csv(bytes, { encoding: "shift_jis" }))).location.line).toBe(400_002);
});

test("of a list of encodings, each file has the first that fits", async () => {
  const files = { "a.csv": Buffer.from("a\nZoë\n", "latin1"), "b.csv": "a\nJosé\n" };
  expect((await read(files, { encoding: ["utf-8", "windows-1252"] })).column("a")).toEqual(["Zoë", "José"]);
});

test.each([
  ["an unclosed quote", 'a,b\n1,"x\ny"\n2,"z\n3,w\n', 4, "never closed"],
  ["a quote that the next one closes", 'a,b\n1,"x\n2,"y"\n', 2, "not closed at the end"],
  ["an extra cell", 'a,b\r\n"1\r\n",2\r\n\r\n3,4,5\r\n', 5, "3 cells"],
  ["a header with too few cells", "a,b\n1,2,3\n4,5,6\n", 2, "3 cells"],
  ["an extra cell far down", `a,b\n${"1,2\n".repeat(400_000)}3,4,5\n`, 400_002, "3 cells"],
  ["a stray byte in UTF-8", Buffer.concat([Buffer.from("a\né\n"), Buffer.of(0xe9)]), 3, "UTF-8"],
  ["a stray byte on a line of UTF-8", Buffer.concat([Buffer.from("a\nZoë Gä"), Buffer.of(0xe9)]), 2, "UTF-8"],
  [
    "a stray byte below a replacement mark",
    Buffer.concat([Buffer.from("a\n\ufffd\n"), Buffer.of(0xe9, 10)]),
    3,
    "UTF-8",
  ],
  ["nothing in it", "\n \n", undefined, "empty"],
  ["a web page", "<!DOCTYPE html>\n<html>", undefined, "web page"],
  ["compressed bytes", Bun.gzipSync("a,b"), undefined, "compressed"],
])("a file with %s is refused", async (_, content, line, words) => {
  const error = await errorOf(csv(content));
  expect(error).toMatchObject({ code: "BAD_INPUT", message: expect.stringContaining(words), hint: expect.any(String) });
  expect(error.location.line).toBe(line);
});

test.each([
  ["a short row", "a,b\n1,2\n3\n", 3, "too few cells"],
  ["a row of empty cells", "a,b\n1,2\n,\n", 3, "left out"],
  ["a total", "a,b\nx,2\nTotal,2\n", 3, "Total"],
  ["no header", "5.1,3.5,setosa\n4.9,3.0,setosa\n", 1, "look like data"],
  ["no header, and a word in each row", "1,2.5,x\n2,3.5,y\n", 1, "look like data"],
  ["no header, and one row", "1,2.5,x\n", 1, "look like data"],
  ["no header, and dates", "Ann,2020-01-02,NA\nBob,2021-03-04,7\n", 1, "look like data"],
  ["an empty line in one column", "x\n1\n\n3\n", 3, "1 empty row is left out"],
  ["what may be pairs", 'a,b\nx,7\ny,"1,2"\nz,"3,4"\n', 3, '"1,2" is taken to mark decimals'],
  ["what may be pairs between tabs", "a\tb\nx\t1,2\n", 2, "mark decimals"],
  ["both decimal marks", "a;b\n1.5;1,2\n", 2, "mark decimals"],
  ["a word among numbers", "a\n1\nabout 2\n3\n4\n", 3, "about 2"],
])("%s is pointed out", async (_, content, line, words) => {
  expect((await csv(content)).warnings).toMatchObject([
    { message: expect.stringContaining(words), location: { line } },
  ]);
});

test("an option for another format is pointed out", async () => {
  expect((await csv("a\n1\n", { sheet: 2 })).warnings[0].message).toContain('"sheet"');
});

test.each([
  ["country,2019,2020\nNO,5.3,5.4\n", {}],
  ["country,2020-01-01,2020-01-02\nNO,5,6\n", {}],
  ["name,1,2,3\nx,5,6,7\n", {}],
  ["id,50\n1,2\n", {}],
  ["a;b\n1,2;x\n", {}],
  ['a,b\n"1,2",x\n', { decimal: "," }],
  ["a,b\n1,2\n\n3,4\n", {}],
  ["x\n1\n#\n3\n", { comment: "#" }],
  ["x\n1\n\n3\n", { skip_empty_rows: true }],
])("%j with %j raises no warning", async (text, options) => {
  expect((await csv(text, options)).warnings).toEqual([]);
});

test("empty rows can be kept as nulls", async () => {
  const kept = { skip_empty_rows: false, comment: "#" };
  expect((await csv("x\n\n1\r\n\r\n# no row\n\n3\n\n", kept)).column("x")).toEqual([null, 1, null, null, 3, null]);
  expect((await csv("\n1\n", { ...kept, header: false })).column("column_1")).toEqual([null, 1]);
  expect((await csv("x,y\n1,2\n,\n\n", kept)).column("x")).toEqual([1, null]);
});
