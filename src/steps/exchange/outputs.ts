import { copyFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { inFolder } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import type { Notice } from "../../base/task.ts";
import type { ReadOptions } from "../../catalog/schemas/read-options.ts";
import { type AnyDataset, Dataset } from "../../dataset/dataset.ts";
import { attributesWithNote } from "../../dataset/notes.ts";
import { readFormatOf } from "../../formats/list.ts";
import { type ReadResult, readProgramFile } from "../../formats/read.ts";
import type { RunningStep } from "../kind.ts";
import type { Flow } from "../runner/flow.ts";
import { chosen, type ExchangeKwargs } from "./kwargs.ts";
import { warnOfTypeChanges } from "./type-changes.ts";

/** Reads what the program wrote, except what it saved with `dump()`. `where` tells how it learns the path of an output that it left out. */
export async function readOutputFiles(
  running: RunningStep,
  exchanged: { outputs: Map<string, string>; kwargs: ExchangeKwargs; dumped: Flow },
  where: (name: string) => string,
): Promise<Map<string, AnyDataset>> {
  const datasets = new Map<string, AnyDataset>();
  for (const [name, path] of exchanged.outputs) {
    // The engine stores such an output from its path.
    if (running.pathOf(name) !== undefined) continue;
    const dumped = exchanged.dumped.get(name);
    if (dumped) {
      datasets.set(name, dumped);
      continue;
    }
    const format = chosen(exchanged.kwargs.output_format, name);
    // NumPy adds its extension to a path that lacks it.
    const written = [path, ...(format === "exact" ? [`${path}.npy`] : [])].find((each) => statIfExists(each)?.isFile());
    if (!written)
      throw failure("STEP_FAILED", `It wrote no file for "${name}"`, { hint: `Write it to ${where(name)}.` });
    const output = { name, path: written, given: getOwn(exchanged.kwargs.read, name) ?? {} };
    const read = format === "exact" ? readExactly : readInFormat;
    try {
      datasets.set(name, await read(running, output));
    } catch (error) {
      throw explained(error, running, output);
    }
  }
  // What was dumped under another name is passed on too, and is an error unless a later transformation takes it.
  return new Map([...datasets, ...exchanged.dumped]);
}

interface Output {
  name: string;
  path: string;
  /** Its read options. */
  given: ReadOptions;
}

async function readExactly(running: RunningStep, output: Output): Promise<AnyDataset> {
  const { formatOfContent, readExactJson, withNote } = await import("./exact/exact.ts");
  const { name, path, given } = output;
  const { algorithm } = running.job;
  const format = formatOfContent(path);
  if (format === "json" && Object.keys(given).length === 0) {
    return new Dataset(attributesWithNote(readExactJson(path), algorithm));
  }
  const { data, target } = await readFile(running, { ...output, given: { format, ...given } });
  const changes: string[] = [];
  const noted = withNote(data, path, (what) => changes.push(what));
  warnOfTypeChanges(running, { side: "output", dataset: name, format: "exact", changes });
  return new Dataset({ ...attributesWithNote(noted, algorithm), target });
}

async function readInFormat(running: RunningStep, output: Output): Promise<AnyDataset> {
  const { name, path } = output;
  const { data, target, note } = await readFile(running, output);
  if (readFormatOf(path) === "npy" && (await import("./exact/exact.ts")).holdsBooleans(path)) {
    warnOfTypeChanges(running, {
      side: "output",
      dataset: name,
      format: "npy",
      changes: ["its booleans become uint8"],
    });
  }
  return new Dataset({ ...attributesWithNote({ value: data, note }), target });
}

function readFile({ warn }: RunningStep, { name, path, given }: Output): Promise<ReadResult> {
  // The file is gone by the time that anyone reads a warning.
  const say = (notice: Notice): void =>
    warn(notice.type === "warning" ? { ...notice, location: undefined, hint: withPlace(name, notice.hint) } : notice);
  return readProgramFile({ path, name: basename(path) }, given, say);
}

/** Keeps a file that cannot be read, and points the error to that copy. */
function explained(error: unknown, { files }: RunningStep, { name, path }: Output): unknown {
  if (!hasCode(error, "BAD_INPUT")) return error;
  const kept = `${files.logStem}.unreadable`;
  inFolder(dirname(kept), () => copyFileSync(path, kept));
  return failure("STEP_FAILED", error.message, {
    location: { ...error.location, file: kept },
    hint: withPlace(name, error.hint),
  });
}

function withPlace(name: string, hint = ""): string {
  return `${hint} Options go in the kwarg "read", under "${name}".`.trim();
}
