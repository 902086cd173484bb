import { failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { datasetsOf, placeholdersIn } from "../../catalog/schemas/step.ts";
import { pick } from "../../graph/families/members.ts";
import type { Params } from "../../graph/params.ts";
import { findOrPull } from "../lookups.ts";
import { readSoundPin, type SoundPin } from "../pins.ts";
import { planOf } from "../plan.ts";
import { build } from "../run/build.ts";
import { type Scope, scopeOfNames } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { type Lineage, lineageOf } from "./lineage.ts";
import { commitsInRange } from "./ranges.ts";
import { Revision } from "./revision.ts";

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
  return versions;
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
