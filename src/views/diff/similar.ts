import { type Codes, chainRows, tally } from "../../steps/kinds/builtin/tables/codes.ts";
import type { Pair } from "./report.ts";

/** Rows without an equal on the other side. A row's gap is the number of rows before it that have one. */
export interface Leftover {
  rows: number[];
  gaps: number[];
}

export interface Removed extends Leftover {
  /** How many gaps off each row may be: any in a run of equal rows could be the one that went. -1: it has no place. */
  slack: number[];
}

/** Up to this many pairs of rows are all tried. Beyond it, each row gets a few candidates, to keep the time linear. */
const ALL_PAIRS = 40_000;
const NEARBY = 4;
const RARE = 8;
const MOST_CANDIDATES = 24;

interface Cells {
  old: Int32Array;
  current: Int32Array;
  count: number;
}

/**
 * Pairs removed with added rows that agree in nearly all columns, or in half of them and in their place or an id.
 * Half alone is not enough: unrelated rows agree that much where several columns are categories.
 */
export function pairSimilar(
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
