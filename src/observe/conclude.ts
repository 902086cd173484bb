// Takes in what a run used, on the machine that asked for the run: what goes in its pin and in the local record, and the
// errors and warnings that it calls for. The run may have been here, on a worker or on a node.

import { posix, resolve } from "node:path";
import { lstatIfExists, statIfExists } from "../base/disk/files.ts";
import type { Location } from "../base/errors.ts";
import { inputChanged } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import { isHash } from "../base/hash.ts";
import { getOwn, setOwn, sortKeys, unlessEmpty } from "../base/json.ts";
import { quotedList } from "../base/words.ts";
import type { Reads } from "../store/reads.ts";
import { KINDS_OF_READ, shownPackageName } from "../store/reads.ts";
import { lookalikesListed, namesOfFiles, readsToday, withTodaysFacts } from "./check.ts";
import { definitionsOf } from "./definitions.ts";
import type { Fact } from "./facts.ts";
import { Facts } from "./facts.ts";
import type { Use } from "./filter.ts";
import { CHANGED, hashForComparing } from "./filter.ts";
import { ABSENT, CLOCK_LAG_MS, isFileState, isWrittenSince, stateAt } from "./journal.ts";
import { Leftovers } from "./leftovers.ts";
import type { ResultName } from "./local-record.ts";
import { LocalRecords } from "./local-record.ts";
import { mentionsOf } from "./mention.ts";
import { ON_THE_SIDE } from "./never-counted.ts";
import type { ObserveContext, ObservedStep } from "./places.ts";
import { isOfMachine } from "./places.ts";
import { spellingsOf } from "./spellings.ts";

/** How many leftovers a warning names. */
const MOST_NAMED = 5;

/** How another machine, where a step ran, differs from this one in what the step was seen to use. */
export async function differencesFromHere(
  context: ObserveContext,
  { observed: step, provenance }: { observed: ObservedStep | undefined; provenance: { recipeHash: Hash } },
  use: Use | undefined,
): Promise<string[]> {
  if (!use || !step) return [];
  const facts = new Facts(context, { code: step.code, libraries: [] });
  const differences = (await differingPaths(context, use)).map((name) => `its ${name} is different`);
  for (const [path, hash] of Object.entries(use.outside)) {
    if (((await facts.of("files", path)) ?? hash) !== hash) differences.push(`its ${path} is different`);
  }
  for (const [name, version] of Object.entries(use.read.packages ?? {})) {
    const here = await facts.of("packages", name);
    if (here && here !== version) differences.push(`it has ${shownPackageName(name)} ${version}, not ${here}`);
  }
  for (const [name, value] of Object.entries(use.values)) {
    // A worker may supply a variable that is not set here, as it does the programs that are not installed here.
    if ((hashForComparing(name, provenance.recipeHash) ?? value) !== value)
      differences.push(`its variable ${name} has another value`);
  }
  return differences;
}

/** The paths of the project that are otherwise here and now than where the step used them. */
async function differingPaths(context: ObserveContext, use: Use, othersSince = Infinity): Promise<string[]> {
  const facts = new Facts(context);
  const leftovers = context.cache(Leftovers);
  const different: string[] = [];
  for (const kind of ["files", "paths", "modules"] as const) {
    for (const [name, fact] of Object.entries(use.read[kind] ?? {})) {
      if (context.outputPaths.touches(name) || Object.hasOwn(use.left, name) || leftovers.isKnown(name)) continue;
      if ((await facts.of(kind, name)) !== fact) different.push(name);
    }
  }
  for (const [folder, seen] of Object.entries(use.listings)) {
    const [before, now] = [seen, undefined].map((names) => peoplesNames(context, { folder, names, use, othersSince }));
    if (!Bun.deepEquals(before, now)) different.push(folder);
  }
  return different;
}

interface Listing {
  folder: string;
  /** Today's, if none are given. */
  names: readonly string[] | undefined;
  use: Use;
  othersSince: number;
}

/**
 * The names in a listing that no step has put there. What a step that is still running has left is not known yet, so all
 * that has come since it began is left out. If that was a person's after all, the next check finds it.
 */
function peoplesNames(context: ObserveContext, { folder, names, use, othersSince }: Listing): string[] {
  const isPeoples = (entry: string): boolean => {
    const name = posix.join(folder, entry);
    if (getOwn(use.left, name) === ABSENT) return false;
    if (othersSince === Infinity) return true;
    const stats = lstatIfExists(resolve(context.project.root, name));
    return stats !== undefined && (stats.birthtimeMs || stats.ctimeMs) < othersSince - CLOCK_LAG_MS;
  };
  return new Facts(context).namesIn(folder, names).filter(isPeoples);
}

export interface Concluding {
  step: ObservedStep;
  /** The result that the run gave. */
  result: ResultName;
  /** What the step's pin says that its last run used. */
  pinned: Reads | undefined;
  /** When the oldest of the other steps that are still running began. */
  othersSince: number;
  /** The step's entry, for warnings. */
  location: Location;
}

/** The first path that a step read, or listed, of another step's output or of its own export. */
export function outputReadOnTheQuiet({ outputPaths }: ObserveContext, { read, listings }: Use): string | undefined {
  const found = Object.entries({ ...read.files, ...read.modules }).flatMap(([name, fact]) =>
    isHash(fact) ? [name] : [],
  );
  // A .gitignore at the top of an output folder is no part of the output.
  const listed = Object.keys(listings).filter((name) => listings[name]?.some((entry) => !entry.startsWith(".git")));
  return [...found, ...listed].find((name) => outputPaths.ownerOf(name) && !/\/\.git(?:ignore|keep)$/.test(name));
}

/** Writes the local record, and returns what goes in the pin. Throws INPUT_CHANGED if a path is not as the step saw it. */
export async function conclude(context: ObserveContext, use: Use, concluding: Concluding): Promise<Reads> {
  const { step, result, pinned, othersSince } = concluding;
  const { project, outputPaths } = context;
  const facts = new Facts(context, { code: step.code, libraries: use.libraries });
  const doubtful = use.unwatched === undefined ? [] : await addUnseenWrites(context, step, use);
  noteLeftovers(context, use, concluding);
  const [changed] = await differingPaths(context, use, othersSince);
  if (changed !== undefined) throw inputChanged(step, resolve(project.root, changed));

  const listings = Object.entries(use.listings).map(([folder, names]): [string, Fact] => [
    folder,
    facts.ofListing(folder, peoplesNames(context, { folder, names, use, othersSince })),
  ]);
  const seen: Reads = { ...use.read, folders: Object.fromEntries(listings) };
  const { latest } = context.cache(LocalRecords).find(step.name, result);
  // Hooks see less than the system did, so what an earlier pin saw stays in the pin.
  const earlier = await readsToday(context, step, { facts, reads: pinned, pinned, wereAbsent: latest?.absent });
  const kept = use.unwatched === undefined ? undefined : earlier.read;
  const read: Reads = { files: undefined, folders: undefined, ...seen };
  for (const kind of KINDS_OF_READ) {
    const ofKind: [string, Fact][] = [];
    for (const [name, fact] of Object.entries({ ...kept?.[kind], ...seen[kind] })) {
      // A folder on the way to an output is there or not by what has been built.
      const isOfBuilds =
        kind === "folders" ? outputPaths.ownerOf(name) : kind !== "packages" && outputPaths.touches(name);
      // A worker has left its own copy of a file, and this machine's is the one that later checks will see.
      if (!isOfBuilds)
        ofKind.push([name, kind !== "folders" && Object.hasOwn(use.left, name) ? await facts.of(kind, name) : fact]);
    }
    read[kind] = unlessEmpty(sortKeys(Object.fromEntries(ofKind)));
  }
  const keys = await definitionsOf(context, step, { read, local: use.local, clues: use.clues });
  const derived = { definitions: keys.filter((key) => !isOfMachine(key)), spellings: spellingsOf(step) };
  for (const kind of ["definitions", "spellings"] as const) {
    const ofKind = await Promise.all(derived[kind].map(async (name) => [name, await facts.of(kind, name)]));
    read[kind] = unlessEmpty(Object.fromEntries(ofKind));
  }
  if (kept) {
    read.programs = unlessEmpty([...new Set([...(kept.programs ?? []), ...(seen.programs ?? [])])].sort());
    read.network ||= kept.network;
  }

  const keptVariables = Object.keys(kept?.variables ?? {}).map((name) => [name, null]);
  const localKeys = Object.fromEntries(keys.filter(isOfMachine).map((key) => [key, null]));
  const subjects = {
    ...use.local,
    definitions: localKeys,
    variables: { ...Object.fromEntries(keptVariables), ...use.local.variables },
  };
  const record = await withTodaysFacts(context, step, {
    read,
    subjects,
    libraries: use.libraries,
    imports: use.imports,
  });
  for (const name of doubtful) record.mentioned = { ...record.mentioned, [name]: CHANGED };
  record.passedOver = unlessEmpty(passedOverIn(use, lookalikesListed(step, read), latest?.passedOver));
  context.cache(LocalRecords).set(step.name, result, { ...record, absent: earlier.absent, unwatched: use.unwatched });
  return read;
}

/** The lookalikes that this run or an earlier one had in a listing. To read one would have been an error. */
function passedOverIn({ listings }: Use, lookalikes: readonly string[], earlier: readonly string[] = []): string[] {
  const folders = [...new Set(lookalikes.map((name) => posix.dirname(name)))];
  const listed = folders.flatMap((folder) => getOwn(listings, folder)?.map((name) => posix.join(folder, name)) ?? []);
  const met = new Set([...listed, ...earlier]);
  return lookalikes.filter((name) => met.has(name));
}

/**
 * With no watcher, a mentioned file that has changed under a step is taken for the step's own. The first time that this
 * happens to a file that was there before, it may as well be a person's edit. Those are returned, so that the step runs again.
 */
async function addUnseenWrites(context: ObserveContext, step: ObservedStep, use: Use): Promise<string[]> {
  const leftovers = context.cache(Leftovers);
  const doubtful: string[] = [];
  for (const name of (await mentionsOf(context, step, { counted: namesOfFiles(use.read) })).files) {
    const stats = statIfExists(resolve(context.project.root, name));
    if (
      !stats ||
      Object.hasOwn(use.left, name) ||
      !isWrittenSince(stateAt(resolve(context.project.root, name)), use.startedAt)
    )
      continue;
    const isNew = stats.birthtimeMs >= use.startedAt - CLOCK_LAG_MS;
    if (!isNew && !leftovers.isKnown(name)) doubtful.push(name);
    setOwn(use.left, name, leftovers.lastStateOf(name) ?? (isNew ? ABSENT : CHANGED));
  }
  return doubtful;
}

/** The entries that this command has warned of, so that a family of thousands gets one warning. */
class Warned {
  readonly keys = new Set<string>();
}

function noteLeftovers(context: ObserveContext, use: Use, { step, location }: Concluding): void {
  const { project, outputPaths, task } = context;
  const leftovers = context.cache(Leftovers);
  const warnOnce = (what: string, message: string, hint: string): void => {
    const [warned, key] = [context.cache(Warned).keys, `${location.file} ${what}`];
    if (!warned.has(key)) task.emit({ type: "warning", message, location, hint });
    warned.add(key);
  };
  for (const [name, fact] of Object.entries({ ...use.read.files, ...use.read.modules })) {
    const writer = fact === null ? undefined : leftovers.firstRead(name, getOwn(use.left, name));
    if (writer === undefined) continue;
    const who = writer === step.name ? "an earlier run of it" : `step "${writer}"`;
    warnOnce(
      "read",
      `Step "${step.name}" read ${name}, which ${who} left. A build from scratch may give another result`,
      `Declare it under "files" in the step that writes it, or add it to "ignore": { "files": [ … ] } if it is only a cache.`,
    );
  }
  const isFileNow = (name: string): boolean => isFileState(stateAt(resolve(project.root, name)));
  const names = Object.entries(use.left).flatMap(([name, found]) =>
    !outputPaths.touches(name) &&
    leftovers.add(name, { step: step.name, found }) &&
    !isOfMachine(name) &&
    !ON_THE_SIDE.test(name) &&
    isFileNow(name)
      ? [name]
      : [],
  );
  if (names.length === 0) return;
  warnOnce(
    "left",
    `Step "${step.name}" wrote ${quotedList(names.sort(), MOST_NAMED)}, which it does not declare`,
    `Such a file is not stored, shared or brought back. If it is a result, add it to the step's "files". If not, "ignore": { "files": [ … ] } says so.`,
  );
}
