// The built-ins, with their versions and the schemas of their kwargs.

import type { JsonObject } from "../../../base/json.ts";
import type { Problem, Schema } from "../../../catalog/schema.ts";
import type { BuiltinFunction } from "./inputs.ts";
import { checkExpect, closed, columnNames, EXPECT_KWARGS, namesOf } from "./kwargs.ts";

/** A transformer that ships with edata. All but its code is needed to plan, so that code is loaded only to run. */
interface Builtin {
  /** Part of the recipe. Raise it with any change that can alter a result. */
  version: number;
  kwargs: Schema;
  /** Rules for the kwargs that the schema does not express. */
  check?(kwargs: JsonObject): Problem | undefined;
  load(): Promise<BuiltinFunction>;
}

const SEED: Schema = { type: ["integer", "string"], description: "Replaces the step's seed for this function." };

const STRATIFY: Schema = {
  type: ["string", "array", "boolean"],
  items: { type: "string" },
  minItems: 1,
  description: "Keep the share of each class: a column, a list of columns, or true for the target.",
};

function size(part: string): Schema {
  const description = `The size of the ${part} set: a fraction below 1, or a whole number of rows.`;
  return { type: "number", exclusiveMinimum: 0, description };
}

function checkSplit(kwargs: JsonObject): Problem | undefined {
  const odd = ["test_size", "train_size"].find((key) => Number(kwargs[key]) > 1 && !Number.isInteger(kwargs[key]));
  if (odd) {
    const message = `${odd} must be a fraction below 1 or a whole number of rows, not ${kwargs[odd]}`;
    return { path: [odd], message, hint: "For 20% write 0.2." };
  }
  if (kwargs.shuffle !== false || !kwargs.stratify) return undefined;
  return { path: ["stratify"], part: "key", message: "stratify needs shuffle", hint: 'Remove "shuffle": false.' };
}

function checkSubsample({ n, fraction, replace, stratify }: JsonObject): Problem | undefined {
  if ((n === undefined) === (fraction === undefined)) {
    const hint = 'Write { "n": 1000 } or { "fraction": 0.1 }.';
    return { path: [], message: 'it needs exactly one of "n" and "fraction"', hint };
  }
  if (Number(fraction) > 1 && !replace) {
    const hint = 'For 20% write 0.2. To draw a row more than once, add "replace": true.';
    return { path: ["fraction"], message: `fraction must be at most 1, not ${fraction}`, hint };
  }
  if (!replace || !stratify) return undefined;
  return { path: ["stratify"], part: "key", message: "stratify cannot go with replace", hint: "Remove one of them." };
}

function checkJoin({ on, left_on, right_on }: JsonObject): Problem | undefined {
  const givesSharedKey = on !== undefined && left_on === undefined && right_on === undefined;
  const givesKeyPerSide = on === undefined && left_on !== undefined && right_on !== undefined;
  if (!givesSharedKey && !givesKeyPerSide) {
    const hint = 'Write { "on": "id" }, or { "left_on": "origin", "right_on": "code" }.';
    return { path: [], message: 'it needs either "on", or both "left_on" and "right_on"', hint };
  }
  if (namesOf(left_on).length === namesOf(right_on).length) return undefined;
  const hint = "They are paired in order.";
  return { path: ["right_on"], message: "left_on and right_on must name the same number of columns", hint };
}

function checkSelect(kwargs: JsonObject): Problem | undefined {
  if (Object.keys(kwargs).length === 0) {
    const hint = 'Write { "columns": ["a", "b"] }.';
    return { path: [], message: 'it needs "columns", "drop", "rename" or "target"', hint };
  }
  if (kwargs.columns === undefined || kwargs.drop === undefined) return undefined;
  return { path: ["drop"], part: "key", message: "drop cannot go with columns", hint: "Remove one of them." };
}

/** The built-ins that work on datasets alone. Every up-to-date check reads this, so it imports none of their code. */
export const BUILTINS: Record<string, Builtin> = {
  "edata.trainTestSplit": {
    version: 1,
    kwargs: closed({
      test_size: size("test"),
      train_size: size("train"),
      stratify: STRATIFY,
      shuffle: { type: "boolean", description: "With false, the last rows are the test set. The default is true." },
      seed: SEED,
    }),
    check: checkSplit,
    load: async () => (await import("./sampling.ts")).trainTestSplit,
  },
  "edata.subsample": {
    version: 1,
    kwargs: closed({
      n: { type: "integer", minimum: 0, description: "How many rows to draw." },
      fraction: { type: "number", minimum: 0, description: "The share of the rows to draw, such as 0.1." },
      stratify: STRATIFY,
      replace: { type: "boolean", description: "Whether a row may be drawn more than once." },
      shuffle: { type: "boolean", description: "Put the rows in random order. By default they keep theirs." },
      seed: SEED,
    }),
    check: checkSubsample,
    load: async () => (await import("./sampling.ts")).subsample,
  },
  "edata.join": {
    version: 1,
    kwargs: closed({
      on: columnNames("The key, where both inputs call it the same."),
      left_on: columnNames("The key in the first input."),
      right_on: columnNames("The key in the second input."),
      how: { enum: ["inner", "left", "right", "outer"], description: "Whose rows are kept without a match." },
      suffixes: {
        type: "array",
        items: { type: "string" },
        minItems: 2,
        maxItems: 2,
        description: 'Added to the other columns that both inputs have. The default is ["_x", "_y"].',
      },
      validate: {
        enum: ["one_to_one", "one_to_many", "many_to_one", "many_to_many"],
        description: 'Fail where a key repeats on a side that is "one".',
      },
    }),
    check: checkJoin,
    load: async () => (await import("./join.ts")).join,
  },
  "edata.concat": {
    version: 1,
    kwargs: closed({
      join: {
        enum: ["outer", "inner"],
        description: "Keep every column (the default), or those that all inputs have.",
      },
      source_column: { type: "string", description: "A new column for the name of each row's input." },
    }),
    load: async () => (await import("./concat.ts")).concat,
  },
  "edata.select": {
    version: 1,
    kwargs: closed({
      columns: columnNames("The columns to keep, in this order."),
      drop: columnNames("The columns to leave out."),
      rename: { type: "object", additionalProperties: { type: "string" }, description: 'As { "old": "new" }.' },
      target: columnNames("The column, or columns, to move to the target."),
    }),
    check: checkSelect,
    load: async () => (await import("./select.ts")).select,
  },
  "edata.copy": { version: 1, kwargs: closed({}), load: async () => (await import("./select.ts")).copy },
  "edata.expect": {
    version: 1,
    kwargs: EXPECT_KWARGS,
    check: checkExpect,
    load: async () => (await import("./expect.ts")).expect,
  },
};
