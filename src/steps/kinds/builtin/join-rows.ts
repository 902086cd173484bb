import type { JsonObject } from "../../../base/json.ts";
import { formatCount } from "../../../base/words.ts";
import { type Input, refusal } from "./inputs.ts";
import { type Codes, chainRows, codeValues, combineCodes, tally } from "./tables/codes.ts";
import { type Frame, isNull, valuesType } from "./tables/frame.ts";
import { valueText } from "./tables/value-text.ts";

export interface Side {
  input: Input;
  frame: Frame;
  keys: string[];
}

/** More rows than this come from a wrong key, and would exhaust the memory before anyone saw that. */
const MOST_ROWS = 200_000_000;

/** For each row of the result, its row in the left and in the right input, or -1. */
export function matchRows(sides: readonly [Side, Side], kwargs: JsonObject): [Int32Array, Int32Array] {
  const codes = keyCodes(sides);
  String(kwargs.validate ?? "many_to_many")
    .split("_to_")
    .forEach((amount, i) => {
      if (amount === "one") requireUnique(sides[i] ?? sides[0], codes.sides[i] ?? new Int32Array(), codes.count);
    });
  const how = String(kwargs.how ?? "inner");
  const flipped = how === "right";
  const [lead, other] = pairRows({ ...codes, sides: flipped ? codes.sides.toReversed() : codes.sides }, how);
  return flipped ? [other, lead] : [lead, other];
}

/** A row with a null or NaN in its key gets a code of its own, so that it matches nothing. */
function keyCodes([left, right]: readonly [Side, Side]): Codes {
  const columns = left.keys.map((key, i) => {
    const otherKey = right.keys[i] ?? key;
    const values = [left.frame.values(key), right.frame.values(otherKey)];
    const [ours = [], theirs = []] = values.map((each) => valuesType(each).replace("bigint", "number").split(" | "));
    if (ours[0] !== "null" && theirs[0] !== "null" && !ours.some((type) => theirs.includes(type))) {
      const message = `no row can match: ${JSON.stringify(key)} in "${left.input.name}" is ${left.frame.type(key)}, but ${JSON.stringify(otherKey)} in "${right.input.name}" is ${right.frame.type(otherKey)}`;
      throw refusal(left.input, message, "Give both keys one type, when they are read or in a transformer.");
    }
    return values;
  });
  const codes = combineCodes(columns.map(codeValues), []);
  for (const values of columns) {
    codes.sides.forEach((side, i) => {
      for (let row = 0; row < side.length; row++) {
        const value = values[i]?.[row];
        if (isNull(value) || Number.isNaN(value)) side[row] = codes.count++;
      }
    });
  }
  return codes;
}

function requireUnique({ input, frame, keys }: Side, codes: Int32Array, count: number): void {
  const totals = tally(codes, count);
  const row = codes.findIndex((code) => (totals[code] ?? 0) > 1);
  if (row < 0) return;
  const key = keys.map((name) => `${name} = ${valueText(frame.cell(name, row), { quote: true })}`).join(", ");
  const message = `"${input.name}" has ${formatCount(totals[codes[row] ?? 0] ?? 0)} rows with ${key}`;
  throw refusal(input, message, 'Remove the repeats, add columns to the key, or change "validate".');
}

/** The rows of the first side in order, each with its matches in order; then, for "outer", the rest of the second. */
function pairRows({ sides, count }: Codes, how: string): [Int32Array, Int32Array] {
  const [lead = new Int32Array(), other = new Int32Array()] = sides;
  const [inLead, inOther] = [tally(lead, count), tally(other, count)];
  const least = how === "inner" ? 0 : 1;
  const isLeftOver = (code: number): boolean => how === "outer" && inLead[code] === 0;
  const paired = lead.reduce((sum, code) => sum + Math.max(least, inOther[code] ?? 0), 0);
  const total = other.reduce((sum, code) => sum + Number(isLeftOver(code)), paired);
  if (total > MOST_ROWS) {
    const hint = 'A key repeats often on both sides. Add columns to it; "validate": "many_to_one" shows which.';
    throw refusal({ builtin: "edata.join" }, `the result would have ${formatCount(total)} rows`, hint);
  }
  const rows: [Int32Array, Int32Array] = [new Int32Array(total), new Int32Array(total)];
  let at = 0;
  const add = (a: number, b: number): void => {
    rows[0][at] = a;
    rows[1][at++] = b;
  };
  const { first, next } = chainRows(other, count);
  lead.forEach((code, row) => {
    if (first[code] === -1 && least > 0) add(row, -1);
    for (let match = first[code] ?? -1; match >= 0; match = next[match] ?? -1) add(row, match);
  });
  other.forEach((code, row) => {
    if (isLeftOver(code)) add(-1, row);
  });
  return rows;
}
