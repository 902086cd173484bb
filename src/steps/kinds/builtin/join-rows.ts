import type { JsonObject } from "../../../base/json.ts";
import { formatCount } from "../../../base/words.ts";
import { type Input, refusal } from "./inputs.ts";
import { codeBytes } from "./tables/code-bytes.ts";
import { type Codes, chainRows, codeValues, combineCodes, NO_ROW, NULL_CODE, tally } from "./tables/codes.ts";
import { type Frame, valuesType } from "./tables/frame.ts";
import { valueText } from "./tables/value-text.ts";

export interface Side {
  input: Input;
  frame: Frame;
  keys: string[];
}

/** More rows than this come from a wrong key, and would exhaust the memory before anyone saw that. */
const MOST_ROWS = 200_000_000;

/** For each row of the result, its row in the left and in the right input, or `NO_ROW`. */
export function matchRows(sides: readonly [Side, Side], kwargs: JsonObject): [Int32Array, Int32Array] {
  const codes = keyCodes(sides);
  const amounts = String(kwargs.validate ?? "many_to_many").split("_to_");
  for (const [i, side] of sides.entries()) {
    if (amounts[i] === "one") requireUnique(side, codes.sides[i] ?? new Int32Array(), codes.count);
  }
  const how = String(kwargs.how ?? "inner");
  if (how !== "right") return pairRows(codes, how);
  // A right join is a left join with the sides swapped.
  const [rightRows, leftRows] = pairRows({ ...codes, sides: codes.sides.toReversed() }, "left");
  return [leftRows, rightRows];
}

/** A row with a null or NaN in its key gets a code of its own, so that it matches nothing. */
function keyCodes([left, right]: readonly [Side, Side]): Codes {
  const columns = left.keys.map((key, i) => {
    const otherKey = right.keys[i] ?? key;
    const byBytes = codeBytes([left.frame.column?.(key), right.frame.column?.(otherKey)]);
    return byBytes ?? codeKeyValues([left, right], [key, otherKey]);
  });
  const codes = combineCodes(columns, []);
  for (const { sides } of columns) {
    for (const [i, combined] of codes.sides.entries()) {
      const own = sides[i] ?? combined;
      for (let row = 0; row < own.length; row++) if (own[row] === NULL_CODE) combined[row] = codes.count++;
    }
  }
  return codes;
}

/** For keys of any type. NaN counts as null. */
function codeKeyValues([left, right]: readonly [Side, Side], [key, otherKey]: [string, string]): Codes {
  const values = [left.frame.values(key), right.frame.values(otherKey)] as const;
  if (!canMatch(...values)) {
    const message = `no row can match: ${JSON.stringify(key)} in "${left.input.name}" is ${left.frame.type(key)}, but ${JSON.stringify(otherKey)} in "${right.input.name}" is ${right.frame.type(otherKey)}`;
    throw refusal(left.input, message, "Give both keys one type, when they are read or in a transformer.");
  }
  const codes = codeValues(values);
  for (const [i, side] of codes.sides.entries()) {
    for (let row = 0; row < side.length; row++) if (Number.isNaN(values[i]?.[row])) side[row] = NULL_CODE;
  }
  return codes;
}

/** Whether two key columns have a type in common. A column of nulls alone has no type, and goes with any other. */
function canMatch(left: ArrayLike<unknown>, right: ArrayLike<unknown>): boolean {
  const typesIn = (values: ArrayLike<unknown>): string[] => valuesType(values).replace("bigint", "number").split(" | ");
  const leftTypes = typesIn(left);
  const rightTypes = typesIn(right);
  if (leftTypes[0] === "null" || rightTypes[0] === "null") return true;
  return leftTypes.some((type) => rightTypes.includes(type));
}

function requireUnique({ input, frame, keys }: Side, codes: Int32Array, count: number): void {
  const totals = tally(codes, count);
  const row = codes.findIndex((code) => (totals[code] ?? 0) > 1);
  if (row < 0) return;
  const key = keys.map((name) => `${name} = ${valueText(frame.cell(name, row), { quote: true })}`).join(", ");
  const repeats = totals[codes[row] ?? 0] ?? 0;
  const message = `"${input.name}" has ${formatCount(repeats)} rows with ${key}`;
  throw refusal(input, message, 'Remove the repeats, add columns to the key, or change "validate".');
}

/** The rows of the first side in order, each with its matches in order; then, for "outer", the rest of the second. */
function pairRows({ sides, count }: Codes, how: string): [Int32Array, Int32Array] {
  const [lead = new Int32Array(), other = new Int32Array()] = sides;
  const leadTotals = tally(lead, count);
  const otherTotals = tally(other, count);
  const keepsUnmatched = how !== "inner";
  const leastPerLeadRow = keepsUnmatched ? 1 : 0;
  const isLeftOver = (code: number): boolean => how === "outer" && leadTotals[code] === 0;
  const paired = leadTotals.reduce(
    (sum, rows, code) => sum + rows * Math.max(leastPerLeadRow, otherTotals[code] ?? 0),
    0,
  );
  const leftOver = other.reduce((sum, code) => sum + Number(isLeftOver(code)), 0);
  const total = paired + leftOver;
  if (total > MOST_ROWS) {
    const hint = 'A key repeats often on both sides. Add columns to it; "validate": "many_to_one" shows which.';
    throw refusal({ builtin: "edata.join" }, `the result would have ${formatCount(total)} rows`, hint);
  }
  const leadRows = new Int32Array(total);
  const otherRows = new Int32Array(total);
  let at = 0;
  const add = (leadRow: number, otherRow: number): void => {
    leadRows[at] = leadRow;
    otherRows[at] = otherRow;
    at++;
  };
  const { first, next } = chainRows(other, count);
  for (let row = 0; row < lead.length; row++) {
    const code = lead[row] ?? 0;
    if (first[code] === NO_ROW && keepsUnmatched) add(row, NO_ROW);
    for (let match = first[code] ?? NO_ROW; match !== NO_ROW; match = next[match] ?? NO_ROW) add(row, match);
  }
  other.forEach((code, row) => {
    if (isLeftOver(code)) add(NO_ROW, row);
  });
  return [leadRows, otherRows];
}
