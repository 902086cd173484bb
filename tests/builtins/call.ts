import { seededRandom } from "../../src/base/random.ts";
import { findProblem } from "../../src/catalog/schema.ts";
import { Dataset } from "../../src/dataset/dataset.ts";
import { tableFromRecords } from "../../src/dataset/table/convert.ts";
import { namedColumns } from "../../src/dataset/table/plain.ts";
import { typeName } from "../../src/dataset/table/types.ts";
import { BUILTINS } from "../../src/steps/kinds/builtin/registry.ts";

export const table = tableFromRecords;

export function problemWith(name, kwargs) {
  const builtin = BUILTINS[`edata.${name}`];
  return findProblem(builtin.kwargs, kwargs) ?? builtin.check?.(kwargs);
}

/** Runs a built-in as a step does. `inputs` maps names to the attributes of each dataset. */
export async function call(name, inputs, { outputs = ["out"], ...kwargs } = {}) {
  const problem = problemWith(name, kwargs);
  if (problem) throw new Error(problem.message);
  const datasets = new Map(Object.entries(inputs).map(([key, init]) => [key, new Dataset(init)]));
  const run = await BUILTINS[`edata.${name}`].load();
  return run(datasets, kwargs, { outputs, random: seededRandom("step") });
}

/** The error that a call ends in. */
export function failing(...args) {
  return call(...args).then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );
}

export function typesOf(value) {
  return Object.fromEntries(namedColumns(value).map(([name, column]) => [name, typeName(column.type)]));
}

export function upTo(length) {
  return Array.from({ length }, (_, i) => i);
}
