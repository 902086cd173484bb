import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { codeBytes, codeValues, NULL_CODE } from "../../src/tables/codes.ts";

/** For each row, the first row that has its code, or -1 for a null. */
function classes({ sides, count }) {
  const codes = sides.flatMap((side) => [...side]);
  expect(codes.every((code) => code >= 0 && code < count)).toBe(true);
  const first = new Map(codes.map((code, row) => [code, row]).reverse());
  return codes.map((code) => (code === NULL_CODE ? -1 : first.get(code)));
}

test.each([
  ["close integers", arrow.int64(), fc.bigInt(-5n, 5n)],
  ["far integers", arrow.int64(), fc.bigInt(-20n, 20n).map((n) => (n << 31n) + 1n)],
  ["texts", arrow.utf8(), fc.string({ unit: fc.constantFrom("a", "é", "\0"), maxLength: 9 })],
])("%s are equal by their bytes exactly when they are by their values", (_, type, value) => {
  const side = fc.array(fc.option(value), { maxLength: 900, size: "max" });
  const property = fc.property(side, side, (...sides) => {
    const columns = sides.map((values) => arrow.columnFromArray(values, type, { maxBatchRows: 100 }));
    expect(classes(codeBytes(columns))).toEqual(classes(codeValues(sides)));
  });
  fc.assert(property, { seed: 4, numRuns: 20 });
});
