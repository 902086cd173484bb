import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { isInside } from "../base/disk/files.ts";
import { failure } from "../base/errors.ts";
import { getOwn, isRecord } from "../base/json.ts";
import { didYouMean, quotedList } from "../base/words.ts";
import { finishChanges } from "./journal.ts";
import { locateInFile, parseCatalogText, readCatalogText } from "./json-file.ts";
import { easydataError, isEasydataProject } from "./root.ts";
import { checkEntry, type EntryKind } from "./schema.ts";
import { CATALOG_FORMAT, CONFIG, type Config, DEFAULT_PATHS, LOCAL_CONFIG, type PathKey } from "./schemas/config.ts";

/** Absolute paths of a project's folders. Any of them may be missing until something is written there. */
export interface Paths {
  catalog: string;
  code: string;
  data: string;
  raw: string;
  interim: string;
  processed: string;
  cache: string;
  index: string;
  locks: string;
  logs: string;
  scratch: string;
  unpacked: string;
  /** Copies of the files that outputs had at other revisions. */
  versions: string;
  /** Downloads that are not whole yet. */
  downloads: string;
  /** A folder for each Slurm job. */
  slurm: string;
  /** What steps keep from one attempt to the next. */
  checkpoints: string;
  /** What was set aside. */
  displaced: string;
}

/** The files that edata keeps directly in `processed`. */
export const NAMED_COPY_EXTENSION = /\.(dataset|metadata)$/;
/** An old revision is rebuilt in a folder of `interim`, whose name is this and the start of the commit's hash. */
export const CHECKOUT_PREFIX = "at-";

/** From the project's root, whatever the config says: where a program finds the files that are written for it. */
export const HANDOVER_FOLDER = "data/interim/scratch/files";

/** Where a project is, and how it is set up. */
export interface Settings {
  readonly root: string;
  readonly paths: Paths;
  readonly config: Config;
}

/** Reads a project's config files. `unwritten` stands in for a config.json that is yet to be written. */
export function settingsAt(root: string, unwritten?: Config): Settings {
  const catalog = join(root, "catalog");
  if (isEasydataProject(root)) throw easydataError(catalog);
  finishChanges(catalog);
  const shared = unwritten ?? readConfig(join(catalog, "config.json"), CONFIG);
  const local = readConfig(join(catalog, "config.local.json"), LOCAL_CONFIG);
  const config = { ...shared, ...local, paths: { ...shared.paths, ...local.paths } };
  const fileOf = (key: PathKey): string =>
    join(catalog, local.paths?.[key] === undefined ? "config.json" : "config.local.json");
  return { root, config, paths: resolvePaths(root, config, fileOf) };
}

/** Makes a path absolute, after putting the home folder in place of `~`, and `lookUp(key)` in place of each `${key}`. */
export function expandPath(root: string, path: string, lookUp: (key: string) => string): string {
  const expanded = path
    .replace(/^~(?=$|[\\/])/, () => homedir())
    .replace(/\$\{([^}]*)\}/g, (_, key: string) => lookUp(key));
  return resolve(root, expanded);
}

function readConfig(file: string, kind: EntryKind<Config>): Config {
  const text = readCatalogText(file);
  if (text === undefined) return {};
  const value = parseCatalogText(file, text);
  if (isRecord(value) && typeof value.format === "number" && value.format > CATALOG_FORMAT) {
    throw failure(
      "NEWER_FORMAT",
      `The catalog has format version ${value.format}, and this edata reads up to ${CATALOG_FORMAT}`,
      {
        location: locateInFile(file, ["format"]),
        hint: "Please upgrade edata.",
      },
    );
  }
  return checkEntry(kind, value, { name: kind === CONFIG ? "config.json" : "config.local.json", file });
}

function resolvePaths(root: string, config: Config, fileOf: (key: PathKey) => string): Paths {
  const catalog = join(root, "catalog");
  const templates: Record<string, string> = { ...DEFAULT_PATHS, ...config.paths };
  const fixed: Record<string, string> = { project_path: root, catalog_path: catalog };
  const refuse = (keys: PathKey[], why: string, hint: string): never => {
    const key = keys.find((candidate) => config.paths?.[candidate] !== undefined) ?? "data_path";
    throw failure("BAD_CATALOG", `Bad "${key}": ${why}`, { location: locateInFile(fileOf(key), ["paths", key]), hint });
  };
  const pathOf = (key: PathKey, through: PathKey[] = []): string => {
    if (through.includes(key))
      refuse(through, `it refers to itself (${[...through, key].join(" → ")})`, "Break the circle.");
    return expandPath(root, templates[key] ?? "", (name) => {
      if (Object.hasOwn(templates, name)) return pathOf(name as PathKey, [...through, key]);
      const names = Object.keys({ ...fixed, ...templates });
      return (
        getOwn(fixed, name) ??
        refuse([key], `there is no \${${name}}`, didYouMean(name, names) ?? `Use ${quotedList(names)}.`)
      );
    });
  };
  const [raw, code] = [pathOf("raw_data_path"), join(root, "src", "user")];
  for (const key of ["interim_data_path", "processed_data_path", "cache_path"] as const) {
    const precious = [raw, catalog, code].find((folder) => isInside(pathOf(key), folder));
    if (precious)
      refuse(
        [key, "raw_data_path"],
        `a folder that can be deleted at any time would hold ${precious}`,
        "Give each a folder of its own.",
      );
  }
  const [interim, processed, cache] = [
    pathOf("interim_data_path"),
    pathOf("processed_data_path"),
    pathOf("cache_path"),
  ];
  if (processed === cache)
    refuse(
      ["cache_path", "processed_data_path"],
      "the cache and the named copies share a folder",
      "Give each a folder of its own.",
    );
  return {
    catalog,
    code,
    data: pathOf("data_path"),
    raw,
    interim,
    processed,
    cache,
    index: join(interim, "index"),
    locks: join(interim, "locks"),
    logs: join(interim, "logs"),
    scratch: join(interim, "scratch"),
    versions: join(interim, "versions"),
    unpacked: join(interim, "unpacked"),
    downloads: join(interim, "downloads"),
    slurm: join(interim, "slurm"),
    checkpoints: join(interim, "checkpoints"),
    displaced: join(pathOf("data_path"), "displaced"),
  };
}
