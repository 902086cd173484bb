// A pin knows a file of settings, and a long value of a key, only by a hash. This finds what they said: in the history of
// runs, in git, or on the disk. What is in none of them, such as an untracked file at an old revision, stays a hash.

import { posix, resolve } from "node:path";
import { isInside, readIfExists } from "../../base/disk/files.ts";
import { EasydataError } from "../../base/errors.ts";
import { type Hash, hashOnce, isHash } from "../../base/hash.ts";
import { getOwn, isPlainObject } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { isSettingsFile, parseSettings, textOfValue, valueAt } from "../../steps/depended-keys.ts";
import { folderAt, git } from "../../store/git.ts";
import type { Provenance } from "../pins.ts";
import { isKeptFromGit } from "../secrets.ts";
import type { Workspace } from "../workspace.ts";
import type { DatasetVersion } from "./versions.ts";

/** A larger file is data. */
const LARGEST_SETTINGS_BYTES = 32_000;

export interface StoredSettings {
  /** The texts of long values, by the hashes that stand for them. */
  longValues: Map<string, string>;
  /** For the hash of a file that differs between the versions, the text of each key's value. */
  keysByHash: Map<string, Record<string, string>>;
  /** The files that were found in all their versions. */
  shownFiles: Set<string>;
}

/** The YAML, JSON and TOML files that count whole for a step, with their hashes. */
export function settingsFilesOf({ recipe, read }: Provenance): [file: string, hash: Hash][] {
  const all: Record<string, unknown> = Object.assign(
    {},
    ...recipe.transformations.map(({ code }) => code),
    recipe.files,
    read?.files,
  );
  return Object.entries(all).flatMap(([file, hash]) => (isSettingsFile(file) && isHash(hash) ? [[file, hash]] : []));
}

/** Without `withFiles`, only keys that a step names are looked for. Any other may be private data. */
export async function storedSettingsOf(
  workspace: Workspace,
  versions: readonly DatasetVersion[],
  { withFiles }: { withFiles: boolean },
): Promise<StoredSettings> {
  const { project } = workspace;
  const found: StoredSettings = { longValues: new Map(), keysByHash: new Map(), shownFiles: new Set() };
  const steps = versions.flatMap((version) => (version.lineage?.steps ?? []).map((made) => ({ version, made })));
  const tried = new Set<string>();
  for (const { version, made } of steps) {
    for (const [file, values] of Object.entries(made.recipe.keys ?? {})) {
      for (const [key, hash] of Object.entries(values)) {
        const attempt = JSON.stringify([version.revision?.commit, hash]);
        if (!isHash(hash) || found.longValues.has(hash) || tried.has(attempt)) continue;
        tried.add(attempt);
        const value = valueAt((await settingsIn(project, version, file))?.settings, key);
        if (value !== undefined) found.longValues.set(hashOnce("sha256", textOfValue(value)), textOfValue(value));
      }
    }
  }

  const uses = withFiles
    ? steps.flatMap(({ version, made }) => settingsFilesOf(made).map(([file, hash]) => ({ version, file, hash })))
    : [];
  for (const [file, ofFile] of Map.groupBy(uses, (use) => use.file)) {
    const isData = isInside(project.paths.raw, resolve(project.root, file));
    const byHash = new Map(ofFile.map(({ hash, version }) => [hash, version]));
    if (isData || byHash.size < 2 || isKeptFromGit(workspace, file)) continue;
    const keys: [Hash, Record<string, string>][] = [];
    for (const [hash, version] of byHash) {
      const { settings, content = "" } = (await settingsIn(project, version, file)) ?? {};
      if (!isPlainObject(settings) || content.length > LARGEST_SETTINGS_BYTES || hashOnce("sha256", content) !== hash)
        break;
      keys.push([hash, Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, textOfValue(value)]))]);
    }
    if (keys.length < byHash.size) continue;
    for (const [hash, values] of keys) found.keysByHash.set(hash, values);
    found.shownFiles.add(file);
  }
  return found;
}

async function settingsIn(
  project: Project,
  { revision, run }: DatasetVersion,
  file: string,
): Promise<{ content: Buffer; settings: unknown } | undefined> {
  const { root } = project;
  try {
    const path = run ? getOwn(run.files, file) : resolveUserPath(project, file);
    const content = revision
      ? git(root, ["cat-file", "blob", `${revision.commit}:${posix.join(folderAt(root, revision.commit), file)}`])
      : path && readIfExists(path);
    return content ? { content, settings: await parseSettings(content, file) } : undefined;
  } catch (error) {
    if (error instanceof EasydataError) return undefined;
    throw error;
  }
}
