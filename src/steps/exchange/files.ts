import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { basename, dirname, join, relative, resolve } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { portablePath, statIfExists } from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { HANDOVER_FOLDER } from "../../catalog/settings.ts";
import { isExecutable } from "../../store/disk-files.ts";
import { takeLock } from "../../store/lock.ts";
import type { JobFiles } from "../job.ts";
import type { RunningStep } from "../kind.ts";
import { InputWriter } from "./inputs.ts";
import { chosen, type ExchangeKwargs } from "./kwargs.ts";

const IS_WINDOWS = process.platform === "win32";
/** Linux starts no program with a variable of 128 KiB, and Windows has 32,767 characters for one. */
const LONGEST_VARIABLE = IS_WINDOWS ? 32_000 : 128_000;
const IMPORTS_EDATA = /^\s*(?:from edata\b|import (?:[\w. ]+, *)*edata\b)/m;
const ASKS_FOR_PATHS = /edata_(?:inputs|targets)|\{(?:inputs?|target)[:}]/i;

/** The paths of the files that another program reads and writes, by dataset. They start at the project's root. */
export interface ExchangedFiles extends Disposable {
  /** Where those that were made for this run lie. */
  folder: string;
  /** False where the code loads its inputs itself, and none was written. */
  hasInputs: boolean;
  inputs: Map<string, string>;
  /** Only for the inputs that have a target. */
  targets: Map<string, string>;
  outputs: Map<string, string>;
}

/**
 * Writes the inputs into the step's scratch folder. A dataset that is declared under `files` stays at its own path.
 * `code` is the text of what will run, as far as it is known.
 */
export async function writeInputFiles(
  running: RunningStep,
  kwargs: ExchangeKwargs,
  code: readonly string[],
): Promise<ExchangedFiles> {
  const { inputs, context, pathOf } = running;
  checkNames("input_format", kwargs.input_format, [...inputs.keys()]);
  checkNames("output_format", kwargs.output_format, context.outputs);
  checkNames("read", kwargs.read, context.outputs);
  using untilHandedOver = new DisposableStack();
  const isAtItsPath = (name: string): boolean => pathOf(name) !== undefined && !inputs.get(name)?.target;
  const mayListInputs = code.length === 0 || code.some((text) => text.includes("{inputs:file}"));
  const handsOver = ![...inputs.keys(), ...context.outputs].every(isAtItsPath) || mayListInputs;
  const folder = handsOver ? await folderWithFixedName(running, untilHandedOver) : context.scratch;
  const handed = (path: string): string => asHandedOver(running.files.root, path);
  const hasInputs = kwargs.input_format !== undefined || !loadsForItself(code);
  const paths = { inputs: new Map(), targets: new Map(), outputs: new Map() };
  const writer = new InputWriter(running, folder, kwargs.input_format);
  for (const [name, dataset] of hasInputs ? inputs : []) {
    paths.inputs.set(name, handed(pathOf(name) ?? (await writer.writeData(name, dataset))));
    const hasTarget = dataset.target !== undefined && dataset.target !== null;
    if (hasTarget) paths.targets.set(name, handed(await writer.writeTarget(name, dataset)));
  }
  for (const name of running.job.outputs) {
    const format = chosen(kwargs.output_format, name) ?? "csv";
    paths.outputs.set(name, handed(pathOf(name) ?? join(folder, `output.${name}.${format}`)));
  }
  const cleanUp = untilHandedOver.move();
  return { ...paths, folder: handed(folder), hasInputs, [Symbol.dispose]: () => cleanUp.dispose() };
}

/**
 * Tools write the paths that they are given into their results, so those must be the same in every run and clone.
 * The run's own folder has a random name, and may be on another disk. So it is reached through a link with a fixed one.
 */
async function folderWithFixedName(running: RunningStep, cleanUp: DisposableStack): Promise<string> {
  const { job, files, context, warn } = running;
  const folder = await mkdtemp(join(context.scratch, "files-"));
  const link = join(files.root, HANDOVER_FOLDER, job.outputs[0] ?? job.step);
  try {
    mkdirSync(dirname(link), { recursive: true });
    const parent = realpathSync(dirname(link));
    // `debug` or a worker may run a step beside a build of it.
    const lock = { folder: join(parent, ".locks"), subject: `the files of "${basename(link)}"` };
    cleanUp.defer(await takeLock({ ...lock, task: { emit: warn, signal: context.signal } }));
    discard(link);
    symlinkSync(relative(parent, realpathSync(folder)), link, "junction");
    cleanUp.defer(() => discard(link));
    return link;
  } catch (error) {
    if (isForbidden(error)) return folder;
    throw error;
  }
}

/** A path from the project's root. It starts with "./" where it could be taken for a flag, a host or a program on the PATH. */
export function asHandedOver(root: string, path: string): string {
  const fromRoot = portablePath(root, path);
  const stats = fromRoot.includes("/") ? undefined : statIfExists(path);
  return /^[-+@]|^[^/]*[:=]/.test(fromRoot) || (stats?.isFile() && isExecutable(stats)) ? `./${fromRoot}` : fromRoot;
}

/** Python that uses the package edata, and asks for no path of an input, has no use for the files. */
function loadsForItself(code: readonly string[]): boolean {
  return code.some((text) => IMPORTS_EDATA.test(text)) && !code.some((text) => ASKS_FOR_PATHS.test(text));
}

/** Writes a file with the path of an input on each line, and returns its own path. */
export function writeInputList({ folder, inputs }: ExchangedFiles): string {
  const path = `${folder}/inputs.txt`;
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
  { job, files, context }: RunningStep,
  params: object,
): Record<string, string | undefined> {
  const variablesOf = (kind: "inputs" | "targets" | "outputs"): Record<string, string | undefined> => {
    const name = `EDATA_${kind.toUpperCase()}`;
    if (kind !== "outputs" && !exchanged.hasInputs) return { [name]: undefined, [`${name}_FILE`]: undefined };
    const text = JSON.stringify(Object.fromEntries(exchanged[kind]));
    const file = resolve(exchanged.folder, `${kind}.json`);
    writeFileSync(file, text);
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
    EDATA_CHECKPOINT: asHandedOver(files.root, context.checkpoint),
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

/** Like a shell, a runner that has the terminal outlives a Ctrl-C for as long as its program runs. */
export function leaveCtrlCToProgram({ foreground }: JobFiles): Disposable {
  const ignore = (): void => {};
  if (foreground) process.on("SIGINT", ignore);
  return { [Symbol.dispose]: () => process.off("SIGINT", ignore) };
}
