// What the built-ins share: their inputs, the checks on them, and the errors that name the built-in.

import type { Table } from "@uwdata/flechette";
import { type EasydataError, failure } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import { plural, quotedList } from "../../../base/words.ts";
import { type AnyDataset, attributesOf } from "../../../dataset/dataset.ts";
import { licenseOfAll, relicensed } from "../../../dataset/licenses.ts";
import { isTable, tableFromRecords } from "../../../dataset/table/convert.ts";
import { columnHint, type Frame, frameOf, isNull, kindOf } from "../../../tables/frame.ts";
import { rowCountOf } from "../../../tables/rows.ts";
import type { Context, Outputs } from "../../transformer.ts";

const HAVE_ROWS = "a table, an array, a typed array or a matrix";

/** `inputs` is in declared order, and `kwargs` has passed the built-in's schema. */
export type BuiltinFunction = (
  inputs: ReadonlyMap<string, AnyDataset>,
  kwargs: JsonObject,
  context: Context,
) => Outputs | Promise<Outputs>;

/** One input of a running built-in, with what its messages need. */
export interface Input {
  builtin: string;
  name: string;
  dataset: AnyDataset;
}

export function refusal({ builtin }: Pick<Input, "builtin">, message: string, hint: string): EasydataError {
  return failure("STEP_FAILED", `${builtin}: ${message}`, { hint });
}

/** The inputs in order. There must be `count` of them, or where that is not given at least one. */
export function listInputs(
  builtin: string,
  inputs: ReadonlyMap<string, AnyDataset>,
  count?: number,
): [Input, ...Input[]] {
  const [first, ...others] = [...inputs].map(([name, dataset]) => ({
    builtin,
    name,
    dataset,
  }));
  const countFits = count === undefined || inputs.size === count;
  if (first && countFits) return [first, ...others];
  const wanted = count === undefined ? "at least 1 input" : plural(count, "input");
  const hint = 'Change the step\'s "input_datasets", or what the function before this one returns.';
  throw refusal({ builtin }, `it takes ${wanted}, but got ${quotedList([...inputs.keys()])}`, hint);
}

/** Makes one dataset of each input. They get the step's output names where there are as many of those. */
export function eachInput(inputs: [Input, ...Input[]], context: Context, make: (input: Input) => AnyDataset): Outputs {
  if (inputs.length === 1) return make(inputs[0]);
  // Inputs that have the outputs' names already keep them, whatever order the function before returned them in.
  const isOnePerOutput = inputs.length === context.outputs.length;
  const rename = isOnePerOutput && inputs.some(({ name }) => !context.outputs.includes(name));
  return Object.fromEntries(inputs.map((input, i) => [rename ? context.outputs[i] : input.name, make(input)]));
}

export function requireFrame(input: Input): Frame {
  const frame = frameOf(input.dataset.data);
  if (frame) return frame;
  const message = `the data of "${input.name}" is ${kindOf(input.dataset.data)}, which has no named columns`;
  throw refusal(input, message, "Give it a table or an array of records.");
}

/** Throws unless the frame has these columns. An empty array of records counts as having every column. */
export function requireColumns(input: Input, frame: Pick<Frame, "names" | "length">, names: readonly string[]): void {
  if (frame.length === 0 && frame.names.length === 0) return;
  const known = new Set(frame.names);
  const missing = names.find((name) => !known.has(name));
  if (missing === undefined) return;
  throw refusal(input, `"${input.name}" has no column ${JSON.stringify(missing)}`, columnHint(missing, frame.names));
}

/** The number of rows, and the attributes that have a value for each: `data`, `target`, and any other of that length. */
export function alignedRows(input: Input): { count: number; attributes: Map<string, unknown> } {
  const { data, target } = input.dataset;
  const count = rowCountOf(data);
  if (count === undefined) {
    throw refusal(input, `the data of "${input.name}" is ${kindOf(data)}, which has no rows`, `Give it ${HAVE_ROWS}.`);
  }
  const targets = rowCountOf(target);
  if (typeof target === "object" && !isNull(target) && targets !== count) {
    const found = targets === undefined ? `is ${kindOf(target)}` : `has ${plural(targets, "row")}`;
    const message = `the data of "${input.name}" has ${plural(count, "row")}, but its target ${found}`;
    throw refusal(input, message, `Make the target ${HAVE_ROWS} with one entry for each row.`);
  }
  const aligned = attributesOf(input.dataset).filter(([, value]) => rowCountOf(value) === count);
  return { count, attributes: new Map(aligned) };
}

/** The first input with new attributes, under the licences of all inputs. */
export function combined(inputs: readonly [Input, ...Input[]], attributes: Record<string, unknown>): AnyDataset {
  return relicensed(inputs[0].dataset.with(attributes), licenseOfAll(inputs.map(({ dataset }) => dataset)));
}

export function tableOf({ source }: Frame): Table {
  return isTable(source) ? source : tableFromRecords(source);
}
