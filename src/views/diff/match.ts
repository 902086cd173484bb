import { type Codes, combineCodes, tally } from "../../steps/kinds/builtin/tables/codes.ts";
import type { Pair } from "./report.ts";
import { type Leftover, pairSimilar, type Removed } from "./similar.ts";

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
