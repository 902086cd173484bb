// Pairs the rows of two versions: by position, by key, by content, and then by likeness.

import { type Codes, chainRows, combineCodes, tally } from "../../tables/codes.ts";
import type { Pair } from "./report.ts";

/** Up to this many pairs of rows are all tried. Beyond it, each row gets a few candidates, to keep the time linear. */
const ALL_PAIRS = 40_000;
const NEARBY = 4;
const RARE = 8;
const MOST_CANDIDATES = 24;

/** Which rows of the old version are which of the new. Rows that are in no list are in both, unchanged. */
export interface Matching {
  removed: number[];
  added: number[];
  /** `pairs.before[i]` became `pairs.after[i]`, changed or not. */
  pairs: Pair<number[]>;
  reordered: boolean;
}

const NONE = new Int32Array();
const LOOKAHEAD = 16;

/** Row 1 is row 1, and so on. */
export function matchByPosition({ before, after }: Pair<number>): Matching {
  const common = Math.min(before, after);
  const rows = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i);
  const both = rows(0, common);
  return {
    removed: rows(common, before),
    added: rows(common, after),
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
  old.forEach((code, row) => {
    oldRows[code] = row;
  });
  const matching: Matching = { removed: [], added: [], pairs: { before: [], after: [] }, reordered: false };
  current.forEach((code, row) => {
    const oldRow = oldRows[code] ?? -1;
    oldRows[code] = -1;
    if (oldRow < 0) {
      matching.added.push(row);
    } else {
      matching.reordered ||= oldRow < (matching.pairs.before.at(-1) ?? -1);
      matching.pairs.before.push(oldRow);
      matching.pairs.after.push(row);
    }
  });
  old.forEach((code, row) => {
    if (oldRows[code] === row) matching.removed.push(row);
  });
  return matching;
}

/** Equal rows match first, wherever they are. Of the rest, rows that are much alike count as changed. */
export function matchByContent(columns: readonly Codes[], lengths: Pair<number>): Matching {
  const {
    sides: [old = NONE, current = NONE],
    count,
  } = combineCodes(columns, [lengths.before, lengths.after]);
  const inCurrent = tally(current, count);
  const surplus = tally(old, count).map((total, code) => total - (inCurrent[code] ?? 0));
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
    const [a = -1, b = -1] = [old[i], current[j]];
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
  return { ...pairSimilar(columns, removed, added), reordered };
}

/** For each row, the length of the run of equal rows that it is in. */
function runLengths(codes: Int32Array): Int32Array {
  const lengths = new Int32Array(codes.length);
  for (let start = 0, end = 1; start < codes.length; end++) {
    if (codes[end] === codes[start]) continue;
    lengths.fill(end - start, start, end);
    start = end;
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
}

/**
 * Pairs removed with added rows that agree in nearly all columns, or in half of them and in their place or an id.
 * Half alone is not enough: unrelated rows agree that much where several columns are categories.
 */
function pairSimilar(
  columns: readonly Codes[],
  removed: Removed,
  added: Leftover,
): { removed: number[]; added: number[]; pairs: Pair<number[]> } {
  const cells = columns.map(({ sides: [old, current], count }) => ({
    old: Int32Array.from(removed.rows, (row) => old?.[row] ?? 0),
    current: Int32Array.from(added.rows, (row) => current?.[row] ?? 0),
    count,
  }));
  const candidatesOf = candidateFinder(cells, removed.rows.length * added.rows.length <= ALL_PAIRS);
  const ids = identifying(columns, cells);
  const partners = new Int32Array(added.rows.length).fill(-1);
  const taken = new Int32Array(removed.rows.length).fill(-1);
  const inPlace = (i: number, j: number): boolean =>
    Math.abs((removed.gaps[i] ?? 0) - (added.gaps[j] ?? 0)) <= (removed.slack[i] ?? 0);
  const isAlike = (i: number, j: number, differing: number): boolean =>
    (differing === 1 && cells.length > 2) ||
    differing * 4 <= cells.length ||
    inPlace(i, j) ||
    countDiffering(ids, i, j) < ids.length;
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
  return {
    removed: removed.rows.filter((_, i) => taken[i] === -1),
    added: added.rows.filter((_, j) => partners[j] === -1),
    pairs: {
      before: [...partners].filter((i) => i >= 0).map((i) => removed.rows[i] ?? 0),
      after: added.rows.filter((_, j) => partners[j] !== -1),
    },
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

/** The columns in which no two rows of the old version agree, such as an id. */
function identifying(columns: readonly Codes[], cells: readonly Cells[]): Cells[] {
  const isUnique = ({ sides: [old = new Int32Array()], count }: Codes): boolean =>
    tally(old, count).every((total) => total <= 1);
  return cells.filter((_, k) => columns[k] && isUnique(columns[k]));
}
