import { hasCode } from "../base/errors.ts";
import { setOwn } from "../base/json.ts";
import { quotedList } from "../base/words.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import type { Step } from "../graph/step.ts";
import type { DependedKeys } from "../steps/depended-keys.ts";
import { type DependedFiles, hashDependedEnv, inspectDependedFiles } from "../steps/depends-on.ts";
import type { DeclaredPath } from "../steps/job.ts";
import type { InspectContext, InspectedTransformation } from "../steps/kind.ts";
import { stepKindOf } from "../steps/kinds/list.ts";
import { undoLineEndings } from "../steps/line-endings.ts";
import { type Recipe, unlessEmpty } from "../steps/recipe.ts";
import type { Reads } from "../store/reads.ts";
import { withPinnedMemberFiles } from "./families.ts";
import { declaredPathOf, outputPathsOf } from "./outputs/output-paths.ts";
import { type Pin, provenanceIn, readPin } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

/** A step as it stands on disk: its pins, and all of its recipe but the ids of its inputs. */
export interface InspectedStep {
  step: Step;
  /** In the order of the step's outputs. */
  pins: (Pin | undefined)[];
  transformations: InspectedTransformation[];
  dependedFiles: DependedFiles | undefined;
  dependedEnv: Recipe["env"];
  dependedKeys: DependedKeys | undefined;
  /** What this machine has today of all that the pins say the step read. */
  read: Reads | undefined;
  /** The inputs that their steps put at paths of the project. */
  inputPaths: Record<string, DeclaredPath>;
}

/** With `accept`, a pin that is edited or unreadable counts as absent, and so is written anew. */
export function readPinsOf({ project }: { project: Project }, step: Step, accept = false): (Pin | undefined)[] {
  return step.outputs.map((name) => {
    try {
      const pin = readPin(project, name);
      return accept && pin?.edited ? undefined : pin;
    } catch (error) {
      if (accept && hasCode(error, "BAD_CATALOG")) return undefined;
      throw error;
    }
  });
}

/** Looks at all that a step depends on. None of the user's code runs. */
export async function inspectStep(context: Workspace, step: Step, accept = false): Promise<InspectedStep> {
  const { steps } = context.project;
  const pins = readPinsOf(context, step, accept);
  const pinned = provenanceIn(pins);
  const locate = steps.locate.bind(steps, step.entryName);
  const inputPaths = inputPathsOf(context, step);
  // A member of a family can be asked for without being listed, and its paths are outputs all the same.
  const makers = [step, ...Object.keys(inputPaths).flatMap((name) => context.graph.producerOf(name) ?? [])];
  for (const maker of makers) if (outputPathsOf(maker).length > 0) context.outputPaths.add(maker);
  if (context.graph.families.get(step.entryName)?.absent.length) {
    (await import("./deleted-files.ts")).warnOfDeletedMembers(context, step);
  }
  const transformations: InspectedTransformation[] = [];
  for (const [i, transformation] of step.transformations.entries()) {
    const kind = await stepKindOf(transformation.name);
    const request = { step, transformation, pinned: pinned?.recipe.transformations[i], inputPaths, locate };
    const inspected = await kind.inspect(context, request);
    await undoLineEndings(context, { found: inspected.recipe.code, pinned: request.pinned?.code });
    transformations.push(inspected);
  }
  const { files, env } = step.dependsOn;
  const inspected = {
    step,
    pins,
    inputPaths,
    transformations,
    dependedFiles: files.length > 0 ? await dependedFilesOf(context, step, pinned?.recipe.files) : undefined,
    dependedEnv: env.length > 0 ? hashDependedEnv(env) : undefined,
    dependedKeys: unlessEmpty(step.dependsOn.keys) && (await inspectDependedKeys(context, step)),
    read: pinned?.read && (await inspectReads(context, { step, transformations }, pinned.read)),
  };
  if (outputPathsOf(step).length > 0 || inspected.dependedFiles) {
    const { checkDependedFiles, checkOutputPaths } = await import("./outputs/check-paths.ts");
    checkOutputPaths(context, inspected);
    checkDependedFiles(context, inspected);
  }
  return inspected;
}

async function inspectDependedKeys(workspace: Workspace, step: Step): Promise<InspectedStep["dependedKeys"]> {
  const { project, task } = workspace;
  const { SettingsFiles } = await import("../steps/depended-keys.ts");
  const keys = await workspace.cache(SettingsFiles).keysOf(step.dependsOn.keys);
  for (const [file, values] of Object.entries(keys.values)) {
    const absent = Object.keys(values).filter((key) => values[key] === null);
    if (absent.length === 0) continue;
    task.emit({
      type: "warning",
      message: `Step "${step.name}" depends on ${quotedList(absent)} of ${file}, which has no such key`,
      location: project.steps.locate(step.entryName, ["depends_on", "keys"]),
      hint: 'A key inside another is written with a dot: "train.depth".',
    });
  }
  return keys;
}

function inputPathsOf({ graph }: Workspace, { inputs }: Step): Record<string, DeclaredPath> {
  const paths: Record<string, DeclaredPath> = {};
  for (const name of inputs) {
    const declared = declaredPathOf(graph.producerOf(name), name);
    if (declared) setOwn(paths, name, declared);
  }
  return paths;
}

async function inspectReads(
  workspace: Workspace,
  { step, transformations }: Pick<InspectedStep, "step" | "transformations">,
  pinned: Reads,
): Promise<Reads> {
  const { readsToday, warnOfDeletedFiles } = await import("./reads/today.ts");
  await warnOfDeletedFiles(workspace, step.name, pinned);
  return readsToday(workspace, pinned, { transformations, pinned });
}

async function dependedFilesOf(context: InspectContext, step: Step, pinned: Recipe["files"]): Promise<DependedFiles> {
  return withPinnedMemberFiles(step, await inspectDependedFiles(context, step, pinned), pinned);
}

/** A file that the step reads for itself, and that has been written to since it went into the recipe. */
export async function firstChangedFile(
  { files, project }: Pick<InspectContext, "files" | "project">,
  { transformations, dependedFiles, dependedKeys }: InspectedStep,
): Promise<string | undefined> {
  let changed = await files.firstChanged(dependedFiles?.states ?? []);
  for (const transformation of transformations) changed ??= await transformation.firstChangedFile?.();
  if (changed || !dependedKeys) return changed;
  const { firstChangedSettings } = await import("../steps/depended-keys.ts");
  const settings = await firstChangedSettings(project, dependedKeys.values);
  return settings && resolveUserPath(project, settings);
}
