import type { Json, JsonObject } from "../../../../base/json.ts";
import { seededRandom } from "../../../../base/random.ts";
import { range } from "../../../../dataset/table/plain.ts";
import type { Context } from "../../../transformer.ts";
import { type Input, refusal, requireColumns } from "../inputs.ts";
import { namesOf } from "../kwargs.ts";
import { codeBytes } from "../tables/code-bytes.ts";
import { codeValues, combineCodes, tally } from "../tables/codes.ts";
import { columnsOf } from "../tables/columns.ts";

/** Fewer digits than a float holds, so that rounding to them removes the error of a multiplication. */
const TRUSTED_DIGITS = 14;

/** The class of each row, as a number below `count`. */
export interface Classes {
  ofRow: Int32Array;
  count: number;
}

export function randomOf({ seed }: JsonObject, context: Context): () => number {
  return seed === undefined ? () => context.random() : seededRandom(String(seed));
}

/** Every row once, in random order (Fisher–Yates). Pinned results depend on this very sequence of draws. */
export function shuffledRows(count: number, random: () => number): Int32Array {
  const rows = range(count);
  for (let i = 0; i < count - 1; i++) {
    const j = i + Math.floor(random() * (count - i));
    const swapped = rows[j] ?? 0;
    rows[j] = rows[i] ?? 0;
    rows[i] = swapped;
  }
  return rows;
}

/** `fraction × count` without the rounding error of floats: 0.07 of 100 is 7, not 7.000000000000001. */
export function shareOf(fraction: number, count: number): number {
  return Number((fraction * count).toPrecision(TRUSTED_DIGITS));
}

/** Reads the `stratify` kwarg. The name "target" means the dataset's target, unless the data has such a column. */
export function classesOf(input: Input, stratify: Json | undefined): Classes | undefined {
  if (stratify === undefined || stratify === false) return undefined;
  const data = columnsOf(input.dataset.data);
  const byTarget = stratify === true || (stratify === "target" && !data?.names.includes("target"));
  const columns = byTarget ? columnsOf(input.dataset.target) : data;
  if (!columns) {
    const hint = 'Name a column, as in "stratify": "species", or set the target first with edata.select.';
    throw refusal(input, `"${input.name}" has no target to stratify by`, hint);
  }
  const names = byTarget ? columns.names : namesOf(stratify);
  requireColumns(input, columns, names);
  const coded = names.map((name) => codeBytes([columns.column?.(name)]) ?? codeValues([columns.values(name)]));
  const { sides, count } = combineCodes(coded, [columns.length]);
  return { ofRow: sides[0] ?? new Int32Array(), count };
}

/** Parts `rows` into the first `size` of them and the rest. With classes, each class gives its share of `size`. */
export function drawFirst(rows: Int32Array, size: number, classes?: Classes): [drawn: Int32Array, rest: Int32Array] {
  if (!classes) return [rows.subarray(0, size), rows.subarray(size)];
  const codes = rows.map((row) => classes.ofRow[row] ?? 0);
  const quotas = quotasOf(codes, classes.count, size);
  const drawn = codes.map((code) => {
    const left = quotas[code] ?? 0;
    quotas[code] = left - 1;
    return left > 0 ? 1 : 0;
  });
  return [rows.filter((_, i) => drawn[i]), rows.filter((_, i) => !drawn[i])];
}

/**
 * Shares `size` rows out among the classes. Each gets its share rounded down, and the rows that are left go to those
 * with the largest remainders. A tie goes to the class that comes first, which in shuffled rows is a fair draw.
 */
function quotasOf(codes: Int32Array, count: number, size: number): Int32Array {
  const totals = tally(codes, count);
  const quotas = totals.map((total) => Math.floor((total * size) / codes.length));
  const remainder = (code: number): number => ((totals[code] ?? 0) * size) % codes.length;
  const spare = quotas.reduce((left, quota) => left - quota, size);
  const ranked = [...new Set(codes)].sort((a, b) => remainder(b) - remainder(a));
  for (const code of ranked.slice(0, spare)) quotas[code] = (quotas[code] ?? 0) + 1;
  return quotas;
}
