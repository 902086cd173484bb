import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import { EasydataError } from "../../base/errors.ts";
import { hashOnce, hexOf } from "../../base/hash.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Task } from "../../base/task.ts";
import { CORRECTIONS, type Correction } from "../../formats/corrections/list.ts";
import { listsFiles } from "../entry/read-options.ts";
import type { RawFileState } from "../raw/state.ts";
import type { SourceContext, SourceFile, SourceRecipe } from "../types.ts";

const KNOWN = Object.keys(CORRECTIONS) as Correction[];

interface Subject {
  rawFiles: readonly RawFileState[];
  options: JsonObject;
  pinned?: SourceRecipe | undefined;
}

export interface Look {
  corrections: Correction[];
  /** Why the files could not be looked at, for example because this machine may not write what it unpacks. */
  failure?: EasydataError;
}

/** The corrections that apply to a datasource's files. While one of the files is absent, they are what the pin says. */
export async function correctionsOf(context: SourceContext, subject: Subject): Promise<Look> {
  const { rawFiles, options, pinned } = subject;
  if (options.function !== undefined || listsFiles(options)) return { corrections: [] };
  const files = rawFiles.map(({ recipe }) => recipe);
  const isAsPinned = JSON.stringify([files, options]) === JSON.stringify([pinned?.files, pinned?.options]);
  const pinnedCorrections = isAsPinned ? (pinned?.corrections ?? []) : [];
  if (pinnedCorrections.length > 0 || rawFiles.some(({ found }) => !found)) return { corrections: pinnedCorrections };

  // The local index keeps the answer, so that the same bytes are looked at only once.
  const key = hexOf(hashOnce("xxh64", JSON.stringify([KNOWN, files, options])));
  const path = join(context.project.paths.index, "corrections", key);
  const remembered = readTextIfExists(path);
  // A power cut may leave the file without its last line end.
  if (remembered?.endsWith("\n")) return { corrections: KNOWN.filter((name) => remembered.split(/\s/).includes(name)) };
  const look = await lookAtFiles(context, subject);
  const states = rawFiles.flatMap(({ found }) => found?.states ?? []);
  if (!look.failure && !(await context.files.firstChanged(states))) remember(path, look.corrections);
  return look;
}

async function lookAtFiles(context: SourceContext, subject: Subject): Promise<Look> {
  const { rawFiles, options, pinned } = subject;
  const [{ filesToRead }, { findCorrections }] = await Promise.all([
    import("./files-to-read.ts"),
    import("../../formats/corrections/find.ts"),
  ]);
  const found = new Set<Correction>();
  const note = (correction: Correction): void => {
    found.add(correction);
  };
  let files: SourceFile[] | undefined;
  try {
    files = await filesToRead({ ...context, task: withProgressOnly(context.task) }, rawFiles, options, note);
    const spill = { folder: () => context.project.paths.unpacked };
    await findCorrections(files, options, { noteCorrection: note, spill });
  } catch (error) {
    if (!(error instanceof EasydataError) || error.code === "INTERRUPTED") throw error;
    // The step gives the error in full when it runs.
    const isRefusedByReader = files !== undefined && error.code === "BAD_INPUT";
    if (isRefusedByReader || found.has("refused")) return { corrections: ["refused"] };
    const message = `Cannot check whether an earlier edata misread "${rawFiles[0]?.file.name}": ${error.message}`;
    if (pinned) context.task.emit({ type: "warning", message, hint: error.hint });
    return { corrections: [], failure: error };
  }
  return { corrections: KNOWN.filter((name) => found.has(name)) };
}

function withProgressOnly(task: Task): Task {
  return {
    signal: task.signal,
    emit(notice) {
      if (notice.type === "transfer") task.emit(notice);
    },
  };
}

function remember(path: string, corrections: readonly Correction[]): void {
  try {
    writeAtomic(path, `${corrections.join(" ")}\n`);
  } catch {
    // A read-only project looks again.
  }
}
