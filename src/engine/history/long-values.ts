import { extname, join, posix } from "node:path";
import { discard, temporaryPath, writeAtomic } from "../../base/disk/atomic.ts";
import { EasydataError } from "../../base/errors.ts";
import { hashOnce, isHash } from "../../base/hash.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { readSettings, textOfValue, valueAt } from "../../steps/depended-keys.ts";
import { folderAt, git } from "../../store/git.ts";
import type { DatasetVersion } from "./versions.ts";

/**
 * A pin has only the hash of a key whose value is long. This finds the texts, by their hashes, in the files of settings
 * at each revision. A value that is not found there, as in a file that git does not track, stays a hash.
 */
export async function longValuesOf(
  project: Project,
  versions: readonly DatasetVersion[],
): Promise<Map<string, string>> {
  const texts = new Map<string, string>();
  const tried = new Set<string>();
  for (const { revision, lineage } of versions) {
    const files = (lineage?.steps ?? []).flatMap(({ recipe }) => Object.entries(recipe.keys ?? {}));
    for (const [file, values] of files) {
      for (const [key, hash] of Object.entries(values)) {
        const attempt = JSON.stringify([revision?.commit, file, key]);
        if (!isHash(hash) || texts.has(hash) || tried.has(attempt)) continue;
        tried.add(attempt);
        const value = valueAt(await settingsAt(project, file, revision?.commit), key);
        const text = value === undefined ? undefined : textOfValue(value);
        if (text !== undefined) texts.set(hashOnce("sha256", text), text);
      }
    }
  }
  return texts;
}

async function settingsAt(project: Project, file: string, commit: string | undefined): Promise<unknown> {
  const { root, paths } = project;
  const folder = temporaryPath(paths.scratch);
  try {
    if (commit === undefined) return await readSettings(resolveUserPath(project, file));
    const copy = join(folder, `settings${extname(file)}`);
    writeAtomic(copy, git(root, ["cat-file", "blob", `${commit}:${posix.join(folderAt(root, commit), file)}`]));
    return await readSettings(copy);
  } catch (error) {
    if (error instanceof EasydataError) return undefined;
    throw error;
  } finally {
    discard(folder);
  }
}
