import { extname, resolve } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { MODULE_FOLDERS } from "../../code/python/interpreter.ts";
import { resolveFunction } from "../../code/typescript/program.ts";
import { shownPath } from "../../sources/shown-path.ts";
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
    const { builtIn, kwarg } = builtInToRun(path, extension, placeholdersFor(project, entry));
    throw usageError(message, `Run it with ${builtIn}:\n  ${correctedCommand(given, builtIn, kwarg)}`);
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

/** The built-in transformer that runs such a file, and the kwarg that tells it how. */
function builtInToRun(path: string, extension: string, placeholders: string[]): { builtIn: string; kwarg: string } {
  if (extension === ".ipynb") return { builtIn: "edata.notebook", kwarg: `path=${path}` };
  if (extension === ".sql") return { builtIn: "edata.sql", kwarg: `path=${path}` };
  const interpreter = INTERPRETERS.get(extension);
  const executable = path.includes("/") ? path : `./${path}`;
  const program = interpreter ? [interpreter, path] : [executable];
  const args = [...program, ...placeholders];
  return { builtIn: "edata.command", kwarg: `args=${JSON.stringify(args)}` };
}

/** The user's command line, with the built-in in place of the file. */
function correctedCommand(given: AddStepFlags, builtIn: string, kwarg: string): string {
  const words = [given.name];
  for (const input of given.inputs) words.push("--in", input);
  for (const output of given.outputs) words.push("--out", output);
  for (const param of given.params) words.push("--param", param);
  for (const file of given.files) words.push("--file", file);
  for (const file of given.exports) words.push("--export", file);
  for (const dependency of given.dependsOn) words.push("--depends-on", dependency);
  words.push("--fn", builtIn, "--kwarg", kwarg);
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
