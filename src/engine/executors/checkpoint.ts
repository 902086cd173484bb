// A step's checkpoint folder outlasts a run that gives no result, so that the next run can go on from there. What is in
// it rests on all that the run had used by then, so it is emptied once any of that has changed.
//
// A run can be killed with no word, and its watcher too. So the backends write down what they see as they see it, beside
// the folder (steps/runner/checkpoint.ts). Those notes become facts as soon as anyone is there to do it: when the run
// has failed, or else before the next. All of this happens on the machine that runs the step, so a job that Slurm starts
// again needs no build to see to it.

import { existsSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { discard, isTemporary, writeAtomic } from "../../base/disk/atomic.ts";
import { namesIn, readTextIfExists, remove, statIfExists } from "../../base/disk/files.ts";
import { hasCode } from "../../base/errors.ts";
import { getOwn, isRecord, parseOrUndefined, sortKeys } from "../../base/json.ts";
import { type Fact, Facts, type LocalKind } from "../../observe/facts.ts";
import { CHANGED, type Use } from "../../observe/filter.ts";
import { type Entry, Journal } from "../../observe/journal.ts";
import { mentionsOf } from "../../observe/mention.ts";
import { isIgnored, isOfMachine } from "../../observe/places.ts";
import { type PythonEntry, pythonEntriesIn } from "../../observe/python.ts";
import type { Checkpoint, Job, JobFiles } from "../../steps/job.ts";
import { NOTES, type Start } from "../../steps/runner/checkpoint.ts";
import type { StepTask } from "../../steps/runner/runner.ts";
import type { Workspace } from "../workspace.ts";

/** The files by which R and JavaScript tell a package's version. */
const OF_A_PACKAGE = /\/(?:DESCRIPTION|Meta\/package\.rds|node_modules\/.*package\.json)$/;

/** What the runs that have written a checkpoint used. */
interface Earlier {
  stamp: string;
  facts: [kind: LocalKind, name: string, fact: Fact][];
  use: Use;
}

interface Run {
  job: Job;
  files: Pick<JobFiles, "root">;
  checkpoint: Checkpoint;
  /** What the run used, of all that it was seen to do. */
  useOf(journal: Journal, startedAt: number): Promise<Use>;
}

/** Empties a checkpoint unless it still holds. If it does, gives what its runs have used. */
export async function resume(workspace: Workspace, run: Run, task: StepTask): Promise<Use | undefined> {
  const { checkpoint, job } = run;
  const hadFiles = namesIn(checkpoint.folder).length > 0;
  const earlier = await settle(workspace, run);
  const facts = new Facts(workspace);
  let holds = earlier?.stamp === checkpoint.stamp;
  for (const [kind, name, fact] of earlier?.facts ?? []) holds &&= (await facts.of(kind, name)) === fact;
  const how = holds ? "goes on from its checkpoint" : "starts afresh, since its checkpoint rests on what has changed";
  if (hadFiles) task.emit({ type: "note", message: `Step "${job.step}" ${how}` });
  if (holds) return earlier?.use;
  empty(checkpoint);
  return undefined;
}

function empty({ folder, notes }: Checkpoint): void {
  remove(notes);
  remove(folder);
}

/** Adds the notes of the last run to what is known. Deletes a checkpoint that holds nothing, or that is outdated already. */
export async function settle(workspace: Workspace, run: Run): Promise<Earlier | undefined> {
  const { folder, notes } = run.checkpoint;
  const read = (name: string): unknown => parseOrUndefined(readTextIfExists(join(notes, name)));
  const [earlier, start] = [read("earlier.json") as Earlier | undefined, read(NOTES.start) as Start | undefined];
  const hasFiles = namesIn(folder).length > 0;
  if (hasFiles && !existsSync(join(notes, NOTES.start))) return earlier;
  const isUsable =
    hasFiles && start?.stamp === run.checkpoint.stamp && toPresentMirror(start, run)(start.root) === run.files.root;
  const last = isUsable ? await usedByLast(workspace, run, start) : undefined;
  if (!last) {
    empty(run.checkpoint);
    return undefined;
  }
  const facts = new Map([...(earlier?.facts ?? []), ...last.facts].map((fact) => [JSON.stringify(fact), fact]));
  const all = { ...last, facts: [...facts.values()], use: withEarlier(last.use, earlier?.use) };
  writeAtomic(join(notes, "earlier.json"), JSON.stringify(all));
  for (const name of [NOTES.start, ...namesIn(notes)]) if (name !== "earlier.json") discard(join(notes, name));
  return all;
}

/** The notes of a killed trial are about a mirror that has gone. Its path differs from this one's in one temporary name. */
function toPresentMirror(start: Start, { files }: Run): (text: string) => string {
  const [then, now] = [start.root, files.root].map((root) => root.split(sep).findLast(isTemporary));
  return (text) => (then && now ? text.replaceAll(then, now) : text);
}

async function usedByLast(workspace: Workspace, run: Run, start: Start): Promise<Earlier | undefined> {
  const { job, files, checkpoint } = run;
  const { journal, packageFiles } = journalIn(run, start);
  const code = job.recipe.transformations.flatMap((each) => Object.keys(each.code ?? {}));
  for (const name of code)
    journal.note("in-recipe", resolve(files.root, name), /\.(?:py|[jt]s|ipynb)$/.test(name) ? "" : "whole");
  const isWatched = existsSync(join(checkpoint.notes, NOTES.watcher)) && journal.of("unwatched").size === 0;
  const step = {
    name: job.step,
    code: job.observed?.code ?? [],
    ignore: job.observed?.ignore ?? {},
    datasets: [],
    keys: job.dependsOn.keys,
    declared: Object.keys(job.dependsOn.keys),
  };
  const mentions = isWatched ? undefined : await mentionsOf(workspace, step, { counted: [] });
  for (const name of mentions?.variables ?? []) journal.note("variable", name, "own");
  const use = await run.useOf(journal, start.startedAt).catch((error: unknown) => {
    if (!hasCode(error, "INPUT_CHANGED")) throw error;
  });
  if (!use) return undefined;

  const today = new Facts(workspace);
  const facts: Earlier["facts"] = [];
  for (const kind of ["files", "paths", "modules"] as const) {
    for (const [name, fact] of Object.entries(use.read[kind] ?? {})) facts.push([kind, name, fact]);
  }
  for (const [folder, names] of Object.entries(use.listings)) {
    const left = today.namesIn(folder).filter((name) => Object.hasOwn(use.left, join(folder, name)));
    facts.push(["folders", folder, today.ofListing(folder, [...new Set([...names, ...left])])]);
  }
  for (const [kind, ofKind = {}] of Object.entries(use.local) as [LocalKind, Record<string, Fact>][]) {
    for (const [name, given] of Object.entries(ofKind)) {
      facts.push([
        kind,
        name,
        kind === "variables" ? (getOwn(start.variables, name) ?? null) : (given ?? (await today.of(kind, name))),
      ]);
    }
  }
  // Nobody has seen these as the run found them, so they hold only if they are older than the run.
  const reachedByName = use.clues.byName.length + use.clues.compiled.length > 0 ? code : [];
  const unseen = (mentions?.files ?? []).filter((name) => !Object.hasOwn(use.left, name));
  for (const name of [...packageFiles, ...reachedByName, ...unseen]) {
    const stats = statIfExists(resolve(files.root, name));
    const kind = isOfMachine(name) ? "raw-paths" : "files";
    facts.push([kind, name, stats && stats.mtimeMs < start.startedAt ? await today.of(kind, name) : CHANGED]);
  }
  return { stamp: start.stamp, facts, use };
}

/** What all backends have noted. A line that a kill has torn is left out. */
function journalIn(run: Run, start: Start): { journal: Journal; packageFiles: string[] } {
  const [{ notes }, { observed }] = [run.checkpoint, run.job];
  const noted = namesIn(notes).flatMap((name): PythonEntry[] => {
    if (isTemporary(name)) return pythonEntriesIn(join(notes, name));
    const lines = name.endsWith(".jsonl") ? (readTextIfExists(join(notes, name)) ?? "").split("\n") : [];
    return lines.map(parseOrUndefined).filter(Array.isArray) as Entry[];
  });
  const inPresentMirror = toPresentMirror(start, run);
  const entries = noted.map((entry) => entry.map(inPresentMirror) as PythonEntry);
  const isPackageFile = ([kind, path, name]: PythonEntry): boolean =>
    kind === "imported" || kind === "preloaded"
      ? !isIgnored(observed?.ignore ?? {}, "packages", name) && /-packages\//.test(path)
      : kind === "read" && OF_A_PACKAGE.test(path) && existsSync(path);
  const asEntry = ([kind, subject, detail]: PythonEntry): Entry =>
    kind === "own-variable" ? ["variable", subject, "own"] : [kind as Entry[0], subject, detail];
  return {
    journal: new Journal(entries.map(asEntry)),
    packageFiles: entries.filter(isPackageFile).map(([, path]) => path),
  };
}

/** A run that goes on from a checkpoint need not read again what went into that, and its result rests on it all the same. */
export function withEarlier(use: Use, earlier: Use | undefined): Use {
  const merged = (old: unknown, now: unknown): unknown => {
    if (Array.isArray(old) && Array.isArray(now)) return [...new Set([...now, ...old])];
    if (!isRecord(old) || !isRecord(now)) return now === undefined ? old : now;
    return Object.fromEntries(Object.keys({ ...now, ...old }).map((key) => [key, merged(old[key], now[key])]));
  };
  const all = merged(earlier, use) as Use;
  const { programs, variables } = all.read;
  const read = { ...all.read, programs: programs?.sort(), variables: variables && sortKeys(variables) };
  return { ...all, read, left: { ...use.left, ...earlier?.left } };
}
