import { type EasydataError, failure } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { plural, quotedList } from "../../../base/words.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { isMatrix, isTypedArray } from "../../../dataset/typed-arrays.ts";
import type { Context, Outputs } from "../../transformer.ts";
import { type Frame, frameOf, valueType } from "./tables/frame.ts";

const MOST_COLUMNS_IN_HINT = 20;
/** "u" is left out, because it is "a Uint8Array". */
const TAKES_AN = /^[aeio]/i;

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

export function columnHint(missing: string, names: readonly string[]): string {
  return didYouMean(missing, names) ?? `Its columns are ${quotedList(names, MOST_COLUMNS_IN_HINT)}.`;
}

export function firstRepeat(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) return name;
    seen.add(name);
  }
  return undefined;
}

/** What kind of value it is, for a message: "a table", or "an Int32Array". */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return "not set";
  if (isMatrix(value)) return `a matrix (${value.shape.join(" × ")}, ${value.data[Symbol.toStringTag]})`;
  if (Array.isArray(value)) return "an array";
  const kind = isTypedArray(value) ? value[Symbol.toStringTag] : valueType(value);
  if (kind === "text") return kind;
  return TAKES_AN.test(kind) ? `an ${kind}` : `a ${kind}`;
}
