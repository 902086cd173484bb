import { chainRows, combineCodes } from "../../steps/kinds/builtin/tables/codes.ts";
import type { Columns } from "../../steps/kinds/builtin/tables/columns.ts";
import { keepsPositions, type Matching, matchByPosition } from "./match.ts";
import type { Pair } from "./report.ts";
import { lengthsOf, type Matched, type Shared, sharedColumns } from "./rows.ts";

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
  const inData = combineCodes(shared, [before, after]);
  for (const {
    sides: [oldCodes = NONE, codes = NONE],
    count,
  } of [combineCodes([inData, ...attribute], []), inData]) {
    const { first, next } = chainRows(oldCodes, count);
    codes.forEach((code, row) => {
      if (oldRows[row] !== -1) return;
      let old = first[code] ?? -1;
      while (taken[old]) old = next[old] ?? -1;
      first[code] = old;
      if (old >= 0) pair(old, row);
    });
  }
  const paired = [...oldRows.keys().filter((row) => oldRows[row] !== -1)];
  return {
    removed: [...taken.keys().filter((old) => !taken[old])],
    added: [...oldRows.keys().filter((row) => oldRows[row] === -1)],
    pairs: { before: paired.map((row) => oldRows[row] ?? 0), after: paired },
    reordered: matching.reordered,
  };
}
