// The files that `init` writes. It never replaces one that a person may have changed.

import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { portablePath, readTextIfExists, repositoryTop, statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import { VERSION } from "../../base/own-process.ts";
import { easydataError, isEasydataProject } from "../../catalog/root.ts";
import { CATALOG_FORMAT } from "../../catalog/schemas/config.ts";
import { EDITOR_FOLDER, editorFiles, hasTypeScript, TYPES_FOLDER, vscodeSettings } from "./editor.ts";
import { type Files, type Shipped, shippedFiles } from "./shipped.ts";

const FOLDERS = ["catalog/datasources", "catalog/transformers", "catalog/datasets", "src/user", "data/raw"];
const OUT_OF_SPACE = ["ENOSPC", "EDQUOT", "EFBIG"];
/** A line of .gitattributes that keeps git from converting any file. */
const NO_CONVERSION = /^\*\s+(-text|binary)\b/m;
const FOLDER = "example-python/";
const IS_WINDOWS = process.platform === "win32";
/** What a Python project keeps out of git, on top of what any project does. */
const PYTHON_IGNORES = "\n/.venv/\n__pycache__/\n.ipynb_checkpoints/\n";
/** A path in a template, which the template gives from the project's root. */
const PROJECT_PATH = /"\{\{path:([^}]*)\}\}"/g;
const PLAIN_WORD = /^[\w.][\w./-]*$/;

interface InitReport {
  /** Paths from the root. */
  created: string[];
  kept: string[];
  /** About files that were kept, and lack something. */
  advice: { message: string; location: { file: string }; hint: string }[];
}

/** Adds what a project lacks, and changes nothing that is there. */
export function startProject(root: string, options: InitOptions): InitReport {
  if (statIfExists(root)?.isDirectory() === false)
    throw failure("BAD_USAGE", "A project needs a folder, and this is a file", {
      location: { file: root },
      hint: "Name a folder, or one to be made.",
    });
  if (isEasydataProject(root)) throw easydataError(join(root, "catalog"));
  const shipped = shippedFiles();
  const report: InitReport = { created: [], kept: [], advice: [] };
  for (const folder of FOLDERS) mkdirSync(join(root, folder), { recursive: true });
  addFiles(root, projectFiles(root, shipped, options), report);
  addEditorFiles(root, shipped, report);
  return report;
}

/** Sets up the editor of a project that has just gained its first TypeScript. */
export function startTypeScript(root: string): InitReport {
  const report: InitReport = { created: [], kept: [], advice: [] };
  addEditorFiles(root, shippedFiles(), report);
  return report;
}

function addEditorFiles(root: string, { templates, types }: Shipped, report: InitReport): void {
  const isNew = createFolder(join(root, EDITOR_FOLDER), editorFiles());
  report[isNew ? "created" : "kept"].push(`${EDITOR_FOLDER}/`);
  if (!hasTypeScript(root)) return;
  if (createFolder(join(root, TYPES_FOLDER), types) && !isNew) report.created.push(`${TYPES_FOLDER}/`);
  const advise = unlessItHas(EDITOR_FOLDER, `Unless edata is in node_modules, add "${TYPES_FOLDER}" to "typeRoots".`);
  addFiles(root, [{ path: "tsconfig.json", text: templates["project/tsconfig.jsonc"] ?? "", advise }], report);
}

function addFiles(root: string, files: readonly ProjectFile[], report: InitReport): void {
  for (const { path, text, advise } of files) {
    const file = join(root, path);
    if (createFile(file, text)) {
      report.created.push(path);
      continue;
    }
    report.kept.push(path);
    if (!advise) continue;
    const existing = statIfExists(file)?.isFile() ? readTextIfExists(file) : undefined;
    const hint = advise(existing ?? "");
    const message = `${path} was there already, and is left as it is`;
    if (hint) report.advice.push({ message, location: { file }, hint });
  }
}

/** Returns whether the file was made. Anything of that name is left alone, even a link that leads nowhere. */
function createFile(path: string, text: string): boolean {
  try {
    inFolder(dirname(path), () => writeFileSync(path, text, { flag: "wx" }));
    return true;
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return false;
    // A partly written file is removed, because the next run would take it for the user's own and keep it.
    if (OUT_OF_SPACE.includes(errnoOf(error) ?? "")) discard(path);
    throw fileError("write", path, error);
  }
}

/** Makes the folder whole or not at all, so that it never mixes the files of two versions. */
function createFolder(path: string, files: Files): boolean {
  if (lstatSync(path, { throwIfNoEntry: false })) return false;
  sweepTemporaries(dirname(path));
  const temporary = temporaryPath(dirname(path));
  try {
    for (const [name, text] of Object.entries(files)) createFile(join(temporary, name), text);
    moveIntoPlace(temporary, path);
    return true;
  } finally {
    discard(temporary);
  }
}

interface InitOptions {
  example?: boolean | undefined;
  /** The example is the one in Python. */
  python?: boolean | undefined;
  ci?: CiSystem | undefined;
}

interface ProjectFile {
  path: string;
  text: string;
  /** Given the text of an existing file of that name, returns advice if that file does not do this one's job. */
  advise?(existing: string): string | undefined;
}

function unlessItHas(text: string, advice: string): ProjectFile["advise"] {
  return (existing) => (existing.includes(text) ? undefined : advice);
}

function ignoreAdvice(existing: string): string | undefined {
  const ignored = ["data/interim", "data/processed", "catalog/config.local.json"];
  const missingLines = ignored.filter((path) => !existing.includes(path)).map((path) => `  /${path}`);
  return missingLines.length > 0 ? `Add these lines to it:\n${missingLines.join("\n")}` : undefined;
}

function attributesAdvice(existing: string): string | undefined {
  if (NO_CONVERSION.test(existing)) return undefined;
  return 'Add the lines "* -text" and "/data/raw/** -text", or Git on Windows will change the files that steps read.';
}

/** The files of a new project that are its owner's to edit and commit. */
function projectFiles(root: string, { templates, example }: Shipped, options: InitOptions): ProjectFile[] {
  const template = (name: string): string => (templates[name] ?? "").replaceAll("{{version}}", VERSION);
  const files: ProjectFile[] = [
    { path: "catalog/config.json", text: `{\n  "format": ${CATALOG_FORMAT}\n}\n` },
    { path: "Makefile", text: `${template("project/Makefile")}\n${template("help.mk")}` },
    {
      path: ".gitignore",
      text: template("project/gitignore") + (options.python ? PYTHON_IGNORES : ""),
      advise: ignoreAdvice,
    },
    {
      path: ".gitattributes",
      text: template("project/gitattributes"),
      advise: attributesAdvice,
    },
    {
      path: ".vscode/settings.json",
      text: vscodeSettings(),
      advise: unlessItHas(EDITOR_FOLDER, `To check catalog files, list ${EDITOR_FOLDER}/schemas under "json.schemas".`),
    },
  ];
  if (options.ci) {
    const advise = unlessItHas("edata", `Run "edata init --ci ${options.ci}" in an empty folder, and copy its job.`);
    files.push({ ...workflowFile(root, options.ci, template(`project/${options.ci}.yml`)), advise });
  }
  const chosenExample = options.python ? pythonExample(templates) : example;
  for (const [path, text] of Object.entries(options.example ? chosenExample : {})) {
    if (files.some((file) => file.path === path)) continue;
    const command = `edata init --example${options.python ? " --python" : ""} NEW_FOLDER`;
    const advice = `The example may not build with it. To see it whole, run "${command}".`;
    files.push({ path, text, advise: (existing) => (existing === text ? undefined : advice) });
  }
  return files;
}

/** What to type once the example is there. */
export const PYTHON_EXAMPLE_COMMANDS = [
  `${IS_WINDOWS ? "python" : "python3"} -m venv .venv`,
  `${IS_WINDOWS ? ".venv\\Scripts\\pip" : ".venv/bin/pip"} install -r requirements.txt`,
  "edata build",
  "edata load metrics",
];

/** The scikit-learn example. It comes without pins, because those depend on the versions that pip installs. */
function pythonExample(templates: Files): Files {
  const own = Object.entries(templates).filter(([path]) => path.startsWith(FOLDER) && !path.includes("__pycache__"));
  return Object.fromEntries(own.map(([path, text]) => [path.slice(FOLDER.length), text]));
}

/** Where each system looks for its workflow, from the top of the repository. */
export const WORKFLOWS = { github: ".github/workflows/edata.yml", gitlab: ".gitlab-ci.yml" };

export type CiSystem = keyof typeof WORKFLOWS;

function yamlText(text: string): string {
  const needsQuotes = !PLAIN_WORD.test(text) || Bun.YAML.parse(text) !== text;
  return needsQuotes ? JSON.stringify(text) : text;
}

/** The workflow of the project at `root`, with its path from there. It lies above a project that is in a subfolder. */
function workflowFile(root: string, system: CiSystem, template: string): { path: string; text: string } {
  const top = repositoryTop(root) ?? root;
  const fromTop = (path: string): string => portablePath(top, join(root, path)) || ".";
  return {
    path: portablePath(root, join(top, WORKFLOWS[system])),
    text: template.replace(PROJECT_PATH, (_, path: string) => yamlText(fromTop(path))),
  };
}
