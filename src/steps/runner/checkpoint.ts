// The runner's side of a checkpoint: it makes the folder when a step asks for it, and from then on has all that the
// step is seen to use written down beside it. engine/executors/checkpoint.ts decides whether the folder still holds.

import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Journal, JournalCopy } from "../../observe/journal.ts";
import { mark } from "../../observe/system/protocol.ts";
import type { JobFiles } from "../job.ts";
import type { RunningStep } from "../kind.ts";

/** How a run began. */
export interface Start {
  stamp: string;
  root: string;
  startedAt: number;
  /** Nobody knows yet which of them the step will read. */
  variables: Record<string, string>;
}

/** The files among the notes. Each Python has a journal of its own there too. */
export const NOTES = { start: "start.json", runner: "runner.jsonl", watcher: "watcher.jsonl" };

/** From before any step has run, whose hooks would take a look at it for the step's own. */
const ENVIRONMENT = Object.entries(process.env);

/** Gives the folder. Where nothing is kept, as under `edata debug`, it goes with the step's scratch folder. */
export function openCheckpoint(
  { checkpoint, scratch, root }: JobFiles,
  { journal, startedAt }: { journal: Journal; startedAt: number },
): string {
  const { folder = join(scratch, "checkpoint") } = checkpoint ?? {};
  if (checkpoint) {
    const { notes, stamp, key } = checkpoint;
    const variables = ENVIRONMENT.map(([name, value = ""]) => [
      name,
      new Bun.CryptoHasher("sha256", key).update(value).digest("hex"),
    ]);
    const start: Start = { stamp, root, startedAt, variables: Object.fromEntries(variables) };
    mkdirSync(notes, { recursive: true });
    writeFileSync(join(notes, NOTES.start), JSON.stringify(start));
    journal.copyTo(new JournalCopy(join(notes, NOTES.runner)));
    mark(`checkpoint ${JSON.stringify([join(notes, NOTES.watcher), folder])}`);
  }
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** For what counts for the step, and was seen before it began. */
export function noteForCheckpoint({ checkpoint }: JobFiles, entries: readonly unknown[]): void {
  if (checkpoint)
    appendFileSync(
      join(checkpoint.notes, "before.jsonl"),
      entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""),
    );
}

/** Any Python that a step starts may use its checkpoint, so their journals go among the notes. */
export function foldersForPython({ files, context }: RunningStep): Record<"root" | "scratch" | "journals", string> {
  const { scratch, checkpoint: _opened } = context;
  return { root: files.root, scratch, journals: files.checkpoint?.notes ?? scratch };
}
