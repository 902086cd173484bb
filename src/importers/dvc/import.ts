// Converts a DVC project: its stages become steps. It reads DVC's files and runs none of the project's code, and it
// reports whatever it cannot convert.
import { copyFileSync, linkSync, lstatSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { moveIntoPlace, temporaryPath, writeTogether } from "../../base/disk/atomic.ts";
import { isInside, portablePath, realPath, statIfExists } from "../../base/disk/files.ts";
import { rewriteJson } from "../../catalog/json-edit.ts";
import { type Project, projectAt } from "../../catalog/project.ts";
import { CATALOG_FORMAT, type Config } from "../../catalog/schemas/config.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import type { EngineTask } from "../../engine/events.ts";
import { adoptOutputs } from "../../engine/maintain/adopt.ts";
import { problemWithPath } from "../../engine/outputs/check-paths.ts";
import { GitIgnore } from "../../engine/outputs/gitignore.ts";
import { Workspace } from "../../engine/workspace.ts";
import { readGraph } from "../../graph/read.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { newFiles } from "../new-entries.ts";
import { convert } from "./convert.ts";
import { DvcLocks } from "./lock.ts";
import { contentsOf, findDvcFiles, ignoredBy, type Remark, readDvcFile, readParsing } from "./project-files.ts";
import { type Stage, stagesOf } from "./stages.ts";

/** Where edata keeps its own data in a project whose stages use data/raw, data/interim or data/processed. */
const OWN_DATA_FOLDER = "edata-data";
const IN_DEFAULT_FOLDERS = /^data(\/(raw|interim|processed)(\/|$)|$)/;

export interface DvcImport {
  root: string;
  datasources: string[];
  steps: string[];
  datasets: string[];
  /** Paths from the root. */
  written: string[];
  /** The steps whose outputs were taken as they are, because they match dvc.lock. */
  adopted: string[];
  /** The files that were links into .dvc, and now have their content. */
  unlinked: string[];
  remarks: Remark[];
}

/** Gives the DVC project at `root` a catalog that runs the same commands. Git is told to ignore edata's own data. */
export async function importDvc(
  root: string,
  { dryRun, task }: { dryRun: boolean; task: EngineTask },
): Promise<DvcImport> {
  const remarks: Remark[] = [];
  const files = findDvcFiles(root).map((path) => readDvcFile(root, path));
  const pointers = files.filter(({ path }) => path.endsWith(".dvc"));
  const parsing = readParsing(root);
  const isIgnored = ignoredBy(root, ".dvcignore");
  const found: Stage[] = [];
  for (const file of files)
    if (!pointers.includes(file)) found.push(...(await stagesOf(file, { root, parsing, remarks })));

  const config = join(root, "catalog", "config.json");
  const settings = statIfExists(config)
    ? undefined
    : settingsFor(
        found,
        pointers.map(({ path }) => path),
      );
  const project = projectAt(root, settings);
  const stages = found.filter((stage) => canBeStep(project, stage, remarks));
  const locks = new DvcLocks(root, isIgnored);
  const converted = convert({ root, stages, pointers, locks, parsing, isIgnored }, remarks);
  const graph = readGraph(project, new Map([...project.steps.all(), ...converted.steps]));
  upstreamOf(graph, graph.datasets);

  const written = newFiles(root, [
    ...[...converted.datasources].flatMap(([name, entry]) => project.datasources.changes(name, entry)),
    ...[...converted.steps].flatMap(([name, entry]) => project.steps.changes(name, entry)),
    ...(settings ? [{ path: config, content: rewriteJson(settings, undefined) }] : []),
  ]);
  const stored = converted.stored.flatMap((path) => contentsOf(root, path, () => false).files);
  const unlinked = stored.filter((path) => isLinkIntoDvc(root, path));
  let adopted: string[] = [];
  if (!dryRun) {
    writeTogether(written);
    new GitIgnore(project).addOwnFiles();
    for (const path of unlinked) replaceLink(join(root, path));
    await using workspace = new Workspace(project, task, { offline: true });
    adopted = await adoptOutputs(workspace, async ({ name }) => {
      const stage = converted.stages.get(name);
      return stage !== undefined && locks.holdsFor(stage, workspace.files);
    });
  }
  return {
    root,
    datasources: [...converted.datasources.keys()].sort(),
    steps: [...converted.steps.keys()].sort(),
    datasets: [...converted.steps.values()].flatMap((step) => datasetsOf(step, "output")).sort(),
    written: written.map(({ path }) => portablePath(root, path)).sort(),
    adopted,
    unlinked,
    remarks,
  };
}

/** With `cache.type = symlink`, the only copy of such a file would go when .dvc is deleted. */
function isLinkIntoDvc(root: string, name: string): boolean {
  const path = join(root, name);
  return (
    lstatSync(path).isSymbolicLink() && statIfExists(path) !== undefined && isInside(join(root, ".dvc"), realPath(path))
  );
}

/** A hard link takes no room, and DVC takes it for the same file. Where the disk allows none, a copy has to do. */
function replaceLink(path: string): void {
  const temporary = temporaryPath(dirname(path));
  try {
    linkSync(realPath(path), temporary);
  } catch {
    copyFileSync(path, temporary);
  }
  moveIntoPlace(temporary, path);
}

function settingsFor(stages: readonly Stage[], pointers: readonly string[]): Config {
  const paths = [
    ...stages.flatMap(({ outs, deps }) => [...outs, ...deps]),
    ...pointers.map((path) => posix.dirname(path)),
  ];
  const needsOwnFolder =
    paths.some((path) => path !== "data" && IN_DEFAULT_FOLDERS.test(path)) ||
    stages.some(({ outs }) => outs.includes("data"));
  const own = { data_path: `\${project_path}/${OWN_DATA_FOLDER}` };
  return needsOwnFolder ? { format: CATALOG_FORMAT, paths: own } : { format: CATALOG_FORMAT };
}

function canBeStep(project: Project, { name, file, line, outs }: Stage, remarks: Remark[]): boolean {
  for (const out of outs) {
    const problem = problemWithPath(project, out);
    if (!problem) continue;
    remarks.push({ file, line, message: `Stage "${name}" is left out. A step cannot write ${out}: ${problem}` });
    return false;
  }
  return true;
}
