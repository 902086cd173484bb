import type { Stats } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { isInside, portablePath, statIfExists } from "../../../base/disk/files.ts";
import type { Hash } from "../../../base/hash.ts";
import { sortKeys } from "../../../base/json.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import type { InspectContext } from "../../kind.ts";
import { pathsMentioned } from "./mentions.ts";

const SYSTEM_PATH = /^\/(dev|proc|sys)\/|\.exe$/;
const EXECUTABLE_BITS = 0o111;
/** What lies beside the `bin` folder of a Python or conda environment. */
const ENVIRONMENT_MARKERS = ["pyvenv.cfg", "conda-meta"];

/** Hashes every file that the arguments name. Those are the code of an `edata.command`. */
export async function hashNamedFiles(
  { project: { root }, files }: Pick<InspectContext, "project" | "files">,
  args: readonly string[],
): Promise<{ hashes: Record<string, Hash>; states: FileState[] }> {
  const found = new Map<string, FileState>();
  for (const word of pathsMentioned(args)) {
    const path = resolve(root, word);
    const stats = statsOf(path);
    if (!stats?.isFile() || isInEnvironment(path)) continue;
    const isOutsideProject = isAbsolute(word) && !isInside(root, path);
    if (isOutsideProject && belongsToSystem(path, stats)) continue;
    const state = await files.of(path);
    if (state) found.set(isOutsideProject ? word : portablePath(root, path), state);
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
  return ENVIRONMENT_MARKERS.some((marker) => statsOf(join(path, "..", "..", marker)));
}

/** Such as `/usr/bin/python3`, or `/dev/stdout`, which is a file whenever edata's own output goes to one. */
function belongsToSystem(path: string, { mode }: Stats): boolean {
  return SYSTEM_PATH.test(path) || (mode & EXECUTABLE_BITS) !== 0;
}
