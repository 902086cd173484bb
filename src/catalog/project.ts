// A project: its settings, and the three folders of its catalog, which hold steps, datasources and pins.
//
// People edit the catalog and git merges it. So each entry is a JSON file of its own, a fault in one is reported at its
// line and column (json-file.ts, schema.ts), and a change by edata keeps the file's comments (json-edit.ts). An entry
// is read when it is first needed, because start-up is most of an up-to-date check.
import { join } from "node:path";
import { isInside, portablePath } from "../base/disk/files.ts";
import type { ValueAlgorithm } from "../base/hash.ts";
import { getOwn } from "../base/json.ts";
import { Entries } from "./entries.ts";
import { findRoot } from "./root.ts";
import type { Config } from "./schemas/config.ts";
import { DATASOURCE, type DatasourceEntry } from "./schemas/datasource.ts";
import { PIN, type PinEntry } from "./schemas/pin.ts";
import { STEP, type StepEntry } from "./schemas/step.ts";
import { expandPath, type Settings, settingsAt } from "./settings.ts";

/** A project's settings, and the entries of its catalog. */
export interface Project extends Settings {
  readonly algorithm: ValueAlgorithm;
  readonly steps: Entries<StepEntry>;
  readonly datasources: Entries<DatasourceEntry>;
  readonly pins: Entries<PinEntry>;
  /** For a mirror, the real project. */
  readonly mirrorOf?: Project;
  /** For the mirror of a trial, the text of each file in which it differs. */
  readonly edited?: Readonly<Record<string, string>>;
}

export function openProject(from?: string): Project {
  return projectAt(findRoot(from));
}

/** The project whose root this is, even if it has no catalog. `unwritten` stands in for a config.json yet to be written. */
export function projectAt(root: string, unwritten?: Config): Project {
  const settings = settingsAt(root, unwritten);
  const { catalog } = settings.paths;
  return {
    ...settings,
    algorithm: settings.config.hash ?? "xxh64",
    steps: new Entries(join(catalog, "transformers"), STEP),
    datasources: new Entries(join(catalog, "datasources"), DATASOURCE),
    pins: new Entries(join(catalog, "datasets"), PIN),
  };
}

/** A secret by the name of its environment variable, or from `credentials` in config.local.json. */
export function credential(project: Project, name: string): string | undefined {
  return process.env[name] || getOwn(project.config.credentials, name);
}

/** Makes a path from a catalog file absolute. It may start with `~`, or use `${raw_data_path}` and its kin. */
export function resolveUserPath({ root, paths }: Project, path: string): string {
  const known: Record<string, string> = {
    project_path: root,
    catalog_path: paths.catalog,
    data_path: paths.data,
    raw_data_path: paths.raw,
    interim_data_path: paths.interim,
    processed_data_path: paths.processed,
    cache_path: paths.cache,
  };
  return expandPath(root, path, (key) => getOwn(known, key) ?? `\${${key}}`);
}

/** A path as messages show it: from the project's root, where it lies below that. */
export function shownPath({ root }: Project, path: string): string {
  return isInside(root, path) ? portablePath(root, path) || "." : path;
}
