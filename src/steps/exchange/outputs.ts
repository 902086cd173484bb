import { copyFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { inFolder } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import type { Notice } from "../../base/task.ts";
import type { ReadOptions } from "../../catalog/schemas/read-options.ts";
import { type AnyDataset, Dataset } from "../../dataset/dataset.ts";
import { readFormatOf } from "../../formats/names.ts";
import { readFiles } from "../../formats/read.ts";
import type { RunningStep } from "../kind.ts";
import type { ExchangeKwargs } from "./kwargs.ts";

/** A program writes no titles, totals, spacing or padding, so nothing of its table is taken for them. */
const AS_WRITTEN: ReadOptions = { header: true, skip_rows: 0, skip_footer: 0, skip_empty_rows: false, trim: false };

/** Reads what the program wrote. `where` tells how it learns the path of an output that it left out. */
export async function readOutputFiles(
  running: RunningStep,
  exchanged: { outputs: Map<string, string>; kwargs: ExchangeKwargs },
  where: (name: string) => string,
): Promise<Map<string, AnyDataset>> {
  const datasets = new Map<string, AnyDataset>();
  for (const [name, path] of exchanged.outputs) {
    // The engine stores such an output from its path.
    if (running.pathOf(name) !== undefined) continue;
    if (!statIfExists(path)?.isFile())
      throw failure("STEP_FAILED", `It wrote no file for "${name}"`, { hint: `Write it to ${where(name)}.` });
    datasets.set(name, await readOutput(running, { name, path }, getOwn(exchanged.kwargs.read, name) ?? {}));
  }
  return datasets;
}

async function readOutput(
  { files, warn }: RunningStep,
  { name, path }: { name: string; path: string },
  given: ReadOptions,
): Promise<AnyDataset> {
  const isUntyped = /^(csv|tsv|xlsx)$/.test(given.format ?? readFormatOf(path) ?? "");
  const withPlace = (hint = ""): string => `${hint} Options go in the kwarg "read", under "${name}".`.trim();
  // The file is gone by the time that anyone reads a warning.
  const say = (notice: Notice): void =>
    warn(notice.type === "warning" ? { ...notice, location: undefined, hint: withPlace(notice.hint) } : notice);
  try {
    const options = isUntyped ? { ...AS_WRITTEN, ...given } : given;
    const { data, target } = await readFiles([{ path, name: basename(path) }], options, say, { fromProgram: true });
    return new Dataset({ data, target });
  } catch (error) {
    if (!hasCode(error, "BAD_INPUT")) throw error;
    const kept = `${files.logStem}.unreadable`;
    inFolder(dirname(kept), () => copyFileSync(path, kept));
    throw failure("STEP_FAILED", error.message, {
      location: { ...error.location, file: kept },
      hint: withPlace(error.hint),
    });
  }
}
