import { join, posix } from "node:path";
import { failure } from "../../base/errors.ts";
import { sortKeys } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import type { JobUse } from "../../steps/job.ts";
import { unlessEmpty } from "../../steps/recipe.ts";
import type { PathFact, Reads } from "../../store/reads.ts";
import type { InspectedStep } from "../inspect.ts";
import type { Workspace } from "../workspace.ts";
import { factOfListing, factOfPath } from "./facts.ts";
import { EVERY_FILE, factOfFileKey, hashModule } from "./today.ts";
import { listingOfFolder } from "./used-files.ts";

/** Beyond this many files of one folder, the pin has one hash for all the files in it, to stay readable. */
const MOST_LISTED = 50;

/** The files and folders that a step used, and that are otherwise on this machine now. */
export async function differencesInUse(workspace: Workspace, use: JobUse): Promise<string[]> {
  const { project } = workspace;
  const different: string[] = [];
  for (const [name, fact] of [...Object.entries(use.files), ...Object.entries(use.modules)]) {
    if (workspace.outputPaths.touches(name)) continue;
    if ((await factOfPath(workspace, join(project.root, name))) !== fact) different.push(name);
  }
  for (const [name, names] of Object.entries(use.folders)) {
    const here = factOfListing(workspace, name, listingOfFolder(project, name));
    if (here !== factOfListing(workspace, name, names)) different.push(name);
  }
  return different;
}

/** How another machine, where a step ran, differs from this one in what the step was seen to use. */
export async function differencesFromHere(workspace: Workspace, step: InspectedStep, use: JobUse): Promise<string[]> {
  const differences = (await differencesInUse(workspace, use)).map((name) => `its ${name} is different`);
  for (const [name, version] of Object.entries(use.packages)) {
    const here = step.transformations.map((each) => each.packageVersion?.(name)).find(Boolean);
    if (here && here !== version) differences.push(`it has ${name} ${version}, not ${here}`);
  }
  return differences;
}

/** What goes into the pin of a step that used these things. Throws if it read another step's output on the quiet. */
export async function readsOf(workspace: Workspace, inspected: InspectedStep, use: JobUse): Promise<Reads> {
  const { project, outputPaths } = workspace;
  for (const name of [use.files, use.modules, use.folders].flatMap(Object.keys)) {
    refuseIfMadeByStep(workspace, inspected, name);
  }
  // A folder on the way to an output is there or not, by what has been built.
  const files = Object.entries(use.files).filter(([name]) => !outputPaths.touches(name));
  const folders = Object.entries(use.folders).map(([name, names]) => [name, factOfListing(workspace, name, names)]);
  const modules: Reads["modules"] = {};
  for (const name of Object.keys(use.modules)) {
    modules[name] = await hashModule(workspace, inspected.transformations, join(project.root, name));
  }
  return {
    files: unlessEmpty(await summariseFiles(workspace, files)),
    folders: unlessEmpty(Object.fromEntries(folders)),
    modules: unlessEmpty(modules),
    packages: unlessEmpty(sortKeys(use.packages)),
  };
}

function refuseIfMadeByStep({ outputPaths, graph }: Workspace, { step }: InspectedStep, name: string): void {
  const owner = outputPaths.ownerOf(name);
  if (!owner) return;
  const { dataset } = owner;
  const what = `Step "${step.name}" read ${name}, which step "${owner.step.name}" makes`;
  const isOwn = owner.step === step;
  throw failure(
    "STEP_FAILED",
    isOwn ? `${what} once it has ended` : `${what}, but "${dataset}" is not among its inputs`,
    {
      location: graph.locate(step, []),
      hint: isOwn
        ? `If the step writes that file itself, move "${dataset}" from "export" to "files".`
        : `Add "${dataset}" to its "input_datasets", so that it runs after that step, and again when the file changes.`,
    },
  );
}

async function summariseFiles(workspace: Workspace, files: [string, PathFact][]): Promise<Record<string, PathFact>> {
  const summary: [string, PathFact][] = [];
  for (const [folder, inFolder] of Map.groupBy(files, ([name]) => posix.dirname(name))) {
    const key = posix.join(folder, EVERY_FILE);
    if (inFolder.length <= MOST_LISTED) summary.push(...inFolder);
    else summary.push([key, await factOfFileKey(workspace, key)]);
  }
  return sortKeys(Object.fromEntries(summary));
}

/** No value or hash of such a variable is recorded, because it may be a secret. */
export function warnOfVariables({ task, graph }: Workspace, { step }: InspectedStep, { variables }: JobUse): void {
  if (variables.length === 0) return;
  const noun = variables.length === 1 ? "variable" : "variables";
  task.emit({
    type: "warning",
    message: `Step "${step.entryName}" read the ${noun} ${quotedList(variables)}. A change of value reruns nothing`,
    location: { file: graph.locate(step, []).file },
    hint: `If the result depends on it, add "depends_on": { "env": [${JSON.stringify(variables[0])}] } to the step.`,
  });
}
