// The paths that edata never writes to: its own folders, git's, and all that builds read and people made. Outputs,
// exports and `-o` all ask here.

import { dirname, isAbsolute, join, resolve } from "node:path";
import { isInside, portablePath, realPath, upwardsFrom } from "../../base/disk/files.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { type Project, projectAt, resolveUserPath } from "../../catalog/project.ts";
import { PATH_PLACEHOLDER } from "../../catalog/schemas/params.ts";
import { NAMED_COPY_EXTENSION } from "../../catalog/settings.ts";
import type { Step } from "../../graph/step.ts";
import { isScriptPath, labelOf } from "../../observe/command-words.ts";
import type { Guarded } from "../../observe/system/protocol.ts";
import { RawOwners, rawPlacesOf } from "../../sources/raw/owners.ts";
import type { DependedFiles } from "../../steps/depends-on.ts";
import type { InspectedTransformation } from "../../steps/kind.ts";
import { provenanceOfPin } from "../pins.ts";
import type { Workspace } from "../workspace.ts";
import { type OutputPath, outputPathsOf } from "./output-paths.ts";

/** The places of all datasources, read once in a command. */
export class RawData extends RawOwners {
  constructor(project: Project) {
    super(rawPlacesOf(project));
  }
}

/** The environment of a process has room for this many, with much to spare. */
const MOST_GUARDED_PLACES = 300;

/** What the watcher is to keep a project's steps from changing. */
export function guardedIn(project: Project): Guarded {
  const real = project.mirrorOf ?? project;
  const { raw, index, scratch, displaced, cache, logs, locks } = real.paths;
  // A worker gives each job a folder among these.
  const { checkpoints } = projectAt(real.root).paths;
  const elsewhere = rawPlacesOf(real).filter(({ path }) => !isInside(raw, path));
  return {
    root: real.root,
    paths: { index, scratch, displaced },
    raw: [{ datasource: "", isPrivate: false, path: raw }, ...elsewhere.slice(0, MOST_GUARDED_PLACES)],
    own: [index, scratch, cache, logs, locks, checkpoints],
    isMirrored: real !== project,
  };
}

/** Refuses output paths that would overwrite something else, before any step runs. */
export function checkOutputPaths(
  workspace: Workspace,
  { step, transformations }: { step: Step; transformations: readonly InspectedTransformation[] },
): void {
  const { project, graph, outputPaths } = workspace;
  const refuse = ({ dataset, key, path }: OutputPath, why: string, hint: string): EasydataError =>
    failure("BAD_CATALOG", `Step "${step.name}" cannot put "${dataset}" at ${path}: ${why}`, {
      location: graph.locate(step, [key, dataset]),
      hint,
    });
  // A script that lies at an output's path is not in the recipe, because it is taken for an output.
  const scripts = step.transformations.map(labelOf).filter((label, i) => label !== step.transformations[i]?.name);
  const code = [...scripts, ...transformations.flatMap(({ recipe }) => Object.keys(recipe.code ?? {}))];
  for (const output of outputPathsOf(step)) {
    const problem = problemWithPath(project, output.path);
    if (problem) throw refuse(output, problem, "Choose a path from the project's root, such as models/forest.pkl.");
    const raw = workspace.cache(RawData).touching(resolve(project.root, output.path));
    if (raw) throw refuse(output, `datasource "${raw.datasource}" has its files there`, "Choose another path.");
    const script = code.find((file) => isInside(resolve(project.root, output.path), resolve(project.root, file)));
    if (script) throw refuse(output, `that would replace its own code, ${script}`, "Choose another path.");
    if (output.key === "export" && step.exports[output.dataset]?.endsWith("/")) {
      throw refuse(output, "an export is one file", "Name a file, such as reports/scores.csv.");
    }
  }
  const [own, other] = outputPaths.overlapOf(step) ?? [];
  if (!own || !other) return;
  const why = `step "${other.step.name}" puts "${other.dataset}" at ${other.path}`;
  throw refuse(own, why, "Give each output a path of its own, with neither inside the other.");
}

/** A file that a step makes has to be an input, or nothing would put the two steps in order. */
export function checkDependedFiles(
  { project, graph, outputPaths }: Workspace,
  { step, dependedFiles }: { step: Step; dependedFiles: DependedFiles | undefined },
): void {
  for (const { path } of dependedFiles?.states ?? []) {
    const name = portablePath(project.root, path);
    const owner = outputPaths.ownerOf(name);
    if (!owner) continue;
    throw failure("BAD_CATALOG", `Step "${step.name}" depends on ${name}, which step "${owner.step.name}" makes`, {
      location: graph.locate(step, ["depends_on", "files"]),
      hint: `Take it out of "depends_on". A step that reads it has "${owner.dataset}" among its "input_datasets".`,
    });
  }
}

/** Why nothing may be written at a path, which is given from the project's root. */
export function problemWithPath(project: Project, path: string): string | undefined {
  const { root, paths } = project;
  if (path.includes("\\") || path.includes("\0")) return "a path has forward slashes, and no backslash";
  const target = resolve(root, path);
  if (isAbsolute(path) || path.startsWith("~") || !isInside(root, target)) return "it is outside the project";
  if (path.toLowerCase().split("/").includes(".git")) return "that is git's";
  const reserved = Object.entries({
    "the catalog": paths.catalog,
    "the raw data": paths.raw,
    "the cache": paths.cache,
    "the steps' code": paths.code,
    "the installed packages": join(root, "node_modules"),
    "the files that edata has set aside": paths.displaced,
  });
  // People keep outputs in data/interim and data/processed too, beside what edata keeps there.
  const { interim, processed } = paths;
  const ownFolders = Object.values(paths).filter(
    (own) => own !== interim && own !== processed && isInside(interim, own),
  );
  for (const folder of ownFolders) reserved.push(["edata's interim data", folder]);
  for (const [what, folder] of reserved) {
    // A mirror of the project lies in the interim folder of the real one.
    if (isInside(folder, root)) continue;
    // Case is ignored, as it is on macOS and Windows.
    const [own, theirs] = [target.toLowerCase(), folder.toLowerCase()];
    if (isInside(theirs, own) || isInside(own, theirs)) return `it would overwrite ${what}`;
  }
  const isNamedCopy = dirname(target) === processed && NAMED_COPY_EXTENSION.test(target);
  return isNamedCopy || isInside(target, processed) ? "it would overwrite the named copies" : undefined;
}

/** What an existing file is to the project, if its entries say that a build reads it. */
export function roleOf(workspace: Workspace, file: string): string | undefined {
  const { project } = workspace;
  const holds = (folder: string): boolean => isInside(folder, file) || isInside(realPath(folder), realPath(file));
  if (holds(project.paths.raw)) return "raw data";
  if (holds(project.paths.code)) return "a file of your code";
  const names = upwardsFrom(portablePath(realPath(project.root), realPath(file)));
  const fits = (written: string | undefined): boolean => {
    if (written === undefined) return false;
    const path = resolveUserPath(project, written.replace(PATH_PLACEHOLDER, "*"));
    const glob = new Bun.Glob(portablePath(project.root, path));
    return holds(path) || names.some((name) => glob.match(name));
  };
  const datasource =
    workspace.cache(RawData).touching(file)?.datasource ??
    [...project.datasources.all()].find(([, entry]) => fits(entry.descr_file) || fits(entry.license_file))?.[0];
  if (datasource !== undefined) return `a file of datasource "${datasource}"`;
  for (const [name, { depends_on: { files = [], keys = {} } = {}, params = {} }] of project.steps.all()) {
    const patterns = Object.values(params).map((param) => (Array.isArray(param) ? undefined : param.files));
    if ([...files, ...Object.keys(keys), ...patterns].some(fits)) return `a file that step "${name}" depends on`;
  }
  return undefined;
}

/** The same, by what the pins say that their steps ran and were seen to read. */
export function roleInPins({ project }: Workspace, file: string, { codeOnly = false } = {}): string | undefined {
  const name = portablePath(realPath(project.root), realPath(file));
  const summary = name.replace(/[^/]+$/, "*");
  for (const dataset of project.pins.names()) {
    const made = provenanceOfPin(project, dataset);
    if (!made) continue;
    const { step, recipe, read } = made;
    const code = [read?.modules, ...recipe.transformations.map((each) => each.code)];
    // Any file that a command names is among its code, and an earlier export may be one.
    const isCode = (!codeOnly || isScriptPath(name)) && code.some((files) => getOwn(files, name));
    if (isCode) return `code of step "${step}"`;
    if (!codeOnly && (getOwn(read?.files, name) ?? getOwn(read?.files, summary)))
      return `a file that step "${step}" reads`;
  }
  return undefined;
}
