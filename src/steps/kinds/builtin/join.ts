import { type Column, type Table, Type } from "@uwdata/flechette";
import { type JsonObject, setOwn } from "../../../base/json.ts";
import { formatCount } from "../../../base/words.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { type NamedColumn, namedColumns, plainTable, takeColumn } from "../../../dataset/table/plain.ts";
import {
  type Codes,
  chainRows,
  codeBytes,
  codeValues,
  combineCodes,
  NO_ROW,
  NULL_CODE,
  tally,
} from "../../../tables/codes.ts";
import { type Frame, firstRepeat, isNull, kindOf, type Row, valuesType } from "../../../tables/frame.ts";
import { takeEach } from "../../../tables/rows.ts";
import { stackColumns } from "../../../tables/stack.ts";
import { valueText } from "../../../tables/values.ts";
import {
  alignedRows,
  type BuiltinFunction,
  combined,
  type Input,
  listInputs,
  refusal,
  requireColumns,
  requireFrame,
  tableOf,
} from "./inputs.ts";
import { namesOf } from "./kwargs.ts";

/** A side, with its row (or `NO_ROW`) for each row of the result. */
type Matched = Side & { rows: Int32Array };

interface ResultColumn {
  name: string;
  from: string;
  side: Matched;
  /** For a key that both sides call the same: where to look when `side` has no row. */
  fallback?: Matched | undefined;
}

export const join: BuiltinFunction = (inputs, kwargs) => {
  const all = listInputs("edata.join", inputs, 2);
  const leftSide = sideOf(all[0], kwargs.on ?? kwargs.left_on);
  const rightSide = sideOf(all[1] ?? all[0], kwargs.on ?? kwargs.right_on);
  const [leftRows, rightRows] = matchRows([leftSide, rightSide], kwargs);
  const left = { ...leftSide, rows: leftRows };
  const right = { ...rightSide, rows: rightRows };
  const columns = resultColumns(left, right, kwargs);
  const data = isTable(left.frame.source)
    ? joinedTable(columns, [left, right])
    : joinedRecords(columns, leftRows.length);
  return combined(all, { ...joinedAttributes(right, left), ...joinedAttributes(left), data });
};

function sideOf(input: Input, kwarg: JsonObject[string] | undefined): Side {
  const frame = requireFrame(input);
  const keys = namesOf(kwarg);
  requireColumns(input, frame, keys);
  return { input, frame, keys };
}

function resultColumns(left: Matched, right: Matched, kwargs: JsonObject): ResultColumn[] {
  const [leftSuffix = "_x", rightSuffix = "_y"] = namesOf(kwargs.suffixes);
  const sharedKeys = left.keys.filter((key, i) => key === right.keys[i]);
  const leftNames = [...new Set([...left.frame.names, ...sharedKeys])];
  const rightNames = right.frame.names.filter((name) => !sharedKeys.includes(name));
  const clashes = new Set(leftNames).intersection(new Set(rightNames));
  const named = (from: string, suffix: string): string => (clashes.has(from) ? from + suffix : from);
  const columns: ResultColumn[] = [
    ...leftNames.map((from) => {
      return {
        name: named(from, leftSuffix),
        from,
        side: left,
        fallback: sharedKeys.includes(from) ? right : undefined,
      };
    }),
    ...rightNames.map((from) => ({ name: named(from, rightSuffix), from, side: right })),
  ];
  const twice = firstRepeat(columns.map(({ name }) => name));
  if (twice === undefined) return columns;
  const hint = 'Choose other "suffixes", or rename a column first with edata.select.';
  throw refusal(left.input, `two columns would be called ${JSON.stringify(twice)}`, hint);
}

function joinedRecords(columns: readonly ResultColumn[], length: number): Row[] {
  return Array.from({ length }, (_, i) => {
    const record: Row = {};
    for (const { name, from, side, fallback } of columns) {
      const { frame, rows } = fallback && side.rows[i] === NO_ROW ? fallback : side;
      const row = rows[i] ?? NO_ROW;
      setOwn<unknown>(record, name, row === NO_ROW ? null : (frame.cell(from, row) ?? null));
    }
    return record;
  });
}

function joinedTable(columns: readonly ResultColumn[], sides: readonly Matched[]): Table {
  const tables = new Map(sides.map((side) => [side, new Map(namedColumns(tableOf(side.frame)))]));
  const columnOf = ({ from, side, fallback }: ResultColumn): Column<unknown> => {
    const sources = fallback && side.rows.includes(NO_ROW) ? [side, fallback] : [side];
    const stretches = sources.map((source) => {
      return { input: source.input, length: source.frame.length, column: tables.get(source)?.get(from) };
    });
    const stacked = stackColumns(from, stretches);
    if (!fallback || sources.length === 1) return takeColumn(stacked, side.rows);
    // In the stacked column, the fallback's rows come after the side's own.
    const rows = side.rows.map((row, i) => (row === NO_ROW ? side.frame.length + (fallback.rows[i] ?? 0) : row));
    return takeColumn(stacked, rows);
  };
  return plainTable(columns.map((column): NamedColumn => [column.name, columnOf(column)]));
}

/** A side's target and other attributes with a value for each row, except those that `winner` has too. */
function joinedAttributes({ input, rows }: Matched, winner?: Matched): Record<string, unknown> {
  const { attributes } = alignedRows(input);
  for (const [name, value] of attributes) {
    const canHoldNull = Array.isArray(value) || isTable(value);
    if (name === "data" || !isNull(winner?.input.dataset[name])) {
      attributes.delete(name);
    } else if (!canHoldNull && rows.includes(NO_ROW)) {
      const message = `some rows have no match in "${input.name}", and its ${name} is ${kindOf(value)}, which cannot hold a null`;
      throw refusal(input, message, 'Use "how": "inner", or keep those values in a column until after the join.');
    }
  }
  return takeEach(attributes, rows);
}

interface Side {
  input: Input;
  frame: Frame;
  keys: string[];
}

/** More rows than this come from a wrong key, and would exhaust the memory before anyone saw that. */
const MOST_ROWS = 200_000_000;

/** For each row of the result, its row in the left and in the right input, or `NO_ROW`. */
function matchRows(sides: readonly [Side, Side], kwargs: JsonObject): [Int32Array, Int32Array] {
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
    const mayHaveNaN = left.frame.column?.(key)?.type.typeId === Type.Float;
    const byBytes = mayHaveNaN ? undefined : codeBytes([left.frame.column?.(key), right.frame.column?.(otherKey)]);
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
