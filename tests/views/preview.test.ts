import { expect, test } from "bun:test";
import fc from "fast-check";
import { Dataset } from "../../src/dataset/dataset.ts";
import { tableFromRecords } from "../../src/dataset/table/convert.ts";
import { renderPreview, sampleOf } from "../../src/views/preview.ts";
import { alignColumns, paint } from "../../src/views/style.ts";

const preview = (init, options) =>
  renderPreview(new Dataset({ name: "d", ...init }), { width: 60, colour: false, ...options });
const CITIES = tableFromRecords([
  { city: "東京", people: 14_000_000, since: new Date("1868-09-03") },
  { city: "Oslo", people: null, since: null },
]);

test("a table shows its size, typed columns and rows, lined up", () => {
  expect(preview({ data: CITIES, target: [1, 2], metadata: { descr: "Cities\nand more" } }).split("\n")).toEqual([
    "d: table, 2 rows × 3 columns",
    "Cities",
    "",
    "city    people  since",
    "text     int64  date",
    "東京  14000000  1868-09-03",
    "Oslo      null  null",
    "",
    "target: array, 2 values",
    "",
  ]);
});

test("columns that do not fit are named", () => {
  const data = [{ first: "x".repeat(30), second: "y".repeat(30), third: true }];
  expect(preview({ data })).toContain("… 2 more columns: second (text), third (bool)");
});

test.each(
  [
    [{ shape: [12, 2], data: new Float32Array(24) }, "matrix, 12 × 2, Float32Array"],
    [new Map([["a", new Set([1n])]]), "Set {1}"],
    [{ model: { depth: -0 } }, "{depth: -0}"],
    [new Uint8Array(1011), "… 1,001 more rows"],
    ["one\ntwo", "one\ntwo"],
    [[], "array, 0 values"],
    [undefined, "d: not set"],
  ].map(([data, words]) => [words, data]),
)("other values: %j", (words, data) => {
  expect(preview({ data })).toContain(words);
});

test("any value fits the width, and cannot control the terminal", () => {
  const text = fc.string({
    unit: fc.constantFrom("語", "a", "\x1b[2J", "\n", "👨‍👩‍👧", "\u202e"),
    maxLength: 40,
    size: "max",
  });
  const value = fc.anything({
    key: text,
    values: [text, fc.double()],
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withDate: true,
    withBigInt: true,
  });
  const data = fc.oneof(value, fc.array(fc.dictionary(text, text)));
  const property = fc.property(data, fc.integer({ min: 10, max: 100 }), (data, width) => {
    const shown = preview({ data, metadata: { descr: "\x07" } }, { width });
    expect(Bun.stripANSI(preview({ data, metadata: { descr: "\x07" } }, { width, colour: true }))).toBe(shown);
    for (const line of shown.split("\n")) {
      expect(Bun.stringWidth(line)).toBeLessThanOrEqual(width);
      expect(line).not.toMatch(/[\p{Cc}\u202e]/u);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 200 });
});

test("rows that are not shown are not read", () => {
  const data = Array.from({ length: 100 }, (_, id) => ({ id }));
  Object.defineProperty(data, 10, { get: () => expect.unreachable() });
  expect(preview({ data })).toContain("100 rows");
});

test("a sample is the first rows as text", () => {
  expect(sampleOf(CITIES)).toEqual({
    columns: ["city", "people", "since"],
    rows: [
      ["東京", "14000000", "1868-09-03"],
      ["Oslo", "null", "null"],
    ],
    rowCount: 2,
    columnCount: 3,
  });
  expect(sampleOf(7)).toBeUndefined();
});

test("columns line up across colour and wide characters", () => {
  const lines = alignColumns([
    [paint(true).red("a"), "1"],
    ["東京", "2"],
    ["b", ""],
  ]);
  expect(lines.map((line) => Bun.stripANSI(line))).toEqual(["a     1", "東京  2", "b"]);
});
