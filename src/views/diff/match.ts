// Pairs the rows of two versions: by position, by key, by content, and then by likeness.

import { range } from "../../dataset/table/plain.ts";
import { type Codes, chainRows, tally } from "../../tables/codes.ts";
import { type Comparable, codeRows, pick, where } from "../../tables/equal-rows.ts";
import type { Pair } from "./report.ts";

/** Up to this many pairs of rows are all tried. Beyond it, each row gets a few candidates, to keep the time linear. */
const ALL_PAIRS = 40_000;
const NEARBY = 4;
const RARE = 8;
const MOST_CANDIDATES = 24;

/** Which rows of the old version are which of the new. Rows that are in no list are in both, unchanged. */
export interface Matching {
  removed: Int32Array;
  added: Int32Array;
  /** `pairs.before[i]` became `pairs.after[i]`, changed or not. */
  pairs: Pair<Int32Array>;
  reordered: boolean;
}

const NONE = new Int32Array();
const LOOKAHEAD = 16;

/** Row 1 is row 1, and so on. */
export function matchByPosition({ before, after }: Pair<number>): Matching {
  const common = Math.min(before, after);
  const both = range(common);
  return {
    removed: range(before).subarray(common),
    added: range(after).subarray(common),
    pairs: { before: both, after: both },
    reordered: false,
  };
}

/** Whether every row that is in both versions is where it was, with rows added or removed only at the end. */
export function keepsPositions(
  { removed, added, pairs, reordered }: Matching,
  { before, after }: Pair<number>,
): boolean {
  const isAtEnd = (row: number): boolean => row >= Math.min(before, after);
  return (
    !reordered &&
    removed.every(isAtEnd) &&
    added.every(isAtEnd) &&
    pairs.before.every((row, i) => row === pairs.after[i])
  );
}

/** No code may repeat on one side. */
export function matchByKey({ sides: [old = NONE, current = NONE], count }: Codes): Matching {
  const oldRows = new Int32Array(count).fill(-1);
  for (let row = 0; row < old.length; row++) oldRows[old[row] ?? 0] = row;
  const matching = matchingOf(pick(oldRows, current), old.length);
  const { before } = matching.pairs;
  return { ...matching, reordered: before.some((row, i) => i > 0 && row < (before[i - 1] ?? 0)) };
}

/** `oldRows` has the old row that each new one is, or -1. */
export function matchingOf(oldRows: Int32Array, oldLength: number): Omit<Matching, "reordered"> {
  const after = where(oldRows.length, (row) => oldRows[row] !== -1);
  const before = pick(oldRows, after);
  const taken = new Uint8Array(oldLength);
  for (let i = 0; i < before.length; i++) taken[before[i] ?? 0] = 1;
  const added = where(oldRows.length, (row) => oldRows[row] === -1);
  return { removed: where(oldLength, (row) => !taken[row]), added, pairs: { before, after } };
}

/** Equal rows match first, wherever they are. Of the rest, rows that are much alike count as changed. */
export function matchByContent(columns: readonly Comparable[], lengths: Pair<number>): Matching {
  const {
    sides: [old = NONE, current = NONE],
    count,
  } = codeRows(columns, [lengths.before, lengths.after]);
  const surplus = tally(old, count);
  for (const code of current) surplus[code] = (surplus[code] ?? 0) - 1;
  const removed: Removed = { rows: [], gaps: [], slack: [] };
  const runs = runLengths(old);
  const added: Leftover = { rows: [], gaps: [] };
  const agreeing = (i: number, j: number): number => {
    let length = 0;
    while (length < LOOKAHEAD && i + length < old.length && old[i + length] === current[j + length]) length++;
    return length;
  };
  const looksInserted = (i: number, j: number): boolean =>
    agreeing(i, j + 1) >= Math.max(1, agreeing(i + 1, j), agreeing(i + 1, j + 1));
  let reordered = false;
  // Walking both in step finds which copy of a repeated row is the odd one out.
  for (let i = 0, j = 0, gap = 0; i < old.length || j < current.length; ) {
    const a = old[i] ?? -1;
    const b = current[j] ?? -1;
    const isExtra = a !== b && (surplus[b] ?? 0) < 0;
    if (a !== b && (surplus[a] ?? 0) > 0 && !(isExtra && looksInserted(i, j))) {
      surplus[a] = (surplus[a] ?? 0) - 1;
      removed.slack.push((runs[i] ?? 1) - 1);
      removed.rows.push(i++);
      removed.gaps.push(gap);
    } else if (isExtra) {
      surplus[b] = (surplus[b] ?? 0) + 1;
      added.rows.push(j++);
      added.gaps.push(gap);
    } else {
      reordered ||= a !== b;
      i++;
      j++;
      gap++;
    }
  }
  if (reordered) removed.slack.fill(-1);
  return { ...pairSimilar(columns, { removed, added }, lengths.before), reordered };
}

/** For each row, the length of the run of equal rows that it is in. */
function runLengths(codes: Int32Array): Int32Array {
  const lengths = new Int32Array(codes.length);
  for (let start = 0, end = 1; start < codes.length; end++) {
    if (codes[end] === codes[start]) continue;
    for (const length = end - start; start < end; start++) lengths[start] = length;
  }
  return lengths;
}

/** Rows without an equal on the other side. A row's gap is the number of rows before it that have one. */
interface Leftover {
  rows: number[];
  gaps: number[];
}

interface Removed extends Leftover {
  /** How many gaps off each row may be: any in a run of equal rows could be the one that went. -1: it has no place. */
  slack: number[];
}

interface Cells {
  old: Int32Array;
  current: Int32Array;
  count: number;
  /** Whether no two rows of the old version agree in this column. */
  isId(): boolean;
}

/**
 * Pairs removed with added rows that differ in one cell of three or more, or in at most a quarter of the columns. It is
 * enough that they agree in half, if they are also in the same place or agree in a column whose values were unique.
 * Half alone is not enough: unrelated rows agree that much where several columns are categories.
 */
function pairSimilar(
  columns: readonly Comparable[],
  { removed, added }: { removed: Removed; added: Leftover },
  oldLength: number,
): Omit<Matching, "reordered"> {
  const rows = Int32Array.from([...removed.rows, ...added.rows.map((row) => oldLength + row)]);
  const cells = columns.map((column): Cells => {
    const {
      sides: [codes = NONE],
      count,
    } = column.codes(rows);
    let isId: boolean | undefined;
    return {
      old: codes.subarray(0, removed.rows.length),
      current: codes.subarray(removed.rows.length),
      count,
      isId: () => (isId ??= isDistinct(column.codes(range(oldLength)))),
    };
  });
  const candidatesOf = candidateFinder(cells, removed.rows.length * added.rows.length <= ALL_PAIRS);
  const partners = new Int32Array(added.rows.length).fill(-1);
  const taken = new Int32Array(removed.rows.length).fill(-1);
  const inPlace = (i: number, j: number): boolean =>
    Math.abs((removed.gaps[i] ?? 0) - (added.gaps[j] ?? 0)) <= (removed.slack[i] ?? 0);
  const isAlike = (i: number, j: number, differing: number): boolean =>
    (differing === 1 && cells.length > 2) ||
    differing * 4 <= cells.length ||
    inPlace(i, j) ||
    cells.some(({ old, current, isId }) => old[i] === current[j] && isId());
  // Rows that differ in one cell go first, so that a looser match cannot take their partner.
  for (const most of new Set([1, Math.max(1, Math.floor(cells.length / 2))])) {
    let near = 0;
    for (let i = 0; i < taken.length; i++) {
      while ((added.gaps[near] ?? Infinity) < (removed.gaps[i] ?? 0)) near++;
      let [best, least] = [taken[i] ?? -1, taken[i] === -1 ? most + 1 : 0];
      for (const j of least > 0 ? candidatesOf(i, near) : []) {
        if (partners[j] !== -1) continue;
        const differing = countDiffering(cells, i, j);
        if (differing < least && isAlike(i, j, differing)) [best, least] = [j, differing];
        if (least === 1) break;
      }
      if (best < 0) continue;
      taken[i] = best;
      partners[best] = i;
      if (added.gaps[best] === removed.gaps[i]) near = best + 1;
    }
  }
  const { pairs, ...unpaired } = matchingOf(partners, taken.length);
  const [oldRows, newRows] = [Int32Array.from(removed.rows), Int32Array.from(added.rows)];
  return {
    removed: pick(oldRows, unpaired.removed),
    added: pick(newRows, unpaired.added),
    pairs: { before: pick(oldRows, pairs.before), after: pick(newRows, pairs.after) },
  };
}

function countDiffering(cells: readonly Cells[], i: number, j: number): number {
  let differing = 0;
  for (const { old, current } of cells) if (old[i] !== current[j]) differing++;
  return differing;
}

/** For a removed row: the added rows in its place, then those that share a rare value with it, or else all. */
function candidateFinder(cells: readonly Cells[], tryAll: boolean): (i: number, near: number) => Iterable<number> {
  const total = cells[0]?.current.length ?? 0;
  const indexes = (tryAll ? [] : cells).map(({ old, current, count }) => {
    return { old, totals: tally(current, count), ...chainRows(current, count) };
  });
  return function* (i, near) {
    for (let k = 0; k < Math.min(total, tryAll ? total : NEARBY); k++) yield (near + k) % total;
    let left = MOST_CANDIDATES;
    for (const { old, totals, first, next } of indexes) {
      const code = old[i] ?? 0;
      if ((totals[code] ?? 0) > RARE) continue;
      for (let j = first[code] ?? -1; j >= 0 && left-- > 0; j = next[j] ?? -1) yield j;
    }
  };
}

function isDistinct({ sides: [codes = NONE], count }: Codes): boolean {
  return tally(codes, count).every((total) => total <= 1);
}
