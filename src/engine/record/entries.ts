// The entries that follow from one run of a command: its own, and those of the steps that it bears on. People record
// in any order, so a step that read one of the new outputs gets it as an input, and a step that made a folder which this
// command writes to as well keeps only its own files.

import { posix, resolve } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { isHash } from "../../base/hash.ts";
import { unlessEmpty } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { OpenFile } from "../../formats/reading/open-file.ts";
import { pathsOfOutput, type Step } from "../../graph/step.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { labelOf } from "../../observe/command-words.ts";
import type { Use } from "../../observe/filter.ts";
import { Journal } from "../../observe/journal.ts";
import { mentionsOf } from "../../observe/mention.ts";
import { Places } from "../../observe/places.ts";
import { filesAt } from "../../store/disk-files.ts";
import { writeRecord } from "../../store/records.ts";
import type { DatasetRef } from "../../store/store.ts";
import { comparePins, provenanceOf } from "../decide.ts";
import { useOf } from "../executors/runner-pool.ts";
import { inspectStep } from "../inspect.ts";
import { storeAsResult } from "../maintain/adopt.ts";
import { GitIgnore } from "../outputs/gitignore.ts";
import { globOf } from "../outputs/lookalikes.ts";
import { inputFor, outputPathsOf } from "../outputs/output-paths.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import { provenanceIn, readSoundPin, writePins } from "../pins.ts";
import type { Workspace } from "../workspace.ts";
import {
  type Changes,
  changedItsInput,
  changesOf,
  chooseOutputs,
  countedFilesIn,
  liesInAny,
  nameAfter,
  refuseHarm,
} from "./outputs.ts";
import type { Trial } from "./trial.ts";

/** How much of each end of an output is searched for the time of the run, and in how many files. */
const SEARCHED_BYTES = 1 << 16;
const MOST_SEARCHED_FILES = 20;
const A_MINUTE_MS = 60_000;

export interface Draft {
  name: string;
  entry: StepEntry;
  /** That entry, and the others that change with it. */
  entries: Map<string, StepEntry>;
  replaced: Step | undefined;
  /** The steps that have given up a folder, as they were. */
  narrowed: Step[];
  /** The files in its output folders that this run did not write. */
  unwritten: string[];
  reads: { path: string; from: string | undefined }[];
  leftOut: string[];
  notes: string[];
}

/** What a Makefile says of a command. Paths start at the project's root. */
export interface MakeRule {
  name: string;
  targets: readonly string[];
  /** Those of them that are files already, and that it starts without. */
  own: readonly string[];
  /** The targets of all rules. */
  everyTarget: readonly string[];
}

interface Wishes {
  name?: string | undefined;
  /** Its name, unless it replaces a step. */
  usualName: string | undefined;
  named: readonly string[];
  rule?: MakeRule;
  /** The step that it replaces, whatever it writes. */
  known: Step | undefined;
}

/** Whether one command could do all that a step does. */
export function isReplaceable({ entry, outputs, files }: Step): boolean {
  return !entry.params && outputs.every((name) => Object.hasOwn(files, name));
}

export async function draftEntries(
  workspace: Workspace,
  trial: Trial,
  wishes: Wishes,
): Promise<Draft | Pick<Draft, "leftOut">> {
  const { project, graph, outputPaths } = workspace;
  const journal = new Journal(trial.result.journal);
  const use = await useOf(workspace, journal, trial);
  const changes = changesOf(workspace, journal, use);
  refuseHarm(workspace, changes);
  const { replaced, shared } = stepsWrittenOver(workspace, trial.step, { changes, known: wishes.known });
  const earlier = new Map(replaced?.outputs.map((name) => [name, pathsOfOutput(replaced, name)]));
  const { targets = [], everyTarget: others = [] } = wishes.rule ?? {};
  const choice = { named: wishes.named, targets, others, earlier: [...earlier.values()] };
  const { outputs, leftOut } = chooseOutputs(workspace, changes, choice);
  if (outputs.length === 0) return { leftOut };

  const paths = outputs.flat();
  const read = (await namesRead(workspace, trial, { journal, use })).filter((name) => !changes.files.has(name));
  const ownEarlier = read.find(
    (name) => liesInAny([...paths, ...[...earlier.values()].flat()], name) && !paths.includes(`${name}/`),
  );
  if (ownEarlier !== undefined) throw changedItsInput(ownEarlier);
  const owners = read
    .map((path) => ({ path, owner: outputPaths.ownerOf(path) }))
    .filter(({ owner }) => !owner || owner.step !== replaced);
  const inputs = [...new Set(owners.flatMap(({ owner }) => (owner ? inputFor(owner, use.listings) : [])))];

  const taken = [...graph.datasets, ...project.pins.names()].filter((name) => !earlier.has(name));
  // A name that is also a file's, as that of the index of genome.fa would be, could mean either on a command line.
  taken.push(...read.map((name) => posix.basename(name)));
  const kept = outputs.map(([path]) => earlier.entries().find(([, old]) => old.some((each) => each === path))?.[0]);
  taken.push(...kept.flatMap((name) => name ?? []));
  const files: Record<string, string | string[]> = {};
  for (const [i, [first = "", ...more]] of outputs.entries()) {
    const name = kept[i] ?? nameAfter(first, taken);
    taken.push(name);
    files[name] = more.length > 0 ? [first, ...more] : first;
  }
  const names = Object.keys(files);
  refuseDropped(
    workspace,
    [...earlier.keys()].filter((name) => !names.includes(name)),
  );

  const name = wishes.name ?? replaced?.name ?? wishes.usualName ?? nameAfter(`${names[0]}/`, project.steps.names());
  const entry = withoutTheCommand(replaced?.entry, names);
  Object.assign(entry, {
    input_datasets: unlessEmpty(inputs),
    output_datasets: names,
    files,
    shell: trial.step.entry.shell,
  });
  const folders = paths.filter((path) => path.endsWith("/"));
  // A folder that was there from an earlier run says nothing about who makes it.
  const isNew = (folder: string): boolean => changes.folders.includes(folder.slice(0, -1));
  if (folders.some(isNew) || (folders.length > 0 && replaced?.entry.mkdir === false)) entry.mkdir = false;
  // The seed is the step's name, which may have been unknown when the command ran.
  if (journal.of("variable").has("EDATA_SEED") && (entry.seed ?? name) !== trial.step.seed)
    entry.seed = trial.step.seed;

  const notes = use.unwatched === undefined ? [] : [unwatchedNote(use.unwatched)];
  const written = [...changes.files.keys()].filter((each) => liesInAny(paths, each));
  const dated = written.slice(0, MOST_SEARCHED_FILES).find((each) => hasTimeOfRun(resolve(project.root, each), trial));
  if (dated !== undefined && entry.repeatable === undefined) {
    entry.repeatable = false;
    notes.push(`${dated} has the time of this run in it, so the step is marked "repeatable": false.`);
  }
  const entries = new Map<string, StepEntry>([[name, entry]]);
  const narrowed = shared.filter((step) => narrow(workspace, step, { changes, paths, entries, notes }));
  giveToReaders(workspace, {
    files,
    replaced,
    entries,
    notes,
    inputs: owners.flatMap(({ owner }) => owner?.dataset ?? []),
  });
  const unwritten = folders
    .flatMap((folder) => countedFilesIn(workspace, folder))
    .filter((each) => !changes.files.has(each));
  const reads = owners.map(({ path, owner }) => ({ path, from: owner?.step.name }));
  return { name, entry, entries, replaced, narrowed, unwritten, reads, leftOut, notes };
}

function unwatchedNote(why: string): string {
  return `The command was not watched, because ${why}. Its outputs are what changed in the project meanwhile, and it depends on what it and its scripts name.`;
}

/** The step whose outputs the command has written again, and those to whose folders it has only added. */
function stepsWrittenOver(
  { outputPaths, graph }: Workspace,
  own: Step,
  { changes, known }: { changes: Changes; known: Step | undefined },
): { replaced: Step | undefined; shared: Step[] } {
  const owned = [...changes.files].flatMap(([name, isNew]) => {
    const owner = outputPaths.ownerOf(name);
    const isAdded = isNew && owner?.path !== name && !changes.folders.includes(owner?.path ?? "");
    return owner && owner.step !== known ? [{ ...owner, name, isAdded }] : [];
  });
  let replaced = known;
  const shared: Step[] = [];
  for (const [step, written] of Map.groupBy(owned, ({ step }) => step)) {
    const rewritten = written.filter(({ isAdded }) => !isAdded);
    const isSameScript = Bun.deepEquals(step.transformations.map(labelOf), own.transformations.map(labelOf));
    const isWhole = step.outputs.every((name) => rewritten.some(({ dataset }) => dataset === name));
    if (isReplaceable(step) && rewritten.length === 0 && step.entry.shell !== undefined) shared.push(step);
    else if (isReplaceable(step) && !replaced && (isWhole || isSameScript)) replaced = step;
    else {
      throw failure(
        "STEP_FAILED",
        `The command wrote ${written[0]?.name}, which is step "${step.name}"'s, so nothing was recorded`,
        {
          location: graph.locate(step, ["files"]),
          hint: 'Have it write another file, or remove that step with "edata rm". "edata build" puts its result back.',
        },
      );
    }
  }
  return { replaced, shared };
}

/** The files of the project that the command ran or read, and the output folders that it listed. */
async function namesRead(
  workspace: Workspace,
  { inspected }: Trial,
  { journal, use }: { journal: Journal; use: Use },
): Promise<string[]> {
  const { outputPaths, project } = workspace;
  const { observed } = inspected;
  const found = Object.entries({ ...use.read.modules, ...use.read.files }).flatMap(([name, fact]) =>
    isHash(fact) ? name : [],
  );
  const listed = Object.keys(use.listings).filter((name) => outputPaths.ownerOf(name));
  const mentions = use.unwatched !== undefined && observed && (await mentionsOf(workspace, observed, { counted: [] }));
  const isThere = (name: string): boolean => statIfExists(resolve(project.root, name)) !== undefined;
  const isFileOrOutput = (name: string): boolean =>
    mentions && (mentions.files.includes(name) || outputPaths.ownerOf(name)) ? isThere(name) : false;
  const mentioned = Object.keys(mentions ? mentions.facts : {}).filter(isFileOrOutput);
  const named = observed?.code.flatMap(({ files }) => files) ?? [];
  const names = new Set([...named, ...found, ...listed, ...mentioned]);
  const inOrder = journal.subjects("found").flatMap((path) => workspace.cache(Places).nameOf(path) ?? []);
  return [...new Set([...inOrder.filter((name) => names.has(name)), ...names])];
}

/** What an entry says beside what it runs, reads and makes, as far as that holds for these outputs. */
function withoutTheCommand(old: StepEntry = {}, outputs: readonly string[]): StepEntry {
  const { transformations, datasource_name, datasource_opts, input_dataset, output_dataset, mkdir, ...entry } = old;
  const metadata = Object.entries(entry.metadata ?? {});
  // Any of the new outputs may hold what was private.
  if (metadata.some(([name, keys]) => keys.private === true && !outputs.includes(name))) entry.private = true;
  return Object.assign(entry, {
    metadata: unlessEmpty(Object.fromEntries(metadata.filter(([name]) => outputs.includes(name)))),
    temporary: unlessEmpty(entry.temporary?.filter((name) => outputs.includes(name)) ?? []),
  });
}

function refuseDropped({ graph }: Workspace, dropped: readonly string[]): void {
  for (const step of graph.listed) {
    const needed = dropped.find((name) => step.inputs.includes(name) || step.decidedBy.includes(name));
    if (needed === undefined) continue;
    throw failure(
      "STEP_FAILED",
      `The command no longer makes "${needed}", which step "${step.name}" needs, so nothing was recorded`,
      {
        location: graph.locateDataset(step, "input", needed),
        hint: "Take it out of that step's inputs first, or remove the step.",
      },
    );
  }
}

/** As an executed notebook and a PDF have. A time that is within a minute of the run's, to the minute, is no chance. */
function hasTimeOfRun(path: string, { startedAt }: Trial): boolean {
  using file = new OpenFile({ name: posix.basename(path), path });
  const size = statIfExists(path)?.size ?? 0;
  const text = [0, Math.max(0, size - SEARCHED_BYTES)]
    .map((at) => file.read(at, SEARCHED_BYTES).toString("latin1"))
    .join();
  return text.matchAll(/(20\d\d)-?(\d\d)-?(\d\d)[T ]?(\d\d):?(\d\d)/g).some(([, year, month, day, hour, minute]) => {
    const time = Date.parse(`${year}-${month}-${day}T${hour}:${minute}Z`);
    return time > startedAt - A_MINUTE_MS && time <= Date.now();
  });
}

type Edits = Pick<Draft, "entries" | "notes">;

/** Puts a step's own files in place of each folder that the new outputs lie in. Returns whether there was one. */
function narrow(
  { project }: Workspace,
  step: Step,
  { changes, paths, entries, notes }: Edits & { changes: Changes; paths: readonly string[] },
): boolean {
  const { mkdir, ...entry } = { ...step.entry, files: { ...step.entry.files } };
  const given = Object.entries(step.files).filter(([, folder]) => paths.some((path) => path.startsWith(folder)));
  for (const [name, folder] of given) {
    const all = filesAt(resolve(project.root, folder)).map((file) => folder + file.name);
    const own = all.filter((path) => !changes.files.has(path));
    const [first = folder] = own;
    const below = `${folder}${first.slice(folder.length).split("/")[0]}/`;
    const hasFolder = own.every((path) => path.startsWith(below)) && !paths.some((path) => path.startsWith(below));
    entry.files[name] = hasFolder ? below : own.length > 1 ? own : first;
    notes.push(
      `Step "${step.name}" shares ${folder} now, so its output is ${quotedList([entry.files[name]].flat(), 3)}. It has to allow for the folder being there.`,
    );
  }
  const hasFolders = Object.values(entry.files)
    .flat()
    .some((path) => path.endsWith("/"));
  // A build makes the folder that a file lies in before the step starts.
  const forgiving = (line: string): string => line.replace(/(?<=^|[;&|(] *)mkdir (?!-)/gm, "mkdir -p ");
  entry.shell = Array.isArray(entry.shell) ? entry.shell.map(forgiving) : forgiving(entry.shell ?? "");
  if (given.length > 0) entries.set(step.name, hasFolders && mkdir === false ? { ...entry, mkdir } : entry);
  return given.length > 0;
}

/** Moves the pins of a step that has given up a folder, if it was up to date and its files are as it left them. */
export async function pinNarrowed(before: Workspace, after: Workspace, old: Step): Promise<void> {
  const { project, graph, store } = after;
  const step = graph.listed.find(({ name }) => name === old.name) ?? old;
  const inputs = step.inputs.flatMap((name) => readSoundPin(project, name) ?? []);
  const ids = inputs.map(({ id }) => id);
  const inspected = await inspectStep(before, old);
  const comparison = comparePins(provenanceOf(inspected, ids, project.algorithm), inspected.pins);
  for (const path of Object.values(old.files)) new OutputPlace(after, path).forget();
  after.cache(GitIgnore).removeOutputs(outputPathsOf(old).map(({ path }) => path));
  after.cache(GitIgnore).addOutputs(after, step);
  if (comparison.kind !== "as-pinned") return;
  const outputs: DatasetRef[] = [];
  for (const pin of comparison.outputs) {
    const ref = await storeAsResult(after, step, { name: pin.metadata.dataset_name, inputs });
    const hashesOf = async (each: DatasetRef): Promise<string[]> => {
      const path = await store.findFile(each);
      return path ? (await store.listingIn(path)).map(({ hash }) => hash) : [];
    };
    if (!Bun.deepEquals(await hashesOf(ref), await hashesOf(pin))) return;
    outputs.push(ref);
  }
  const { read, guessed } = provenanceIn(inspected.pins) ?? {};
  const provenance = { ...provenanceOf(await inspectStep(after, step), ids, project.algorithm), read, guessed };
  writeRecord(project.paths.cache, {
    recipe: provenance.recipeHash,
    outputs: outputs.map(({ metadata }) => metadata),
    read,
    guessed,
  });
  writePins(project, outputs, provenance);
}

interface NewStep {
  files: Record<string, string | string[]>;
  inputs: string[];
  replaced: Step | undefined;
}

/**
 * A step that read one of the files before any step made it has to run after this one from now on. So has one that
 * lists the folder of a new file, and has an input of that type there.
 */
function giveToReaders(
  { project, graph }: Workspace,
  { files, inputs, replaced, entries, notes }: Edits & NewStep,
): void {
  const upstream = upstreamOf(graph, inputs).steps;
  for (const step of graph.listed.filter((each) => each !== replaced && !each.entry.params)) {
    const { read, recipe } = readSoundPin(project, step.outputs[0] ?? "")?.made ?? {};
    const facts = [read?.files, read?.modules, ...(recipe?.transformations.map(({ code }) => code) ?? [])];
    const names = facts.flatMap((each) => Object.keys(each ?? {}).filter((name) => each?.[name] !== null));
    const globs = (upstream.includes(step) ? [] : step.inputs)
      .flatMap((input) => graph.producerOf(input)?.files[input] ?? [])
      .filter((path) => Object.hasOwn(read?.folders ?? {}, posix.dirname(path)))
      .map(globOf);
    const isRead = (dataset: string): boolean => {
      const paths = [files[dataset] ?? []].flat();
      const fitsGlob = !graph.producerOf(dataset) && paths.some((path) => globs.includes(globOf(path)));
      return fitsGlob || names.some((name) => liesInAny(paths, name));
    };
    const added = Object.keys(files).filter((dataset) => !step.inputs.includes(dataset) && isRead(dataset));
    if (added.length === 0) continue;
    const { input_dataset: _, ...entry } = entries.get(step.name) ?? step.entry;
    const isPlain = entry.shell !== undefined && !/\{inputs?\}/.test(String(entry.shell));
    // Any other step gets its inputs by their places, and one more would change its code's arguments.
    if (isPlain) entries.set(step.name, { ...entry, input_datasets: [...datasetsOf(step.entry, "input"), ...added] });
    const what = isPlain ? "which is now among its inputs" : 'so add that to its "input_datasets"';
    notes.push(`Step "${step.name}" reads ${quotedList(added)}, ${what}.`);
  }
}
