// What `add step` refuses or points out before it writes anything.

import { extname, resolve } from "node:path";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { MODULE_FOLDERS } from "../../code/python/interpreter.ts";
import { resolveFunction } from "../../code/typescript/program.ts";
import { problemWithPath } from "../../engine/outputs/check-paths.ts";
import { normalisePath, OutputPaths, outputPathsOf } from "../../engine/outputs/output-paths.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Step } from "../../graph/step.ts";
import { labelOf } from "../../observe/command-words.ts";
import { usageError } from "../options/flags.ts";
import { shellWord } from "../report/messages.ts";
import type { StepFlags } from "./step-entry.ts";

const INTERPRETERS = new Map([
  [".py", "python3"],
  [".r", "Rscript"],
  [".jl", "julia"],
  [".sh", "sh"],
  [".pl", "perl"],
  [".rb", "ruby"],
]);

const DOTTED_NAME = /^([\w.]+)\.(\w+)$/;
const JAVASCRIPT_OR_TYPESCRIPT = /^\.[mc]?[jt]sx?$/;

type AddStepFlags = StepFlags & { overwrite: boolean };

/**
 * Refuses a file that was given where a function belongs. "scripts/fit.py" is also a valid name for the export "py" of
 * src/user/scripts/fit.ts, but nobody means that.
 */
export function refuseScripts(project: Project, entry: StepEntry, given: AddStepFlags): void {
  for (const item of entry.transformations ?? []) {
    const name = typeof item === "string" ? item : item[0];
    // The built-in's name has the form of a file's.
    if (name === "edata.sql") continue;
    const extension = extname(name).toLowerCase();
    const file = [resolve(name), resolve(project.root, name)].find((path) => statIfExists(path)?.isFile());
    const hasSeparator = name.includes(".") || name.includes("/");
    const hasScriptExtension = INTERPRETERS.has(extension) || extension === ".ipynb";
    const looksLikeFile = hasSeparator && (file !== undefined || hasScriptExtension);
    if (!looksLikeFile || resolveFunction(project.paths.code, name).exists) continue;

    const message = `--fn takes a function, and "${name}" is a file`;
    if (JAVASCRIPT_OR_TYPESCRIPT.test(extension))
      throw usageError(message, 'Name one of its exports: "text.clean" is the export "clean" of src/user/text.ts.');
    const path = file ? shownPath(project, file) : name;
    const command = correctedCommand(given, flagsToRun(path, extension, placeholdersFor(project, entry)));
    throw usageError(message, `Run it as a step of its own kind:\n  ${command}`);
  }
}

/** Refuses "R/fit.R:fit". Only Python's functions are named so, and the hints for those would lead to a Python stub. */
export function refuseOtherLanguages(functions: readonly string[]): void {
  for (const name of functions) {
    const [file = "", member] = name.split(":");
    const interpreter = INTERPRETERS.get(extname(file).toLowerCase());
    if (member === undefined || interpreter === undefined || interpreter === "python3") continue;
    const call = interpreter === "Rscript" ? `-e ${shellWord(`source("${file}"); ${member}()`)}` : shellWord(file);
    throw usageError(
      `--fn takes a function in Python or TypeScript, and ${file} is neither`,
      `Run it once, and it is a step:\n  edata record -- ${interpreter} ${call}`,
    );
  }
}

/** Refuses "churn.fit.fit" where churn/fit.py exists. It would name a new TypeScript function. */
export function refuseDottedPythonNames(project: Project, entry: StepEntry): void {
  const roots = MODULE_FOLDERS.map((folder) => resolve(project.root, folder));
  for (const item of entry.transformations ?? []) {
    const name = typeof item === "string" ? item : item[0];
    const [, module, member] = DOTTED_NAME.exec(name) ?? [];
    if (!module || module === "edata" || resolveFunction(project.paths.code, name).exists) continue;
    const file = `${module.replaceAll(".", "/")}.py`;
    if (!roots.some((root) => statIfExists(resolve(root, file)))) continue;
    throw usageError(`"${module}" is a Python module, and a colon goes after it`, `Write --fn ${module}:${member}.`);
  }
}

/** The flags that make a step of such a file. */
function flagsToRun(path: string, extension: string, placeholders: string[]): string[] {
  if (extension === ".ipynb") return ["--fn", "edata.notebook", "--kwarg", `path=${path}`];
  if (extension === ".sql") return ["--fn", "edata.sql", "--kwarg", `path=${path}`];
  const interpreter = INTERPRETERS.get(extension);
  const executable = path.includes("/") ? path : `./${path}`;
  const program = interpreter ? [interpreter, path] : [executable];
  return ["--shell", [...program.map(shellWord), ...placeholders].join(" ")];
}

/** The user's command line, with those flags in place of the file. */
function correctedCommand(given: AddStepFlags, flags: readonly string[]): string {
  const words = [given.name];
  for (const input of given.inputs) words.push("--in", input);
  for (const output of given.outputs) words.push("--out", output);
  for (const param of given.params) words.push("--param", param);
  for (const file of given.files) words.push("--file", file);
  for (const file of given.exports) words.push("--export", file);
  for (const dependency of given.dependsOn) words.push("--depends-on", dependency);
  words.push(...flags);
  if (given.overwrite) words.push("--overwrite");
  return `edata add step ${words.map(shellWord).join(" ")}`;
}

/** A script is taken to know the paths of datasets that have one, and to be told the others. */
function placeholdersFor(project: Project, entry: StepEntry): string[] {
  const atPaths = [...project.steps.all().values()].flatMap((step) => Object.keys({ ...step.files, ...step.export }));
  const knowsInputs = datasetsOf(entry, "input").every((name) => atPaths.includes(name));
  return [...(knowsInputs ? [] : inputPlaceholders(entry)), ...outputPlaceholders(entry)];
}

function inputPlaceholders(entry: StepEntry): string[] {
  const inputs = datasetsOf(entry, "input");
  const mayBeSeveral = inputs.length > 1 || inputs.some((name) => name.includes("{"));
  return [mayBeSeveral ? "{inputs}" : "{input}"];
}

function outputPlaceholders(entry: StepEntry): string[] {
  const outputs = datasetsOf(entry, "output");
  const values = outputs.filter((name) => getOwn(entry.files, name) === undefined);
  return values.map((name) => (outputs.length === 1 ? "{output}" : `{output:${name}}`));
}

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
  const before = Object.values({ ...old?.files, ...old?.export }).flat();
  for (const path of Object.values({ ...entry.files, ...entry.export }).flat()) {
    const file = resolve(project.root, path);
    const isInUse = path.endsWith("/") ? namesIn(file).length > 0 : statIfExists(file) !== undefined;
    if (!isInUse || before.includes(path)) continue;
    task.emit({ type: "note", message: `What is at ${path} now is kept in data/displaced/ when a build replaces it.` });
  }
}
