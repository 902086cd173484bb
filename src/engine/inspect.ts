import { failure, hasCode } from "../base/errors.ts";
import { setOwn, unlessEmpty } from "../base/json.ts";
import { quotedList } from "../base/words.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import { pathTest } from "../graph/families/match-files.ts";
import { REFERENCE } from "../graph/params.ts";
import type { Step } from "../graph/step.ts";
import type { Check, LocalChange } from "../observe/check.ts";
import { undoLineEndings } from "../observe/line-endings.ts";
import { ignoreOf, type ObservedStep } from "../observe/places.ts";
import type { DependedKeys } from "../steps/depended-keys.ts";
import { type DependedFiles, hashDependedEnv, inspectDependedFiles } from "../steps/depends-on.ts";
import { allPathsOf, type DeclaredPath } from "../steps/job.ts";
import type { InspectContext, InspectedTransformation } from "../steps/kind.ts";
import { stepKindOf } from "../steps/kinds/list.ts";
import type { Recipe } from "../steps/recipe.ts";
import type { Reads } from "../store/reads.ts";
import { isSameResult, type RecipeRecord, readRecords } from "../store/records.ts";
import { withPinnedMemberFiles } from "./families.ts";
import { Lookalikes } from "./outputs/lookalikes.ts";
import { declaredPathOf, normalisePath, outputPathsOf } from "./outputs/output-paths.ts";
import { type Pin, provenanceIn, readPin, recordOfPins } from "./pins.ts";
import type { Secrets } from "./secrets.ts";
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
  /** Present if something that it depends on must not be in a pin. */
  secrets?: Secrets | undefined;
  /** What this machine has today of all that the pins say the step read. */
  read: Reads | undefined;
  /** What else it used that has changed, which only this checkout knows. */
  localChanges: LocalChange[];
  /** Present if it runs people's code or a program. */
  observed: ObservedStep | undefined;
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
export async function inspectStep(
  context: Workspace,
  step: Step,
  { accept = false, askRemote }: { accept?: boolean | undefined; askRemote?: boolean | undefined } = {},
): Promise<InspectedStep> {
  const { steps } = context.project;
  const pins = readPinsOf(context, step, accept);
  const pinned = provenanceIn(pins);
  const locate = steps.locate.bind(steps, step.entryName);
  const inputPaths = inputPathsOf(context, step);
  // A member of a family can be asked for without being listed, and its paths are outputs all the same.
  const makers = [step, ...Object.keys(inputPaths).flatMap((name) => context.graph.producerOf(name) ?? [])];
  for (const maker of makers) if (outputPathsOf(maker).length > 0) context.outputPaths.add(maker);
  if (context.graph.families.get(step.entryName)?.absent.length) await warnOfDeletedMembers(context, step);
  const transformations: InspectedTransformation[] = [];
  for (const [i, transformation] of step.transformations.entries()) {
    const kind = await stepKindOf(transformation.name);
    const request = { step, transformation, pinned: pinned?.recipe.transformations[i], inputPaths, locate };
    if (JSON.stringify(transformation.kwargs).match(REFERENCE)) {
      const { withReferencesFilled } = await import("./kwarg-references.ts");
      request.transformation = await withReferencesFilled(context, request);
    }
    const inspected = await kind.inspect(context, request);
    await undoLineEndings(context, { found: inspected.recipe.code, pinned: request.pinned?.code });
    // Every pin of this release says whether its code was watched, and has a later version of SQL.
    const mayBeAffected = inspected.code || (transformation.name === "edata.sql" && inspected.recipe.version === 1);
    if (request.pinned?.values) inspected.recipe.values = request.pinned.values;
    else if (pinned && pinned.read?.watched === undefined && mayBeAffected) {
      const { wasGivenChangedValues } = await import("./upgrade.ts");
      if (wasGivenChangedValues(context, inspected, { pinned, pins })) inspected.recipe.values = 2;
    }
    transformations.push(inspected);
  }
  const { files, env } = step.dependsOn;
  const dependedFiles = files.length > 0 ? await dependedFilesOf(context, step, pinned?.recipe.files) : undefined;
  const code = transformations.flatMap((each) => each.code ?? []);
  const observed = unlessEmpty(code) && {
    name: step.name,
    code,
    ignore: ignoreOf(context.project, step),
    declared: Object.keys({ ...dependedFiles?.hashes, ...step.dependsOn.keys }),
    keys: step.dependsOn.keys,
    datasets: [...step.inputs, ...step.outputs],
    lookalikesIn(folder: string): string[] {
      const inputs = Object.values(inputPaths).flatMap(allPathsOf).map(normalisePath);
      return context.cache(Lookalikes).in(context.graph, { step, inputs, folder });
    },
  };
  const check = observed && pinned && (await checkPinnedResult(context, { observed, pins, askRemote }));
  const inspected: InspectedStep = {
    step,
    pins,
    inputPaths,
    transformations,
    observed,
    dependedFiles,
    dependedEnv: env.length > 0 ? hashDependedEnv(env) : undefined,
    dependedKeys: unlessEmpty(step.dependsOn.keys) && (await inspectDependedKeys(context, step)),
    read: check ? check.read : pinned?.read,
    localChanges: check?.changes ?? [],
  };
  if (dependedFiles || inspected.dependedEnv || inspected.dependedKeys || code.some(({ args }) => args)) {
    const { changedSecrets, secretsIn } = await import("./secrets.ts");
    const today = {
      transformations: transformations.map(({ recipe }) => recipe),
      files: dependedFiles?.hashes,
      env: inspected.dependedEnv,
      keys: inspected.dependedKeys?.values,
    };
    inspected.secrets = secretsIn(context, today, pinned?.recipe);
    const result = inspected.secrets && !context.byPinAlone && recordOfPins(pins);
    if (inspected.secrets && result) inspected.localChanges.push(...changedSecrets(context, inspected.secrets, result));
  }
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
  const named = new Set(JSON.stringify(step.entry.transformations ?? []).match(/\bEDATA_KEY_\w+/g));
  const ambiguous = keys.ambiguous.find((name) => named.has(name));
  if (ambiguous) {
    throw failure("BAD_CATALOG", `Step "${step.name}" uses ${ambiguous}, which stands for several of its keys`, {
      location: project.steps.locate(step.entryName, ["depends_on", "keys"]),
      hint: "Rename one of those keys. If the step came from DVC, delete its entry and import again.",
    });
  }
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

/** Compares what the step's pinned result used with what this machine has today. */
async function checkPinnedResult(
  workspace: Workspace,
  {
    observed,
    pins,
    askRemote,
  }: { observed: ObservedStep; pins: InspectedStep["pins"]; askRemote: boolean | undefined },
): Promise<Check | undefined> {
  const { checkResult } = await import("../observe/check.ts");
  const made = provenanceIn(pins);
  if (!made) return undefined;
  const pinned = recordOfPins(pins);
  const outside = async (): Promise<RecipeRecord["outside"]> => {
    const among = (records: RecipeRecord[] = []): RecipeRecord["outside"] =>
      records.find((record) => pinned && isSameResult(record, pinned))?.outside;
    const local = among(readRecords(workspace.project.paths.cache, made.recipeHash));
    const shared = local || !askRemote ? undefined : await workspace.shared();
    return local ?? among(await shared?.ifReachable(() => shared.pullRecords(made.recipeHash)));
  };
  const result = {
    transformations: made.recipe.transformations,
    outputs: pinned?.outputs ?? [],
    read: made.read,
    outside,
  };
  return checkResult(workspace, observed, result, {
    pinned: made.read,
    byPinAlone: workspace.byPinAlone,
    mayAdopt: true,
  });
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
  for (const transformation of transformations) changed ??= await transformation.firstChangedFile();
  if (changed || !dependedKeys) return changed;
  const { firstChangedSettings } = await import("../steps/depended-keys.ts");
  const settings = await firstChangedSettings(project, dependedKeys.values);
  return settings && resolveUserPath(project, settings);
}

/** The patterns of families that have been looked for among the deleted files. */
class AskedOfGit {
  readonly patterns = new Set<string>();
}

/** Warns once for a family whose pins stand in for files that have been deleted. */
async function warnOfDeletedMembers(workspace: Workspace, step: Step): Promise<void> {
  const { deletedInGit } = await import("../store/git.ts");
  const { project, graph, task } = workspace;
  const { absent = [], entry } = graph.families.get(step.entryName) ?? {};
  for (const param of Object.values(entry?.params ?? {})) {
    const pattern = Array.isArray(param) ? undefined : param.files;
    if (pattern === undefined || !absent.includes(pattern)) continue;
    const { patterns } = workspace.cache(AskedOfGit);
    if (patterns.has(pattern)) continue;
    patterns.add(pattern);
    if (!deletedInGit(workspace).values().some(pathTest(project, pattern))) continue;
    task.emit({
      type: "warning",
      message: `No file fits ${pattern}, since those in git were deleted. The members of "${step.entryName}" are what the pins say`,
      location: graph.locate(step, ["params"]),
      hint: "Put the files back, correct the pattern, or remove the step.",
    });
  }
}
