import { expect, test } from "bun:test";
import { zipOf } from "../sources/archives.ts";
import { bytesIn, errorOf, read } from "./support.ts";

const RECORDS = Array.from({ length: 20 }, (_, i) => ({ n: i, x: i % 3 ? i / 4 : null, text: `row ${i}` }));

test.each(["parquet", "arrow", "xlsx", "npy", "json"])("%s that is cut short anywhere is bad input", async (format) => {
  const bytes = await bytesIn(format, format === "npy" ? new Float64Array(20) : RECORDS);
  for (let length = 0; length < bytes.length - 1; length += 1 + (length >> 4)) {
    const error = await errorOf(read({ [`a.${format}`]: bytes.subarray(0, length) }));
    expect([length, error.code, typeof error.hint]).toEqual([length, "BAD_INPUT", "string"]);
  }
});

test("a huge declared shape is refused before memory is set aside", async () => {
  const npy = (await bytesIn("npy", new Float64Array(1))).toString("latin1");
  const huge = Buffer.from(npy.replace(/\(1,\), \} {17}/, "(1000000, 1000000000), }"), "latin1");
  expect((await errorOf(read({ "a.npy": huge }))).message).toContain("needs 8000000000000000 bytes");
});

function workbook(rows, strings = "") {
  const parts = {
    "xl/workbook.xml": ['<workbook><sheets><sheet name="S" r:id="s"/></sheets></workbook>'],
    "xl/_rels/workbook.xml.rels": ['<R><Relationship Id="s" Type="/worksheet" Target="s.xml"/></R>'],
    "xl/sharedStrings.xml": [`<sst>${strings}</sst>`],
    "xl/s.xml": ["<x:worksheet><x:sheetData>", ...rows, "</x:sheetData></x:worksheet>"],
  };
  return { "a.xlsx": zipOf(Object.fromEntries(Object.entries(parts).map(([name, texts]) => [name, texts.join("")]))) };
}

const SHARED_CELL = '<x:row><x:c t="s"><x:v>0</x:v></x:c></x:row>';

test("a workbook with prefixes, rich text and a cell in the far corner is read", async () => {
  const corner = '<x:row r="1048576"><x:c r="XFD1048576"><x:v>1</x:v></x:c></x:row>';
  const files = workbook([SHARED_CELL, corner], "<si><r><t>a</t></r><r><t>b</t></r><rPh><t>c</t></rPh></si>");
  expect((await read(files)).rows).toEqual([{ ab: null, column_2: 1 }]);
});

test("workbooks that expand without bound are refused", async () => {
  const spaces = workbook(new Array(40).fill(" ".repeat(1e6)));
  expect((await errorOf(read(spaces))).message).toContain("past the limit");
  const repeats = workbook([SHARED_CELL.repeat(1000)], `<si><t>${"x".repeat(1e6)}</t></si>`);
  expect((await errorOf(read(repeats))).message).toContain("beyond all proportion");

  const understated = spaces["a.xlsx"];
  understated.writeUInt32LE(100, understated.lastIndexOf("xl/s.xml") - 22);
  expect((await errorOf(read({ "a.xlsx": understated }))).code).toBe("BAD_INPUT");
});

test.each(["parquet", "arrow"])("%s with a length made huge anywhere is read or refused", async (format) => {
  const bytes = await bytesIn(format, RECORDS.slice(0, 3));
  for (let at = 3; at < bytes.length; at += format === "arrow" ? 4 : 1) {
    const outcome = await read({ [`a.${format}`]: bytes.with(at, 0x7f) }).catch((error) => error);
    if (outcome instanceof Error) expect([at, outcome.code]).toEqual([at, "BAD_INPUT"]);
  }
});
