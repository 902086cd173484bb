// `edata.trainTestSplit` and `edata.subsample`. The rows that a seed draws are in pins, so a change to the drawing has
// to raise both versions.
import type { Json, JsonObject } from "../../../base/json.ts";
import { seededRandom } from "../../../base/random.ts";
import { formatCount, plural } from "../../../base/words.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { range } from "../../../dataset/table/plain.ts";
import { codeBytes, codeValues, combineCodes, tally } from "../../../tables/codes.ts";
import { columnsOf } from "../../../tables/frame.ts";
import { takeEach } from "../../../tables/rows.ts";
import type { Context } from "../../transformer.ts";
import {
  alignedRows,
  type BuiltinFunction,
  eachInput,
  type Input,
  listInputs,
  refusal,
  requireColumns,
} from "./inputs.ts";
import { namesOf } from "./kwargs.ts";

const DEFAULT_TEST_SIZE = 0.25;

export const trainTestSplit: BuiltinFunction = (inputs, kwargs, context) => {
  const [input] = listInputs("edata.trainTestSplit", inputs, 1);
  const [trainName, testName] = outputNames(input, context.outputs);
  const { count, attributes } = alignedRows(input);
  const sizes = sizesOf(input, count, kwargs);
  const classes = classesOf(input, kwargs.stratify);
  const rows = kwargs.shuffle === false ? range(count) : shuffledRows(count, randomOf(kwargs, context));
  const [train, rest] = drawFirst(rows, sizes.train, classes);
  const [test] = drawFirst(rest, sizes.test, classes);
  return {
    [trainName]: input.dataset.with(takeEach(attributes, train)),
    [testName]: input.dataset.with(takeEach(attributes, test)),
  };
};

/** In a step with another number of outputs, a later function gets "train" and "test". */
function outputNames(input: Input, outputs: readonly string[]): [train: string, test: string] {
  const [train = "train", test = "test"] = outputs.length === 2 ? outputs : [];
  const looksSwapped = train !== test && train.replace("test", "train") === test;
  if (looksSwapped) {
    const message = `the first output gets the train set, but it is called "${train}"`;
    throw refusal(input, message, `Write "output_datasets": ["${test}", "${train}"].`);
  }
  return [train, test];
}

/** As in scikit-learn, a fraction is rounded up for the test set and down for the train set. */
function sizesOf(input: Input, count: number, kwargs: JsonObject): { train: number; test: number } {
  const rowsOf = (size: unknown, round: (rows: number) => number): number | undefined => {
    if (typeof size !== "number") return undefined;
    return size < 1 ? round(shareOf(size, count)) : size;
  };
  const givenTrain = rowsOf(kwargs.train_size, Math.floor);
  const defaultTestSize = givenTrain === undefined ? DEFAULT_TEST_SIZE : undefined;
  const givenTest = rowsOf(kwargs.test_size ?? defaultTestSize, Math.ceil);
  const train = givenTrain ?? Math.max(0, count - (givenTest ?? 0));
  const test = givenTest ?? Math.max(0, count - train);
  if (train > 0 && test > 0 && train + test <= count) return { train, test };
  const message = `cannot split the ${plural(count, "row")} of "${input.name}" into ${formatCount(train)} to train and ${formatCount(test)} to test`;
  throw refusal(input, message, "Set test_size or train_size so that both sets have rows, and they fit in the input.");
}

export const subsample: BuiltinFunction = (inputs, kwargs, context) =>
  eachInput(listInputs("edata.subsample", inputs), context, (input) =>
    sample(input, kwargs, randomOf(kwargs, context)),
  );

function sample(input: Input, kwargs: JsonObject, random: () => number): AnyDataset {
  const { count, attributes } = alignedRows(input);
  const size = typeof kwargs.n === "number" ? kwargs.n : Math.round(shareOf(Number(kwargs.fraction), count));
  if (size > count && (!kwargs.replace || count === 0)) {
    const message = `cannot draw ${plural(size, "row")} from "${input.name}", which has ${plural(count, "row")}`;
    throw refusal(input, message, 'Lower "n", use "fraction", or add "replace": true.');
  }
  let rows: Int32Array;
  if (kwargs.replace) {
    rows = new Int32Array(size).map(() => Math.floor(random() * count));
  } else {
    const shuffled = shuffledRows(count, random);
    [rows] = drawFirst(shuffled, size, classesOf(input, kwargs.stratify));
  }
  if (!kwargs.shuffle) rows.sort();
  return input.dataset.with(takeEach(attributes, rows));
}

/** Fewer digits than a float holds, so that rounding to them removes the error of a multiplication. */
const TRUSTED_DIGITS = 14;

/** The class of each row, as a number below `count`. */
interface Classes {
  ofRow: Int32Array;
  count: number;
}

function randomOf({ seed }: JsonObject, context: Context): () => number {
  return seed === undefined ? () => context.random() : seededRandom(String(seed));
}

/** Every row once, in random order (Fisher–Yates). Pinned results depend on this very sequence of draws. */
function shuffledRows(count: number, random: () => number): Int32Array {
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
function shareOf(fraction: number, count: number): number {
  return Number((fraction * count).toPrecision(TRUSTED_DIGITS));
}

/** Reads the `stratify` kwarg. The name "target" means the dataset's target, unless the data has such a column. */
function classesOf(input: Input, stratify: Json | undefined): Classes | undefined {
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
function drawFirst(rows: Int32Array, size: number, classes?: Classes): [drawn: Int32Array, rest: Int32Array] {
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
