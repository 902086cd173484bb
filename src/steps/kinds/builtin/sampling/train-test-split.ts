import type { JsonObject } from "../../../../base/json.ts";
import { formatCount, plural } from "../../../../base/words.ts";
import { range } from "../../../../dataset/table/plain.ts";
import type { BuiltinFunction } from "../builtin.ts";
import { type Input, listInputs, refusal } from "../inputs.ts";
import { alignedRows, takeEach } from "../tables/rows.ts";
import { classesOf, drawFirst, randomOf, shareOf, shuffledRows } from "./draw.ts";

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
