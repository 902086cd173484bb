import { mkdtemp, open } from "node:fs/promises";
import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { isFlatRecords, isTable } from "../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import type { WriteFormat } from "../../formats/names.ts";
import { writeValue } from "../../formats/write.ts";
import { hasBlobs } from "../../store/listing.ts";
import type { RunningStep } from "../kind.ts";
import { chosen, type ExchangeKwargs } from "./kwargs.ts";

const IS_WINDOWS = process.platform === "win32";
/** Linux starts no program with a variable of 128 KiB, and Windows has 32,767 characters for one. */
const LONGEST_VARIABLE = IS_WINDOWS ? 32_000 : 128_000;

/** The paths of the files that another program reads and writes, by dataset. */
export interface ExchangedFiles {
  /** Where those that were made for this run lie. */
  folder: string;
  inputs: Map<string, string>;
  /** Only for the inputs that have a target. */
  targets: Map<string, string>;
  outputs: Map<string, string>;
}

function naturalFormat(value: unknown): WriteFormat {
  if (isTable(value) || isFlatRecords(value)) return "csv";
  if (isTypedArray(value) || isMatrix(value)) return "npy";
  return "json";
}

/** Writes the inputs into the step's scratch folder. A dataset that is declared under `files` stays at its own path. */
export async function writeInputFiles(running: RunningStep, kwargs: ExchangeKwargs): Promise<ExchangedFiles> {
  const { inputs, context, pathOf } = running;
  checkNames("input_format", kwargs.input_format, [...inputs.keys()]);
  checkNames("output_format", kwargs.output_format, context.outputs);
  checkNames("read", kwargs.read, context.outputs);
  const folder = await mkdtemp(join(context.scratch, "files-"));
  const exchanged: ExchangedFiles = { folder, inputs: new Map(), targets: new Map(), outputs: new Map() };
  for (const [name, dataset] of inputs) {
    exchanged.inputs.set(name, pathOf(name) ?? (await writeData(running, { name, folder, dataset }, kwargs)));
    const { target } = dataset;
    if (target === undefined || target === null) continue;
    exchanged.targets.set(name, await save(target, { kind: "target", name, folder }, naturalFormat(target)));
  }
  for (const name of context.outputs) {
    const format = chosen(kwargs.output_format, name) ?? "csv";
    exchanged.outputs.set(name, pathOf(name) ?? join(folder, `output.${name}.${format}`));
  }
  return exchanged;
}

async function writeData(
  running: RunningStep,
  { name, folder, dataset }: { name: string; folder: string; dataset: AnyDataset },
  { input_format: choice }: ExchangeKwargs,
): Promise<string> {
  const format = chosen(choice, name);
  // As the format of all inputs, "files" is meant for those that are filesets.
  const isFolder = format === "files" && (typeof choice === "object" || hasBlobs(dataset.metadata));
  if (isFolder) {
    const { copyFileset } = await import("./fileset-folder.ts");
    return copyFileset(dataset, { name, root: running.files.root, to: join(folder, `input.${name}`) });
  }
  const { data } = dataset;
  const written = format === undefined || format === "files" ? naturalFormat(data) : format;
  return save(data, { kind: "input", name, folder }, written);
}

async function save(
  value: unknown,
  { kind, name, folder }: { kind: string; name: string; folder: string },
  format: WriteFormat,
): Promise<string> {
  const path = join(folder, `${kind}.${name}.${format}`);
  const file = await open(path, "w");
  try {
    await writeValue(value, format, (chunk) => file.writeFile(chunk));
  } catch (error) {
    if (!hasCode(error, "BAD_VALUE", "BAD_USAGE")) throw fileError("write", path, error);
    throw failure("STEP_FAILED", `Cannot hand over the ${kind} "${name}" as ${format}: ${error.message}`, {
      hint: 'Choose another "input_format", or convert it in a transformation before this one.',
    });
  } finally {
    await file.close();
  }
  return path;
}

/** Writes a file with the path of an input on each line, and returns its own path. */
export function writeInputList({ folder, inputs }: ExchangedFiles): string {
  const path = join(folder, "inputs.txt");
  writeAtomic(path, [...inputs.values()].map((input) => `${input}\n`).join(""));
  return path;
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
  const variablesOf = (kind: "inputs" | "targets" | "outputs"): Record<string, string | undefined> => {
    const text = JSON.stringify(Object.fromEntries(exchanged[kind]));
    const file = join(exchanged.folder, `${kind}.json`);
    writeAtomic(file, text);
    const name = `EDATA_${kind.toUpperCase()}`;
    return { [name]: Buffer.byteLength(text) > LONGEST_VARIABLE ? undefined : text, [`${name}_FILE`]: file };
  };
  return {
    // There, Python otherwise reads and writes text in the system's code page, and the files are in UTF-8.
    ...(IS_WINDOWS ? { PYTHONUTF8: "1" } : {}),
    ...process.env,
    ...variablesOf("inputs"),
    ...variablesOf("targets"),
    ...variablesOf("outputs"),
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
