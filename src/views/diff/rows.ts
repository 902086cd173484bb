import { failure } from "../../base/errors.ts";
import type { Json } from "../../base/json.ts";
import { formatCount } from "../../base/words.ts";
import { type Codes, chainRows, tally } from "../../tables/codes.ts";
import { type Comparable, codeRows, comparable, where } from "../../tables/equal-rows.ts";
import { type Columns, columnHint, isNull } from "../../tables/frame.ts";
import { valueText } from "../../tables/values.ts";
import { keepsPositions, type Matching, matchByContent, matchByKey, matchByPosition, matchingOf } from "./match.ts";
import { type ChangedRow, EXAMPLES, type Pair, type RowExample, type RowsDiff, toCell } from "./report.ts";

const SIDES = ["before", "after"] as const;
const SIDE_NAMES = { before: "old", after: "current" };

/** A column that both versions have. */
type Shared = Comparable & { name: string; types: Pair<string> };

/** Two versions of something with rows, and which of their rows are the same. */
export interface Matched {
  versions: Pair<Columns>;
  shared: readonly Shared[];
  matching: Matching;
  key: readonly string[];
  /** For an attribute that goes with the rows of `data`: its versions, which have the key's columns. */
  data?: Pair<Columns>;
}

function sharedColumns(versions: Pair<Columns>): Shared[] {
  const oldNames = new Set(versions.before.names);
  return versions.after.names.filter((name) => oldNames.has(name)).map((name) => sharedColumn(versions, name));
}

/** By the key, or without one by the `shared` columns. */
export function matchRows(versions: Pair<Columns>, key: readonly string[], shared = sharedColumns(versions)): Matched {
  const matching =
    key.length > 0 ? matchByKey(keyCodes(versions, shared, key)) : matchByContent(shared, lengthsOf(versions));
  return { versions, shared, matching, key };
}

export function lengthsOf({ before, after }: Pair<Columns>): Pair<number> {
  return { before: before.length, after: after.length };
}

/** Rows are compared in the columns that both versions have, so a new column changes no row. */
export function compareRows(matched: Matched): Omit<RowsDiff, "form"> {
  const { versions, shared, matching, key, data } = matched;
  const { before, after } = versions;
  const [oldNames, newNames] = [new Set(before.names), new Set(after.names)];
  const changes = changedCells(shared, matching, before.length);
  const only = (side: Columns, other: Set<string>): { name: string; type: string }[] =>
    side.names.filter((name) => !other.has(name)).map((name) => ({ name, type: side.type(name) }));
  const examples = (side: keyof Pair<unknown>, rows: Int32Array): RowExample[] =>
    Array.from(rows.subarray(0, EXAMPLES), (row) => ({
      row: row + 1,
      values: { ...(data && cellsOf(data[side], key, row)), ...cellsOf(versions[side], versions[side].names, row) },
    }));
  return {
    kind: "rows",
    key: [...key],
    aligned: data !== undefined,
    columns: {
      added: only(after, oldNames),
      removed: only(before, newNames),
      retyped: shared
        .filter(({ types }) => types.before !== types.after)
        .map(({ name, types }) => ({ name, ...types })),
      reordered: before.names.filter((name) => newNames.has(name)).some((name, i) => name !== shared[i]?.name),
      changed: changes.columns,
    },
    rows: {
      ...lengthsOf(versions),
      added: matching.added.length,
      removed: matching.removed.length,
      changed: changes.rows,
      reordered: matching.reordered,
    },
    examples: {
      added: examples("after", matching.added),
      removed: examples("before", matching.removed),
      changed: changedRows(matched, changes.first),
    },
  };
}

function sharedColumn({ before, after }: Pair<Columns>, name: string): Shared {
  const types = { before: before.type(name), after: after.type(name) };
  // One stray word turns a CSV column into text. Its other cells still say the same, and are no news.
  const asText = types.before !== types.after && Object.values(types).includes("text");
  const textOf = (value: unknown): unknown => (isNull(value) ? null : valueText(value, { most: Infinity }));
  const valuesOf = (side: Columns): ArrayLike<unknown> =>
    asText ? Array.from(side.values(name), textOf) : side.values(name);
  const columns = [before.column?.(name), after.column?.(name)];
  return { name, types, ...comparable(columns, () => [before, after].map(valuesOf)) };
}

function cellsOf(side: Columns, names: readonly string[], row: number): Record<string, Json> {
  return Object.fromEntries(names.map((name) => [name, toCell(side.cell(name, row))]));
}

function keyCodes(versions: Pair<Columns>, shared: readonly Shared[], key: readonly string[]): Codes {
  for (const side of SIDES.toReversed()) {
    const { names, length } = versions[side];
    const missing = length > 0 || names.length > 0 ? key.find((name) => !names.includes(name)) : undefined;
    if (missing === undefined) continue;
    const message = `Cannot match rows by ${JSON.stringify(missing)}: the ${SIDE_NAMES[side]} version has no such column`;
    throw failure("BAD_USAGE", message, { hint: columnHint(missing, names) });
  }
  const columns = key.map((name) => shared.find((column) => column.name === name) ?? sharedColumn(versions, name));
  const codes = codeRows(columns, [versions.before.length, versions.after.length]);
  for (const [i, side] of SIDES.entries()) {
    const rows = codes.sides[i] ?? new Int32Array();
    const totals = tally(rows, codes.count);
    const row = rows.findIndex((code) => (totals[code] ?? 0) > 1);
    if (row < 0) continue;
    const cells = key.map((name) => `${name} = ${valueText(versions[side].cell(name, row), { quote: true })}`);
    const message = `Cannot match rows by key: the ${SIDE_NAMES[side]} version has ${formatCount(totals[rows[row] ?? 0] ?? 0)} rows with ${cells.join(", ")}`;
    throw failure("BAD_USAGE", message, { hint: "Repeat --key to add columns, or leave it out to match by content." });
  }
  return codes;
}

type Changed = Pair<number> & { columns: string[] };

function changedCells(
  shared: readonly Shared[],
  { pairs }: Matching,
  oldLength: number,
): { rows: number; columns: RowsDiff["columns"]["changed"]; first: Changed[] } {
  const newRows = pairs.after.map((row) => oldLength + row);
  const touched = new Uint8Array(newRows.length);
  const columns = shared.flatMap(({ name, differing }) => {
    const changed = differing(pairs.before, newRows);
    for (const i of changed) touched[i] = 1;
    return changed.length > 0 ? { name, cells: changed.length, first: changed.slice(0, EXAMPLES) } : [];
  });
  const rows = where(touched.length, (i) => touched[i] === 1);
  const first = Array.from(rows.subarray(0, EXAMPLES), (i) => ({
    before: pairs.before[i] ?? 0,
    after: pairs.after[i] ?? 0,
    columns: columns.filter((column) => column.first.includes(i)).map(({ name }) => name),
  }));
  return { rows: rows.length, columns: columns.map(({ name, cells }) => ({ name, cells })), first };
}

function changedRows({ versions, key, data = versions }: Matched, changed: readonly Changed[]): ChangedRow[] {
  // Only whole columns are exact to the nanosecond, so a cell is read that way where its two versions look the same.
  const cellOf = (row: Changed, column: string): Pair<Json> => {
    const [before = null, after = null] = SIDES.map((side) => toCell(versions[side].cell(column, row[side])));
    if (before !== after) return { before, after };
    const exact = (side: keyof Pair<unknown>): Json => toCell(versions[side].values(column)[row[side]]);
    return { before: exact("before"), after: exact("after") };
  };
  return changed.map((row) => ({
    row: row.after + 1,
    key: cellsOf(data.after, key, row.after),
    cells: row.columns.map((column) => ({ column, ...cellOf(row, column) })),
  }));
}

const NONE = new Int32Array();

/** Matches the rows of an attribute that has one for each row of `data`, such as a target, as those are matched. */
export function followData(data: Matched, versions: Pair<Columns>): Matched {
  const shared = sharedColumns(versions);
  const lengths = lengthsOf(versions);
  const { key } = data;
  const matching =
    key.length > 0
      ? data.matching
      : keepsPositions(data.matching, lengths)
        ? matchByPosition(lengths)
        : pairEqualRows(data, shared);
  return { versions, shared, matching, key, data: data.versions };
}

/**
 * A matching by content pairs only the rows that changed, so this adds the others.
 * Where `data` repeats a row, the copies that agree in the attribute too are paired first.
 */
function pairEqualRows({ versions, shared, matching }: Matched, attribute: readonly Shared[]): Matching {
  const { before, after } = lengthsOf(versions);
  const oldRows = new Int32Array(after).fill(-1);
  const taken = new Uint8Array(before);
  const pair = (old: number, row: number): void => {
    oldRows[row] = old;
    taken[old] = 1;
  };
  for (const [i, old] of matching.pairs.before.entries()) pair(old, matching.pairs.after[i] ?? 0);
  for (const columns of [[...shared, ...attribute], shared]) {
    const {
      sides: [oldCodes = NONE, codes = NONE],
      count,
    } = codeRows(columns, [before, after]);
    const { first, next } = chainRows(oldCodes, count);
    codes.forEach((code, row) => {
      if (oldRows[row] !== -1) return;
      let old = first[code] ?? -1;
      while (taken[old]) old = next[old] ?? -1;
      first[code] = old;
      if (old >= 0) pair(old, row);
    });
  }
  return { ...matchingOf(oldRows, before), reordered: matching.reordered };
}
