import { delimiter, resolve } from "node:path";
import { unlessItThrows } from "../errors.ts";
import { statIfExists } from "./files.ts";
import { Observations } from "./observations.ts";

const EXECUTABLE_BITS = 0o111;
const IS_WINDOWS = process.platform === "win32";
const EXTENSIONS = IS_WINDOWS ? [".exe", ".cmd", ".bat", ""] : [""];
const HAS_FOLDER = IS_WINDOWS ? /[\\/]/ : /\//;

/** The value of an environment variable, read so that the memo notices a change. */
export function observedVariable(name: string): string | undefined {
  Observations.variable(name);
  return process.env[name] || undefined;
}

/** Like `Bun.which`, but the memo notices when the answer changes. A name with a slash is a path from `root`. */
export function findProgram(name: string, root: string): string | undefined {
  const folders = HAS_FOLDER.test(name) ? [root] : (observedVariable("PATH") ?? "").split(delimiter);
  const candidates = folders.flatMap((folder) => EXTENSIONS.map((ending) => resolve(root, folder, name + ending)));
  return candidates.find(isProgram);
}

function isProgram(path: string): boolean {
  // The PATH may have a folder that this user cannot enter.
  const stats = unlessItThrows(() => statIfExists(path));
  if (!stats?.isFile()) return false;
  return IS_WINDOWS || (stats.mode & EXECUTABLE_BITS) !== 0;
}
