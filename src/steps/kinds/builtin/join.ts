import type { Column, Table } from "@uwdata/flechette";
import { type JsonObject, setOwn } from "../../../base/json.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { type NamedColumn, namedColumns, plainTable, takeColumn } from "../../../dataset/table/plain.ts";
import type { BuiltinFunction } from "./builtin.ts";
import { firstRepeat, type Input, kindOf, listInputs, refusal, requireColumns, requireFrame } from "./inputs.ts";
import { matchRows, type Side } from "./join-rows.ts";
import { namesOf } from "./kwargs.ts";
import { NO_ROW } from "./tables/codes.ts";
import { combined, tableOf } from "./tables/combine.ts";
import { isNull, type Row } from "./tables/frame.ts";
import { alignedRows, takeEach } from "./tables/rows.ts";
import { stackColumns } from "./tables/stack-columns.ts";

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
