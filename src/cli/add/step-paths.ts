import { resolve } from "node:path";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { problemWithPath } from "../../engine/outputs/check-paths.ts";
import { normalisePath, OutputPaths, outputPathsOf } from "../../engine/outputs/output-paths.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Step } from "../../graph/step.ts";
import { labelOf } from "../../steps/label.ts";
import { usageError } from "../options/flags.ts";
import { shellWord } from "../report/messages.ts";

/** A script that reads its input from a fixed path needs an export, but of the step that makes that input. */
export function refuseExportedInputs(project: Project, entry: StepEntry): void {
  for (const input of datasetsOf(entry, "input")) {
    const path = getOwn(entry.export, input);
    if (path === undefined) continue;
    const producer = [...project.steps.all()].find(([, step]) => datasetsOf(step, "output").includes(input));
    const command = `edata add step ${producer?.[0] ?? "STEP"} --overwrite --export ${shellWord(`${input}=${path}`)}`;
    throw usageError(
      `--export is for outputs, and "${input}" is an input`,
      `Have its own step export it:\n  ${command}`,
    );
  }
}

/** Refuses the paths that a build would refuse, so that they never reach the catalog. */
export function checkPathsOf(project: Project, graph: Graph, step: Step): void {
  const taken = new OutputPaths();
  for (const other of graph.listed) if (other.entryName !== step.entryName) taken.add(other);
  taken.add(step);
  const refusal = (output: { dataset: string; path: string }, why: string, hint: string): Error =>
    usageError(`Step "${step.entryName}" cannot put "${output.dataset}" at ${output.path}: ${why}`, hint);
  const scripts = step.transformations.map(labelOf).map(normalisePath);
  for (const output of outputPathsOf(step)) {
    const problem = problemWithPath(project, output.path);
    if (problem) throw refusal(output, problem, "Choose a path from the project's root, such as models/forest.pkl.");
    const script = scripts.find((path) => path.includes(".") && `${path}/`.startsWith(`${output.path}/`));
    if (script) throw refusal(output, `that would replace its own code, ${script}`, "Choose another path.");
    const isFolder = getOwn(step.files, output.dataset)?.endsWith("/") === true;
    if (getOwn(step.exports, output.dataset)?.endsWith("/")) {
      throw refusal(output, "an export is one file", "Name a file, such as reports/scores.csv.");
    }
    if (!isFolder && statIfExists(resolve(project.root, output.path))?.isDirectory()) {
      throw refusal(output, "that is a folder", "Name a file in it, or with --file end the path in a slash.");
    }
  }
  const [own, other] = taken.overlapOf(step) ?? [];
  if (own && other) {
    const why = `step "${other.step.name}" puts "${other.dataset}" at ${other.path}`;
    throw refusal(own, why, "Give each output a path of its own, with neither inside the other.");
  }
  for (const path of step.dependsOn.files) {
    const owner = taken.ownerOf(normalisePath(path));
    if (!owner) continue;
    throw usageError(
      `Step "${step.entryName}" cannot depend on ${path}, which step "${owner.step.name}" makes`,
      `A step that reads it has it as an input: --in ${shellWord(owner.dataset)}`,
    );
  }
}

/** Says what will become of the files that a script has written by hand so far. */
export function notePathsInUse({ project, task }: Workspace, entry: StepEntry, old: StepEntry | undefined): void {
  const before = Object.values({ ...old?.files, ...old?.export });
  for (const path of Object.values({ ...entry.files, ...entry.export })) {
    const file = resolve(project.root, path);
    const isInUse = path.endsWith("/") ? namesIn(file).length > 0 : statIfExists(file) !== undefined;
    if (!isInUse || before.includes(path)) continue;
    task.emit({ type: "note", message: `What is at ${path} now is kept in data/displaced/ when a build replaces it.` });
  }
}
