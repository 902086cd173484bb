// Whether all that a result's step used is still as it was. The pin is compared with today's facts, and then the local
// record is. What this checkout has not seen before takes today's value as its baseline, with no run.

import { basename, isAbsolute, posix, resolve } from "node:path";
import { liesIn, statIfExists } from "../base/disk/files.ts";
import { getOwn, setOwn, sortKeys, unlessEmpty } from "../base/json.ts";
import type { Ignore } from "../catalog/schemas/config.ts";
import { installedVersion } from "../code/python/interpreter.ts";
import { deletedInGit } from "../store/git.ts";
import { KINDS_OF_READ, partsOfDefinition, partsOfSpelling, type Reads, shownPackageName } from "../store/reads.ts";
import { type Fact, Facts, INSTALLED, type LocalKind, PYTHON, providersToday } from "./facts.ts";
import { Leftovers } from "./leftovers.ts";
import { undoLineEndings } from "./line-endings.ts";
import { type Imports, type LocalRecord, LocalRecords, type ResultName } from "./local-record.ts";
import { mentionsOf } from "./mention.ts";
import { isLauncher, isSystemProgram, isUncountedVariable } from "./never-counted.ts";
import { isIgnored, isInHome, isOfMachine, type ObserveContext, type ObservedStep, Places } from "./places.ts";
import { spellingsOf } from "./spellings.ts";

/** Something that only this machine knows to have changed. These appear as they are in JSON output. */
export type LocalChange =
  | { type: "read-file"; file: string }
  | { type: "read-folder"; folder: string }
  | { type: "definition"; file: string; name: string }
  | { type: "spelling"; file: string; key: string }
  | { type: "package"; package: string; from: string | null; to: string | null }
  | { type: "program"; program: string }
  | { type: "read-env"; variable: string };

/** A result, from a pin or from the record of a recipe. */
export interface CheckedResult extends ResultName {
  read: Reads | undefined;
  /** Finds the hashes of the files outside the project that it read. */
  outside(): Promise<Record<string, string> | undefined>;
}

export interface Check {
  /** What the result's pin has, with today's facts. */
  read: Reads | undefined;
  changes: LocalChange[];
  /** Whether this checkout has met the result before. */
  isKnown: boolean;
}

export interface CheckOptions {
  /** What is absent here is taken to be what this says. It is the step's pin, whichever result is being checked. */
  pinned: Reads | undefined;
  /** Leaves the local record out, as a CI job must, which has no data and no environment. */
  byPinAlone?: boolean | undefined;
  /** Takes today's facts as the baseline of a result that is not known here. */
  mayAdopt: boolean;
}

export async function checkResult(
  context: ObserveContext,
  step: ObservedStep,
  result: CheckedResult,
  { pinned, byPinAlone, mayAdopt }: CheckOptions,
): Promise<Check> {
  const records = context.cache(LocalRecords);
  const { own, latest } = byPinAlone ? { own: undefined, latest: undefined } : records.find(step.name, result);
  const facts = new Facts(context, { code: step.code, libraries: latest?.libraries ?? [] });
  const { read, absent } = await readsToday(context, step, {
    facts,
    reads: result.read,
    pinned,
    wereAbsent: own?.absent,
  });
  if (byPinAlone || (!own && !mayAdopt)) return { read, changes: [], isKnown: false };

  const record = { ...(own ?? (await baselineOf(context, step, { read: result.read, latest }))), absent };
  if (result.read?.outside && (!own || own.lacksOutside)) {
    const outside = await result.outside();
    record.facts = withFacts(record.facts, "files", withinReach(outside));
    record.lacksOutside = outside ? undefined : true;
  }
  const { changes: changed, firstSeen } = await context.cache(Comparisons).of(context, step, record);
  for (const [kind, name, fact] of firstSeen) record.facts = withFacts(record.facts, kind, { [name]: fact });
  const changes = [...changed, ...importChanges(context, step, record, read)];
  const lookalikes = lookalikesListed(step, result.read);
  if (!own) record.passedOver = unlessEmpty(lookalikes);
  const passedOver = new Set(record.passedOver);
  const newcomer = lookalikes.find(
    (name) => !passedOver.has(name) && statIfExists(resolve(context.project.root, name)),
  );
  if (newcomer) changes.push({ type: "read-folder", folder: posix.dirname(newcomer) });
  if (own && !result.read?.watched) {
    const recorded = own.mentioned ?? {};
    const { facts: today } = await mentionsOf(context, step, {
      counted: namesOfFiles(result.read),
      earlier: Object.keys(recorded),
    });
    changes.push(...mentionChanges(context, recorded, today));
    record.mentioned = unlessEmpty({ ...today, ...recorded });
  }
  const isWorthKeeping = own !== undefined || !isEmptyRecord(record) || namesOfFiles(result.read).length > 0;
  if (isWorthKeeping && !Bun.deepEquals(record, own)) records.set(step.name, result, record);
  return { read, changes, isKnown: own !== undefined || !isWorthKeeping };
}

/** The outputs that a step would find beside its inputs, in the folders that it lists. */
export function lookalikesListed(step: ObservedStep, read: Reads | undefined): string[] {
  const folders = Object.keys(read?.folders ?? {}).filter((folder) => !isIgnored(step.ignore, "files", folder));
  return folders.flatMap((folder) => step.lookalikesIn?.(folder) ?? []);
}

function withFacts(facts: LocalRecord["facts"], kind: LocalKind, more: Record<string, Fact>): LocalRecord["facts"] {
  return { ...facts, [kind]: { ...facts[kind], ...more } };
}

function isEmptyRecord({ facts, mentioned, imports }: LocalRecord): boolean {
  return !mentioned && !imports && Object.values(facts).every((ofKind) => !unlessEmpty(ofKind ?? {}));
}

/** The paths of the project that a result is known to have used. */
export function namesOfFiles(read: Reads | undefined): string[] {
  return Object.keys({ ...read?.files, ...read?.modules, ...read?.paths, ...read?.folders });
}

/** A record from the shared cache is not believed to name only what a step may have read. */
function withinReach(outside: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(outside).filter(([path]) => isAbsolute(path) && !isInHome(path)));
}

interface ReadsRequest {
  facts: Facts;
  reads: Reads | undefined;
  pinned: Reads | undefined;
  /** From the result's local record, if it has one. */
  wereAbsent: readonly string[] | undefined;
}

/** The same subjects as in `reads`, with today's facts. `absent` are those that are not here and count as pinned. */
export async function readsToday(
  context: ObserveContext,
  { ignore }: ObservedStep,
  { facts, reads, pinned, wereAbsent }: ReadsRequest,
): Promise<{ read: Reads | undefined; absent: string[] }> {
  const { root, paths } = context.project;
  const absent: string[] = [];
  const isGone = (name: string): boolean => {
    if (wereAbsent?.includes(name)) return false;
    // Raw data that git does not have may be deleted to save space.
    const wasHere = wereAbsent !== undefined && !liesIn(paths.raw, resolve(root, name));
    return wasHere || deletedInGit(context).has(name.replace(/\/\*+$/, ""));
  };
  const today: Reads | undefined = reads && { ...reads };
  for (const kind of KINDS_OF_READ) {
    if (!today?.[kind]) continue;
    const ofKind: Record<string, Fact> = {};
    for (const [name, recorded] of Object.entries(today[kind])) {
      const isPackage = kind === "packages";
      const asPinned = getOwn(pinned?.[kind], name) ?? null;
      // A record from the shared cache is not believed to name only files of the project.
      const mayLook =
        isPackage ||
        kind === "definitions" ||
        kind === "spellings" ||
        !/^\.\.|^\//.test(posix.normalize(name)) ||
        liesIn(context.cache(Places).repository, resolve(root, name));
      const isLeftAlone = isIgnored(
        ignore,
        isPackage ? "packages" : "files",
        isPackage ? shownPackageName(name) : name,
      );
      let fact = isLeftAlone ? recorded : mayLook ? await facts.of(kind, name) : null;
      if (fact !== recorded && facts.stillStands(kind, name, recorded)) fact = recorded;
      // Earlier releases pinned a package's version without its commit.
      if (isPackage && reads?.watched === undefined && fact?.startsWith(`${recorded} (`)) fact = recorded;
      if (fact === null && asPinned !== null && (isPackage || !isGone(name))) {
        fact = asPinned;
        if (!isPackage) absent.push(name);
      }
      setOwn(ofKind, name, fact);
    }
    today[kind] = ofKind;
  }
  await undoLineEndings(context, { found: today?.modules, pinned: pinned?.modules });
  await undoLineEndings(context, { found: today?.files, pinned: pinned?.files }, (key, hashAsStored) =>
    facts.ofFiles(key, hashAsStored),
  );
  return { read: today, absent };
}

/** The fact of a variable that was set where the pin was made, to a value that nobody here knows. */
const SET_ELSEWHERE = "set elsewhere";

/** Today's facts, for all that the pin names and all that the step's last result here used. */
async function todaysRecord(
  context: ObserveContext,
  step: ObservedStep,
  { read, latest }: { read: Reads | undefined; latest: LocalRecord | undefined },
): Promise<LocalRecord> {
  const subjects: Subjects = {};
  const add = (kind: LocalKind, named: object = {}): void => {
    subjects[kind] = { ...subjects[kind], ...Object.fromEntries(Object.keys(named).map((name) => [name, null])) };
  };
  for (const [kind, ofKind] of Object.entries(latest?.facts ?? {})) add(kind as LocalKind, ofKind);
  add("variables", read?.variables);
  // The pins of earlier releases lack a package's commit.
  if (read?.watched === undefined) {
    add("packages", read?.packages);
    const { definitionsOf } = await import("./definitions.ts");
    const derived = { definitions: await definitionsOf(context, step, { read }), spellings: spellingsOf(step) };
    for (const kind of ["definitions", "spellings"] as const)
      add(kind, Object.fromEntries(derived[kind].map((name) => [name, null])));
  }
  return withTodaysFacts(context, step, {
    read,
    subjects,
    libraries: latest?.libraries ?? [],
    imports: latest?.imports,
  });
}

/** The same, but variables are stricter: nothing says that a value here is the one that the result was made with. */
async function baselineOf(
  context: ObserveContext,
  step: ObservedStep,
  { read, latest }: { read: Reads | undefined; latest: LocalRecord | undefined },
): Promise<LocalRecord> {
  const record = await todaysRecord(context, step, { read, latest });
  const asPinned = Object.entries(read?.variables ?? {}).map(([name, isSet]) => [name, isSet ? SET_ELSEWHERE : null]);
  return { ...record, facts: withFacts(record.facts, "variables", Object.fromEntries(asPinned)) };
}

/** For `edata keep`: takes all that is on this machine today for what a result was made with. */
export async function vouchFor(
  context: ObserveContext,
  step: ObservedStep,
  result: ResultName & { read: Reads | undefined },
): Promise<void> {
  const records = context.cache(LocalRecords);
  const { latest } = records.find(step.name, result);
  const record = await todaysRecord(context, step, { read: result.read, latest });
  const passedOver = unlessEmpty(lookalikesListed(step, result.read));
  records.set(step.name, result, { ...record, absent: latest?.absent ?? [], passedOver, unwatched: latest?.unwatched });
}

/** For each kind of fact, the names that count. A fact that is given stands. */
export type Subjects = Partial<Record<LocalKind, Record<string, string | null>>>;

interface RecordRequest {
  read: Reads | undefined;
  subjects: Subjects;
  libraries: string[];
  imports: Pick<Imports, "folders" | "names"> | undefined;
}

/** A local record of these subjects, of the programs that a pin names, and of what an unwatched step mentions. */
export async function withTodaysFacts(
  context: ObserveContext,
  step: ObservedStep,
  { read, subjects, libraries, imports }: RecordRequest,
): Promise<LocalRecord> {
  const facts = new Facts(context, { code: step.code, libraries });
  const python = step.code.find((code) => code.python)?.python?.();
  const mentions = read?.watched ? undefined : await mentionsOf(context, step, { counted: namesOfFiles(read) });
  const runsPython = step.code.some((code) => code.python && code.isFingerprinted);
  const mentionedPrograms = (mentions?.programs ?? []).filter((name) => !isSystemProgram(name) && !isLauncher(name));
  const unknown = (names: readonly string[]): Record<string, null> =>
    Object.fromEntries(names.map((name) => [name, null]));
  const all: Subjects = {
    ...subjects,
    programs: {
      ...unknown([...(read?.programs ?? []), ...mentionedPrograms, ...(runsPython ? [PYTHON] : [])]),
      ...subjects.programs,
    },
    variables: {
      ...unknown((mentions?.variables ?? []).filter((name) => !isUncountedVariable(name))),
      ...subjects.variables,
    },
  };
  const filled: LocalRecord["facts"] = {};
  for (const kind of (Object.keys(all) as LocalKind[]).sort()) {
    const ofKind: Record<string, Fact> = {};
    for (const [name, given] of Object.entries(sortKeys(all[kind] ?? {})))
      setOwn(ofKind, name, given ?? (await facts.of(kind, name)));
    filled[kind] = ofKind;
  }
  return {
    facts: filled,
    libraries,
    imports: python &&
      imports && { ...imports, python: python.program, providers: providersToday(context, imports, python) },
    absent: [],
    mentioned: mentions && unlessEmpty(mentions.facts),
  };
}

interface Comparison {
  changes: LocalChange[];
  /** The programs and packages that were absent until now, and so have had no baseline. */
  firstSeen: [kind: LocalKind, name: string, fact: Fact][];
}

/** Most steps share their local facts, so each set of them is compared once in a command. */
class Comparisons {
  readonly #known = new WeakMap<object, Map<string, Promise<Comparison>>>();

  of(context: ObserveContext, step: ObservedStep, record: LocalRecord): Promise<Comparison> {
    const where = step.code.map(({ python, npmFolder }) => [python?.(), npmFolder]);
    const known = this.#known.getOrInsertComputed(record.facts, () => new Map());
    return known.getOrInsertComputed(JSON.stringify([step.ignore, where]), () => localChanges(context, step, record));
  }
}

async function localChanges(
  context: ObserveContext,
  { code, ignore }: ObservedStep,
  record: LocalRecord,
): Promise<Comparison> {
  const facts = new Facts(context, { code, libraries: record.libraries });
  const { changes, firstSeen }: Comparison = { changes: [], firstSeen: [] };
  for (const [kind, ofKind = {}] of Object.entries(record.facts) as [LocalKind, Record<string, Fact>][]) {
    for (const [name, recorded] of Object.entries(ofKind)) {
      const { change, ignoredAs } = describe(kind, name);
      if (isIgnored(ignore, ...ignoredAs)) continue;
      const fact = await facts.of(kind, name);
      // A program, an environment or an outside file that is absent counts as pinned, as on a login node.
      const isGoneFromProject =
        !isOfMachine(name) && (kind === "secrets" || (kind === "paths" && recorded === "folder"));
      const mayBeAbsent = kind !== "variables" && !isGoneFromProject;
      if (fact === recorded || (fact === null && mayBeAbsent) || facts.stillStands(kind, name, recorded)) continue;
      if (recorded === null && (kind === "programs" || kind === "packages")) firstSeen.push([kind, name, fact]);
      else changes.push(change.type === "package" ? { ...change, from: recorded, to: fact } : change);
    }
  }
  return { changes, firstSeen };
}

function describe(kind: LocalKind, name: string): { change: LocalChange; ignoredAs: [keyof Ignore, string] } {
  if (kind === "programs")
    return { change: { type: "program", program: name }, ignoredAs: ["programs", basename(name)] };
  if (kind === "variables") return { change: { type: "read-env", variable: name }, ignoredAs: ["env", name] };
  if (kind === "folders") return { change: { type: "read-folder", folder: name }, ignoredAs: ["files", name] };
  if (kind === "definitions") {
    const change = { type: "definition", ...partsOfDefinition(name) } as const;
    return { change, ignoredAs: ["files", change.file] };
  }
  if (kind === "spellings")
    return { change: { type: "spelling", ...partsOfSpelling(name) }, ignoredAs: ["files", name] };
  if (kind !== "packages") return { change: { type: "read-file", file: name }, ignoredAs: ["files", name] };
  const shown = shownPackageName(name);
  return { change: { type: "package", package: shown, from: null, to: null }, ignoredAs: ["packages", shown] };
}

/** The modules that Python would now find elsewhere than the step's run did, or where that found none. */
function importChanges(
  context: ObserveContext,
  step: ObservedStep,
  { imports }: LocalRecord,
  read: Reads | undefined,
): LocalChange[] {
  const python = step.code.find((code) => code.python)?.python?.();
  if (!imports || !python?.exists) return [];
  // Another Python that lacks the step's packages is no change of environment, but the absence of one.
  const hasPackages = Object.keys(read?.packages ?? {}).every((name) => installedVersion(context, python, name));
  if (python.program !== imports.python && !hasPackages) return [];
  const today = providersToday(context, imports, python);
  return imports.names.flatMap((name): LocalChange[] => {
    const [from = null, to = null] = [getOwn(imports.providers, name), getOwn(today, name)];
    const isSame = from === to || isIgnored(step.ignore, "packages", name);
    return isSame ? [] : [{ type: "package", package: name, from: inWords(from), to: inWords(to) }];
  });
}

function inWords(provider: string | null): string | null {
  return provider === null || provider === INSTALLED ? provider : `in ${provider}`;
}

function mentionChanges(
  context: ObserveContext,
  recorded: Record<string, Fact>,
  today: Record<string, Fact>,
): LocalChange[] {
  const { root, paths } = context.project;
  const leftovers = context.cache(Leftovers);
  const mayBeAbsent = (name: string): boolean =>
    isOfMachine(name) ||
    leftovers.isKnown(name) ||
    (liesIn(paths.raw, resolve(root, name)) && !deletedInGit(context).has(name));
  return Object.entries(recorded).flatMap(([name, before]): LocalChange[] => {
    // What does not count today has no fact, not even that of being absent.
    const now = Object.hasOwn(today, name) ? (today[name] ?? null) : before;
    const holds = now === before || (now === null && mayBeAbsent(name)) || leftovers.stillStands(name, before);
    return holds ? [] : [{ type: "read-file", file: name }];
  });
}
