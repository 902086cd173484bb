import type { Stats } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { isInside, portablePath, statIfExists } from "../../../base/disk/files.ts";
import type { Hash } from "../../../base/hash.ts";
import { sortKeys } from "../../../base/json.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import type { InspectContext } from "../../kind.ts";
import { pathsMentioned } from "./mentions.ts";

/** Hashes every file that the arguments name. Those are the code of an `edata.command`. */
export async function hashNamedFiles(
  { project: { root }, files }: Pick<InspectContext, "project" | "files">,
  args: readonly string[],
): Promise<{ hashes: Record<string, Hash>; states: FileState[] }> {
  const found = new Map<string, FileState>();
  for (const word of pathsMentioned(args)) {
    const path = resolve(root, word);
    const stats = statsOf(path);
    const isForeign = isAbsolute(word) && !isInside(root, path);
    if (!stats?.isFile() || isInEnvironment(path) || (isForeign && belongsToSystem(path, stats))) continue;
    const state = await files.of(path);
    if (state) found.set(isForeign ? word : portablePath(root, path), state);
  }
  const hashes = sortKeys(Object.fromEntries([...found].map(([name, { hash }]) => [name, hash])));
  return { hashes, states: [...found.values()] };
}

/** An argument can be any text, such as a whole program, which is not even a possible path. */
function statsOf(path: string): Stats | undefined {
  try {
    return statIfExists(path);
  } catch {
    return undefined;
  }
}

/** Such as `.venv/bin/python`. An installed program differs from machine to machine, and a recipe must not. */
function isInEnvironment(path: string): boolean {
  return ["pyvenv.cfg", "conda-meta"].some((mark) => statsOf(join(path, "..", "..", mark)));
}

/** Such as `/usr/bin/python3`, or `/dev/stdout`, which is a file whenever edata's own output goes to one. */
function belongsToSystem(path: string, { mode }: Stats): boolean {
  return /^\/(dev|proc|sys)\/|\.exe$/.test(path) || (mode & 0o111) !== 0;
}
