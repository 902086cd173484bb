// The versions of a dataset that `compare` sets side by side, and how each was made. History is the pins that git
// holds: a pin names its result by id and gives its recipe, so no old code runs. What was never committed is in ../runs.ts.

import { EasydataError, failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf, placeholdersIn } from "../../catalog/schemas/step.ts";
import { pick } from "../../graph/families/family.ts";
import { type Params, templateTest } from "../../graph/params.ts";
import { entryNameOf } from "../../graph/step.ts";
import { entryTextsAt } from "../../store/git.ts";
import { findOrPull } from "../lookups.ts";
import { type Provenance, readSoundPin, type SoundPin } from "../pins.ts";
import { planOf } from "../plan.ts";
import { filesUsedBy, isMarkedPrivate, Privacy, PrivateFiles } from "../privacy.ts";
import { build } from "../run/build.ts";
import { History, pinsOfRun, type Run, shortId } from "../runs.ts";
import { type Scope, scopeOf, scopeOfNames } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { outdatedAt } from "./outdated.ts";
import { commitsInRange, Revision } from "./revision.ts";

const MARKED_PRIVATE = /"private"\s*:\s*true/;

/** A dataset, or with placeholders left open, the members of a family. */
export interface Subject {
  name: string;
  params: Params;
}

/** One dataset at one revision, or in the working tree. */
export interface DatasetVersion {
  dataset: string;
  /** The values of the placeholders in the subject's name. */
  params: Params;
  /** `undefined` for the working tree. */
  revision: Revision | undefined;
  /** The subject of its commit, if that is one of a range. */
  subject?: string | undefined;
  /** These two are `undefined` where it has no pin, or one that was edited. */
  pin: SoundPin | undefined;
  lineage: Lineage | undefined;
  /** Its `.dataset` file, if that could be had. */
  path: string | undefined;
  /** If its revision would not give it, what has changed since it was built. */
  outdated?: string[] | undefined;
  /** If it is from the history of runs. `files` are the paths of the copies that its steps' files have there. */
  run?: { summary: RunSummary; files: Record<string, string>; isPrivate: boolean } | undefined;
  /** For a trial, the JSON of each setting that was tried, and why it failed if it did. */
  tried?: Record<string, string> | undefined;
  failure?: string | undefined;
}

/** The time is that of all the run's steps together, and the memory the most that one had. Steps that ran elsewhere add none. */
export interface RunSummary {
  id: string;
  built_at: string;
  duration_ms: number | null;
  peak_memory_bytes: number | null;
}

/** Every version in the history of runs, the oldest first. */
export async function versionsBuiltHere(workspace: Workspace, subject: Subject): Promise<DatasetVersion[]> {
  const { graph, project } = workspace;
  const { name, params } = subject;
  const history = new History(project);
  const entryName = graph.familyOf(name)?.name ?? graph.producerOf(name)?.entryName;
  const fits = placeholdersIn(name).length > 0 ? templateTest(name) : undefined;
  const versions: DatasetVersion[] = [];
  for (const run of history.runsOf(entryName)) {
    const dataset = run.made.recipe.outputs.find((output) => fits?.(output) ?? output === name);
    const hasParams = Object.keys(params).every((key) => String(run.made.recipe.params?.[key]) === String(params[key]));
    if (dataset !== undefined && hasParams)
      versions.push(await versionOfRun(workspace, history, { run, dataset, subject }));
  }
  if (versions.length > 0) return versions;
  throw new NotFoundError(`"${name}" has not been built in this checkout`, {
    hint:
      didYouMean(
        name,
        [...graph.datasets, ...graph.templates].filter((other) => other !== name),
      ) ?? 'Run "edata build" or "edata try".',
  });
}

export async function versionOfRun(
  { store }: Workspace,
  history: History,
  { run, dataset, subject }: { run: Run; dataset: string; subject: Subject },
): Promise<DatasetVersion> {
  const runs = history.withUpstream(run);
  const pins = new Map(runs.flatMap(pinsOfRun).map((each) => [each.metadata.dataset_name, each]));
  const pin = pins.get(dataset);
  const measures = runs.flatMap((each) => history.measuresOf(each) ?? []);
  const peaks = measures.flatMap(({ peak_memory_bytes }) => peak_memory_bytes ?? []);
  const summary = {
    id: shortId(run),
    built_at: run.built_at,
    duration_ms: measures.length > 0 ? measures.reduce((sum, { duration_ms }) => sum + duration_ms, 0) : null,
    peak_memory_bytes: peaks.length > 0 ? peaks.reduce((a, b) => Math.max(a, b)) : null,
  };
  const files = runs
    .flatMap((each) => Object.entries(each.files))
    .map(([file, hash]) => [file, history.pathOf(file, hash)]);
  return {
    dataset,
    params: pick(run.made.recipe.params ?? {}, placeholdersIn(subject.name)),
    revision: undefined,
    pin,
    lineage: pin && lineageOf(pin, (input) => pins.get(input)),
    path: pin && (await store.find(pin)),
    run: { summary, files: Object.fromEntries(files), isPrivate: run.private },
  };
}

/** The versions at a revision, or at those commits of a range that change the subject or how it is made. */
export async function versionsAt(workspace: Workspace, subject: Subject, text: string): Promise<DatasetVersion[]> {
  const { project } = workspace;
  const commits = commitsInRange(project, text);
  if (!commits) return pinnedAt(workspace, subject, new Revision(project, text));
  const versions: DatasetVersion[] = [];
  let previous = "";
  for (const { commit, short, subject: message } of commits) {
    const found = await pinnedAt(workspace, subject, new Revision(project, commit, short));
    const pinned = found.filter(({ pin }) => pin);
    const state = JSON.stringify(
      pinned.map(({ lineage }) => lineage?.pins.map(({ id, made }) => [id, made?.recipeHash])),
    );
    if (state !== previous) versions.push(...pinned.map((version) => ({ ...version, subject: message })));
    previous = state;
  }
  return versions;
}

async function pinnedAt(
  workspace: Workspace,
  { name, params }: Subject,
  revision: Revision,
): Promise<DatasetVersion[]> {
  const members = placeholdersIn(name).length > 0 ? revision.members(name, params) : [];
  const versions: DatasetVersion[] = [];
  for (const member of members.length > 0 ? members : [{ dataset: name, params }]) {
    const pin = revision.soundPin(member.dataset);
    const lineage = pin && lineageOf(pin, (input) => revision.soundPin(input));
    versions.push({ ...member, revision, pin, lineage, path: pin && (await findOrPull(workspace, pin)) });
  }
  const pins = new Set(versions.flatMap(({ lineage }) => lineage?.pins ?? []));
  const outdated = pins.size > 0 ? await outdatedAt(workspace, revision.commit, [...pins]) : undefined;
  const isAsked = placeholdersIn(name).every((key) => Object.hasOwn(params, key));
  return versions.flatMap((version) => {
    const { changed, isListed = true } = outdated?.get(version.dataset) ?? {};
    // It was dropped from its family, and only its pin was left.
    return isListed || isAsked ? { ...version, outdated: changed } : [];
  });
}

/** Whether today's catalog has the subject. */
export function existsToday({ graph, project }: Workspace, { name }: Subject): boolean {
  if (placeholdersIn(name).length > 0) return graph.familyOf(name) !== undefined;
  const isSaved = project.pins.has(name) && readSoundPin(project, name)?.made === undefined;
  return isSaved || Boolean(graph.producerOf(name) ?? graph.unlistedFamilyLike(name));
}

/** The versions in the working tree, built if need be. */
export async function versionsToday(
  workspace: Workspace,
  { name, params }: Subject,
  { jobs }: { jobs: number | undefined },
): Promise<DatasetVersion[]> {
  const { project, graph } = workspace;
  if (placeholdersIn(name).length > 0 && !graph.familyOf(name)) {
    throw new NotFoundError(`There is no family "${name}"`, {
      hint: didYouMean(name, graph.templates) ?? '"edata list" shows the families.',
    });
  }
  const [output] = existsToday(workspace, { name, params }) ? [] : outputsOfStep(workspace, name);
  if (output !== undefined) {
    throw new NotFoundError(`"${name}" is a step, and not a dataset`, {
      hint: `Name its output, such as '${output}'.`,
    });
  }
  const scope = scopeOfNames(workspace, [name], { params });
  const { datasets, errors } = await build(workspace, scope, { publish: "targets", jobs });
  if (errors[0]) throw errors[0];
  if (workspace.frozen) await requireAsPinned(workspace, scope.again());
  const pins = new Map<string, SoundPin | undefined>();
  const pinOf = (dataset: string): SoundPin | undefined => {
    if (!pins.has(dataset)) pins.set(dataset, readSoundPin(project, dataset));
    return pins.get(dataset);
  };
  return scope.again().targets.map((dataset) => {
    const pin = pinOf(dataset);
    const built = datasets.get(dataset);
    if (!pin || pin.id !== built?.id) {
      throw failure("INPUT_CHANGED", `The pin of "${dataset}" changed during the build`, {
        hint: "Run the command again.",
      });
    }
    const own = pick(pin.made?.recipe.params ?? {}, placeholdersIn(name));
    return { dataset, params: own, revision: undefined, pin, lineage: lineageOf(pin, pinOf), path: built.path };
  });
}

/** A frozen build leaves a pin alone if a changed step gives the same result. Its settings are then not today's. */
async function requireAsPinned(workspace: Workspace, scope: Scope): Promise<void> {
  const { steps } = await planOf(workspace, scope);
  const stale = steps.find(({ state }) => state === "stale");
  if (!stale) return;
  throw failure("NOT_PINNED", `Step "${stale.step.name}" has changed since it was pinned, and --frozen moves no pin`, {
    hint: 'Run "edata build" and commit the pins, or leave out --frozen.',
  });
}

function outputsOfStep({ project }: Workspace, name: string): readonly string[] {
  const entry = project.steps.has(name) ? project.steps.get(name) : undefined;
  return entry ? datasetsOf(entry, "output") : [];
}

/** How a version of a dataset was made, as far as the pins beside it tell. */
export interface Lineage {
  /** Its own step first, and then those upstream, the nearest first. */
  steps: Provenance[];
  /** The pins of the dataset and of all that it is made from. */
  pins: SoundPin[];
  /** The inputs whose pins are absent, or are those of another version than the one that was used. */
  unknown: string[];
  /** The steps that made the pins of those, and the steps upstream of them. What they say may not hold for it. */
  doubtful: Set<string>;
  /** The pins of all that the other steps wrote in the same runs, such as a figure beside a model. */
  outputs(): SoundPin[];
}

function lineageOf(pin: SoundPin, pinOf: (dataset: string) => SoundPin | undefined): Lineage {
  const pins = new Map([[pin.metadata.dataset_name, pin]]);
  const unknown = new Set<string>();
  // Each loop also visits what it adds.
  for (const { made } of pins.values()) {
    for (const { name, id } of made?.recipe.inputs ?? []) {
      const input = pins.get(name) ?? pinOf(name);
      if (input) pins.set(name, input);
      if (input?.id !== id) unknown.add(name);
    }
  }
  const upstreamOfUnknown = new Set(unknown);
  for (const dataset of upstreamOfUnknown) {
    for (const { name } of pins.get(dataset)?.made?.recipe.inputs ?? []) upstreamOfUnknown.add(name);
  }
  const makers = [...pins.values()].flatMap(({ made }) => made ?? []);
  const steps = [...new Map(makers.map((made) => [made.step, made])).values()];
  const doubtful = new Set([...upstreamOfUnknown].flatMap((name) => pins.get(name)?.made?.step ?? []));
  const outputsOf = ({ recipe, recipeHash }: Provenance): SoundPin[] =>
    recipe.outputs.flatMap((name) => pinOf(name) ?? []).filter(({ made }) => made?.recipeHash === recipeHash);
  return {
    steps,
    pins: [...pins.values()],
    unknown: [...unknown],
    doubtful,
    outputs: () => steps.filter(({ step }) => !doubtful.has(step)).flatMap(outputsOf),
  };
}

/** A pin at a revision, with those of all that it is made from. */
export function pinnedVersion(pin: SoundPin, revision: Revision): Pick<DatasetVersion, "revision" | "lineage"> {
  return { revision, lineage: lineageOf(pin, (name) => revision.soundPin(name)) };
}

/** Whether one of the versions is made from something that is private today, or was so at its revision. */
export async function anyIsPrivate(
  workspace: Workspace,
  versions: readonly Pick<DatasetVersion, "revision" | "lineage" | "run">[],
): Promise<boolean> {
  if (versions.some(({ run }) => run?.isPrivate)) return true;
  const pins = versions.flatMap(({ lineage }) => lineage?.pins ?? []);
  const used = pins.flatMap(({ made }) => (made ? filesUsedBy(made) : []));
  if (pins.some(isMarkedPrivate) || used.some((name) => workspace.cache(Privacy).hasFile(name))) return true;
  const names = new Set(pins.map(({ metadata }) => metadata.dataset_name));
  const madeToday = [...names].filter((name) => workspace.graph.producerOf(name));
  const plan = await planOf(workspace, scopeOf(workspace, madeToday));
  if (madeToday.some((name) => plan.datasets.get(name)?.private ?? true)) return true;
  const byCommit = Map.groupBy(versions, ({ revision }) => revision?.commit);
  return [...byCommit].some(([commit, same]) => {
    const steps = same.flatMap(({ lineage }) => lineage?.steps ?? []);
    return commit !== undefined && wasMarkedPrivate(workspace.project, commit, steps);
  });
}

/** Pins do not say that a step or a datasource is private, so the entries of that time are read. */
function wasMarkedPrivate(project: Project, commit: string, steps: readonly Provenance[]): boolean {
  const entries = entryTextsAt(project, commit, { kind: "transformers" });
  const stepsText = [...new Set(steps.map(({ step }) => entryNameOf(step)))].map((name) => entries.get(name)).join();
  const marked = [...entryTextsAt(project, commit, { kind: "datasources" })].filter(([, text]) =>
    MARKED_PRIVATE.test(text),
  );
  if (MARKED_PRIVATE.test(stepsText) || marked.some(([name]) => stepsText.includes(JSON.stringify(name)))) return true;
  try {
    const files = new PrivateFiles(
      project,
      marked.map(([name, text]) => [name, project.datasources.parse(name, text)]),
    );
    return steps.flatMap(filesUsedBy).some((name) => files.has(name));
  } catch (error) {
    if (error instanceof EasydataError) return true;
    throw error;
  }
}
