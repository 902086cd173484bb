import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { codeBytes, codeValues, NULL_CODE } from "../../src/tables/codes.ts";
import { codeRows, comparable } from "../../src/tables/equal-rows.ts";

/** For each row, the first row that has its code, or -1 for a null. */
function classes({ sides, count }) {
  const codes = sides.flatMap((side) => [...side]);
  expect(codes.every((code) => code >= 0 && code < count)).toBe(true);
  const first = new Map(codes.map((code, row) => [code, row]).reverse());
  return codes.map((code) => (code === NULL_CODE ? -1 : first.get(code)));
}

const KINDS = [
  ["close integers", arrow.int64(), fc.bigInt(-5n, 5n)],
  ["far integers", arrow.int64(), fc.bigInt(-20n, 20n).map((n) => (n << 31n) + 1n)],
  ["floats", arrow.float64(), fc.constantFrom(0, -0, 0.5, Number.NaN, Infinity, -Infinity)],
  ["texts", arrow.utf8(), fc.string({ unit: fc.constantFrom("a", "é", "\0"), maxLength: 9 })],
];

test.each(KINDS)("%s are equal by their bytes exactly when they are by their values", (_, type, value) => {
  const side = fc.array(fc.option(value), { maxLength: 900, size: "max" });
  const property = fc.property(side, side, (...sides) => {
    const columns = sides.map((values) => arrow.columnFromArray(values, type, { maxBatchRows: 100 }));
    expect(classes(codeBytes(columns))).toEqual(classes(codeValues(sides)));
  });
  fc.assert(property, { seed: 4, numRuns: 20 });
});

test("a row's code is the first row of either version with the same cells", () => {
  const kinds = fc.array(fc.constantFrom(...KINDS, ["booleans", arrow.bool(), fc.boolean()]), { maxLength: 4 });
  const tables = kinds.chain((chosen) => {
    const rows = fc.array(fc.tuple(...chosen.map(([, , value]) => fc.option(value))), { maxLength: 300, size: "max" });
    return rows.map((old) => ({ chosen, sides: [old, old.filter((_, row) => row % 3).reverse()] }));
  });
  const property = fc.property(tables, ({ chosen, sides }) => {
    const columns = chosen.map(([, type], i) => {
      const values = sides.map((rows) => rows.map((row) => row[i]));
      return comparable(
        values.map((side) => arrow.columnFromArray(side, type, { maxBatchRows: 64 })),
        () => values,
      );
    });
    const texts = sides.flat().map((row) => JSON.stringify(row.map((cell) => (cell === null ? null : String(cell)))));
    const coded = codeRows(columns, [sides[0].length, sides[1].length]);
    expect(coded.sides.flatMap((side) => [...side])).toEqual(texts.map((text) => texts.indexOf(text)));
  });
  fc.assert(property, { seed: 4, numRuns: 60 });
});
