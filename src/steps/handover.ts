import { mkdtemp, open } from "node:fs/promises";
import { join } from "node:path";
import { failure } from "../base/errors.ts";
import { statIfExists } from "../base/files.ts";
import { getOwn } from "../base/json.ts";
import { didYouMean } from "../base/suggest.ts";
import type { Notice } from "../base/task.ts";
import { quotedList } from "../base/words.ts";
import { type AnyDataset, Dataset } from "../dataset/dataset.ts";
import { isFlatRecords, isTable } from "../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../dataset/typed-arrays.ts";
import type { WriteFormat } from "../formats/names.ts";
import { readFiles } from "../formats/read.ts";
import { writeValue } from "../formats/write.ts";
import type { FormatChoice, HandoverKwargs } from "./handover-kwargs.ts";
import type { Job } from "./job.ts";
import type { Context } from "./transformer.ts";

/** A step that is running, as a built-in that starts another program sees it. */
export interface Running {
  job: Job;
  inputs: ReadonlyMap<string, AnyDataset>;
  context: Context;
  warn(notice: Notice): void;
}

/** The paths of the files that another program reads and writes, by dataset. */
export interface Handover {
  inputs: Map<string, string>;
  /** Only for the inputs that have a target. */
  targets: Map<string, string>;
  outputs: Map<string, string>;
}

function chosen(choice: FormatChoice | undefined, name: string): WriteFormat | undefined {
  return typeof choice === "string" ? choice : getOwn(choice, name);
}

function naturalFormat(value: unknown): WriteFormat {
  return isTable(value) || isFlatRecords(value) ? "csv" : isTypedArray(value) || isMatrix(value) ? "npy" : "json";
}

/** Writes the inputs into the step's scratch folder. */
export async function handOver({ inputs, context }: Running, kwargs: HandoverKwargs): Promise<Handover> {
  checkNames("input_format", kwargs.input_format, [...inputs.keys()]);
  checkNames("output_format", kwargs.output_format, context.outputs);
  checkNames("read", kwargs.read, context.outputs);
  const folder = await mkdtemp(join(context.scratch, "files-"));
  const save = async (value: unknown, stem: string, format: WriteFormat): Promise<string> => {
    const path = join(folder, `${stem}.${format}`);
    const file = await open(path, "w");
    try {
      await writeValue(value, format, (chunk) => file.writeFile(chunk));
    } finally {
      await file.close();
    }
    return path;
  };
  const handover: Handover = { inputs: new Map(), targets: new Map(), outputs: new Map() };
  for (const [name, { data, target }] of inputs) {
    handover.inputs.set(name, await save(data, `in.${name}`, chosen(kwargs.input_format, name) ?? naturalFormat(data)));
    if (target !== undefined && target !== null)
      handover.targets.set(name, await save(target, `target.${name}`, naturalFormat(target)));
  }
  for (const name of context.outputs)
    handover.outputs.set(name, join(folder, `out.${name}.${chosen(kwargs.output_format, name) ?? "csv"}`));
  return handover;
}

function checkNames(key: string, byName: string | object | undefined, names: readonly string[]): void {
  const stray = typeof byName === "object" ? Object.keys(byName).find((name) => !names.includes(name)) : undefined;
  if (stray === undefined) return;
  throw failure("BAD_CATALOG", `"${key}" names "${stray}", which this step does not have`, {
    hint: didYouMean(stray, names) ?? `It has ${quotedList(names)}.`,
  });
}

/** What every program finds in its environment, whatever its language. */
export function handoverEnv(handover: Handover, { job }: Running, params: object): Record<string, string | undefined> {
  const json = (paths: Map<string, string>): string => JSON.stringify(Object.fromEntries(paths));
  return {
    ...process.env,
    EDATA_INPUTS: json(handover.inputs),
    EDATA_TARGETS: json(handover.targets),
    EDATA_OUTPUTS: json(handover.outputs),
    EDATA_PARAMS: JSON.stringify(params),
    EDATA_SEED: String(numericSeed(job.seed)),
    // Python otherwise orders its sets anew in every run.
    PYTHONHASHSEED: "0",
  };
}

/** A whole number that the generators of Python and R take. */
export function numericSeed(seed: number | string): number {
  return typeof seed === "number" && Number.isInteger(seed) && seed >= 0 && seed < 2 ** 31
    ? seed
    : Bun.hash.crc32(String(seed)) >>> 1;
}

/** Reads what the program wrote. `where` tells how it learns the path of an output that it left out. */
export async function takeBack(
  running: Running,
  handed: { outputs: Map<string, string>; kwargs: HandoverKwargs },
  where: (name: string) => string,
): Promise<Map<string, AnyDataset>> {
  const datasets = new Map<string, AnyDataset>();
  for (const [name, path] of handed.outputs) {
    if (!statIfExists(path))
      throw failure("STEP_FAILED", `It wrote no file for "${name}"`, { hint: `Write it to ${where(name)}.` });
    const { data, target } = await readFiles(
      [{ path, name: path }],
      getOwn(handed.kwargs.read, name) ?? {},
      running.warn,
    );
    datasets.set(name, new Dataset({ data, target }));
  }
  return datasets;
}
