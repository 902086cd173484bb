// Converts an Easydata project: its catalog becomes ours, and its functions become built-ins or stay Python. It runs
// none of the project's code, and it reports whatever it cannot convert.
import { dirname, join, resolve } from "node:path";
import { writeTogether } from "../../base/disk/atomic.ts";
import { isInside, namesIn, portablePath, realPath, statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { rewriteJson } from "../../catalog/json-edit.ts";
import { type Project, projectAt } from "../../catalog/project.ts";
import { CATALOG_FORMAT } from "../../catalog/schemas/config.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { Graph } from "../../graph/graph.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { newFiles } from "../new-entries.ts";
import { Conversion } from "./conversion.ts";
import { convertDatasource } from "./datasources.ts";
import { readOriginal } from "./original.ts";
import { convertPaths } from "./paths.ts";
import type { Port } from "./ports.ts";
import { convertSteps } from "./steps.ts";

export interface ImportReport {
  root: string;
  datasources: string[];
  steps: string[];
  datasets: string[];
  /** Paths from the new root. A file that already has the right content is not listed. */
  written: string[];
  toPort: Port[];
  notes: string[];
}

const HASHES_NOTE =
  "Data hashes do not carry over, because joblib hashes Python objects. The first build pins each dataset anew.";

/** Converts the Easydata project in `from` into the folder `into`. It writes every file or none, and replaces none. */
export function importProject(from: string, { into, dryRun }: { into: string; dryRun: boolean }): ImportReport {
  const conversion = new Conversion(readOriginal(from));
  const { original, notes, steps } = conversion;
  const root = destination(resolve(into), original.root);
  const paths = convertPaths(conversion);
  const config = join(root, "catalog", "config.json");
  const isNew = !statIfExists(config) && namesIn(dirname(config)).length === 0;
  const hasOwnPaths = Object.keys(paths.shared).length > 0;
  const settings = hasOwnPaths ? { format: CATALOG_FORMAT, paths: paths.shared } : { format: CATALOG_FORMAT };
  const project = projectAt(root, isNew ? settings : undefined);
  const pathsAreInEffect = Bun.deepEquals({ ...project.config.paths, ...paths.shared }, project.config.paths);
  if (!pathsAreInEffect) notes.add("config.ini: its paths are left out, because this project has its own.");

  for (const [old, { value }] of original.datasources) {
    const name = conversion.datasourceNames.of(old);
    conversion.datasources.set(name, convertDatasource(conversion, name, value));
  }
  convertSteps(conversion);
  checkSteps(project, conversion);
  const datasources = [...conversion.datasources].filter(([, { files }]) => files.length > 0);
  if (namesIn(paths.raw).some((name) => !name.startsWith(".")))
    notes.add(`Raw files are not copied. Copy those in ${paths.raw} to ${project.paths.raw} to spare the downloads.`);
  notePython(conversion);
  notes.add(HASHES_NOTE);

  const pythonFiles = conversion.python.files(conversion.renamedDatasets);
  const files = newFiles(root, [
    ...datasources.flatMap(([name, entry]) => project.datasources.changes(name, entry)),
    ...[...steps].flatMap(([name, entry]) => project.steps.changes(name, entry)),
    ...[...conversion.ports.files(), ...pythonFiles, ...conversion.files].map(([path, content]) => ({
      path: join(root, path),
      content,
    })),
    ...[...conversion.rawFiles].map(([name, content]) => ({ path: join(project.paths.raw, name), content })),
    ...(isNew ? [{ path: config, content: rewriteJson(settings, undefined) }] : []),
  ]);
  if (!dryRun) writeTogether(files);
  return {
    root,
    datasources: datasources.map(([name]) => name).sort(),
    steps: [...steps.keys()].sort(),
    datasets: [...steps.values()].flatMap((step) => datasetsOf(step, "output")).sort(),
    written: files.map(({ path }) => portablePath(root, path)).sort(),
    toPort: conversion.ports.all,
    notes: [...notes],
  };
}

function notePython({ python, notes }: Conversion): void {
  for (const [name, why] of python.refused) notes.add(`${name} gets a stub, because ${why}.`);
  if (python.kept.size === 0) return;
  notes.add(`Kept in Python: ${[...python.kept].join(", ")}.`);
  notes.add("Activate an environment that has the packages which that code imports, and pyarrow for tables.");
}

/** Links are resolved, so that no spelling of the path leads into the original. */
function destination(into: string, original: string): string {
  const root = realPath(into);
  if (!isInside(original, root)) return root;
  throw failure("BAD_USAGE", "Cannot import a project into itself: the original is never changed", {
    location: { file: root },
    hint: "Name a folder outside it: --into ../NEW_FOLDER",
  });
}

/** Throws if the new steps, with those that the project has, give a dataset two producers or make a cycle. */
function checkSteps(project: Project, { steps, original }: Conversion): void {
  const locate = (name: string) => (original.edges.get(`_${name}`) ?? original.edges.get(name))?.locate();
  const graph = new Graph(
    new Map([...project.steps.all(), ...steps]),
    (name, path) => locate(name) ?? project.steps.locate(name, path),
  );
  upstreamOf(graph, graph.datasets);
}
