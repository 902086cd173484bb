import { mkdtemp, open } from "node:fs/promises";
import { join } from "node:path";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { isFlatRecords, isTable } from "../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import type { WriteFormat } from "../../formats/names.ts";
import { writeValue } from "../../formats/write.ts";
import type { RunningStep } from "../kind.ts";
import type { ExchangeKwargs, FormatChoice } from "./kwargs.ts";

/** Linux starts no program with a variable of 128 KiB. One that gets that many paths as arguments can do without. */
const LONGEST_VARIABLE = 128_000;

/** The paths of the files that another program reads and writes, by dataset. */
export interface ExchangedFiles {
  inputs: Map<string, string>;
  /** Only for the inputs that have a target. */
  targets: Map<string, string>;
  outputs: Map<string, string>;
}

function chosen(choice: FormatChoice | undefined, name: string): WriteFormat | undefined {
  return typeof choice === "string" ? choice : getOwn(choice, name);
}

function naturalFormat(value: unknown): WriteFormat {
  if (isTable(value) || isFlatRecords(value)) return "csv";
  if (isTypedArray(value) || isMatrix(value)) return "npy";
  return "json";
}

/** Writes the inputs into the step's scratch folder. */
export async function writeInputFiles(
  { inputs, context }: RunningStep,
  kwargs: ExchangeKwargs,
): Promise<ExchangedFiles> {
  checkNames("input_format", kwargs.input_format, [...inputs.keys()]);
  checkNames("output_format", kwargs.output_format, context.outputs);
  checkNames("read", kwargs.read, context.outputs);
  const folder = await mkdtemp(join(context.scratch, "files-"));
  const save = async (value: unknown, as: { kind: string; name: string }, format: WriteFormat): Promise<string> => {
    const path = join(folder, `${as.kind}.${as.name}.${format}`);
    const file = await open(path, "w");
    try {
      await writeValue(value, format, (chunk) => file.writeFile(chunk));
    } catch (error) {
      if (!hasCode(error, "BAD_VALUE", "BAD_USAGE")) throw fileError("write", path, error);
      throw failure("STEP_FAILED", `Cannot hand over the ${as.kind} "${as.name}" as ${format}: ${error.message}`, {
        hint: 'Choose another "input_format", or convert it in a transformation before this one.',
      });
    } finally {
      await file.close();
    }
    return path;
  };
  const exchanged: ExchangedFiles = { inputs: new Map(), targets: new Map(), outputs: new Map() };
  for (const [name, { data, target }] of inputs) {
    const format = chosen(kwargs.input_format, name) ?? naturalFormat(data);
    exchanged.inputs.set(name, await save(data, { kind: "input", name }, format));
    if (target !== undefined && target !== null)
      exchanged.targets.set(name, await save(target, { kind: "target", name }, naturalFormat(target)));
  }
  for (const name of context.outputs)
    exchanged.outputs.set(name, join(folder, `output.${name}.${chosen(kwargs.output_format, name) ?? "csv"}`));
  return exchanged;
}

function checkNames(key: string, byName: string | object | undefined, names: readonly string[]): void {
  const stray = typeof byName === "object" ? Object.keys(byName).find((name) => !names.includes(name)) : undefined;
  if (stray === undefined) return;
  throw failure("BAD_CATALOG", `"${key}" names "${stray}", which this step does not have`, {
    hint: didYouMean(stray, names) ?? `It has ${quotedList(names)}.`,
  });
}

/** What every program finds in its environment, whatever its language. */
export function programEnvironment(
  exchanged: ExchangedFiles,
  { job }: RunningStep,
  params: object,
): Record<string, string | undefined> {
  const json = (paths: Map<string, string>): string | undefined => {
    const text = JSON.stringify(Object.fromEntries(paths));
    return Buffer.byteLength(text) > LONGEST_VARIABLE ? undefined : text;
  };
  return {
    ...process.env,
    EDATA_INPUTS: json(exchanged.inputs),
    EDATA_TARGETS: json(exchanged.targets),
    EDATA_OUTPUTS: json(exchanged.outputs),
    EDATA_PARAMS: JSON.stringify(params),
    EDATA_SEED: String(numericSeed(job.seed)),
    // Python otherwise orders its sets anew in every run.
    PYTHONHASHSEED: "0",
  };
}

/** A whole number that the generators of Python and R take. */
export function numericSeed(seed: number | string): number {
  const fitsAsItIs = typeof seed === "number" && Number.isInteger(seed) && seed >= 0 && seed < 2 ** 31;
  return fitsAsItIs ? seed : Bun.hash.crc32(String(seed)) >>> 1;
}
