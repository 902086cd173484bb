import { realpathSync } from "node:fs";
import { sep } from "node:path";
import { entriesIn, statIfExists } from "../../base/disk/files.ts";
import { compareText } from "../../base/json.ts";

/** Hidden files start with ".", and the lock files of Microsoft Office with "~$". */
const JUNK_PREFIXES = [".", "~$"];
const JUNK_NAME = /^(__MACOSX|__pycache__|Thumbs\.db|desktop\.ini)$/i;

/** Whether a file or folder of this name is hidden, or left behind by a system or an editor. */
export function isHiddenOrJunk(name: string): boolean {
  return JUNK_PREFIXES.some((prefix) => name.startsWith(prefix)) || JUNK_NAME.test(name);
}

export interface Listed {
  path: string;
  /** From the folder, with forward slashes, and composed (NFC) whatever the file system does. */
  name: string;
}

/** The files below a folder, or those that match a pattern, in order of name. Links are followed, but not in a circle. */
export function listFolder(folder: string, pattern?: string): Listed[] {
  const glob = pattern === undefined ? undefined : new Bun.Glob(pattern.normalize("NFC"));
  const maxDepth = depthOf(pattern);
  const found: Listed[] = [];
  const visit = (parent: string, prefix: string, ancestors: readonly string[]): void => {
    const real = realpathSync(parent);
    if (ancestors.includes(real)) return;
    for (const entry of entriesIn(parent)) {
      if (isHiddenOrJunk(entry.name)) continue;
      const path = parent + sep + entry.name;
      const name = prefix + entry.name.normalize("NFC");
      // Anything else may be a link, and `stat` tells what it leads to.
      const kind = entry.isFile() || entry.isDirectory() ? entry : statIfExists(path);
      if (kind?.isDirectory()) {
        const depth = ancestors.length + 1;
        if (depth < maxDepth) visit(path, `${name}/`, [...ancestors, real]);
      } else if (kind?.isFile()) {
        if (!glob || glob.match(name)) found.push({ path, name });
      }
    }
  };
  if (statIfExists(folder)?.isDirectory()) visit(folder, "", []);
  return found.sort((a, b) => compareText(a.name, b.name));
}

/** How many levels of folders a pattern can reach into, counting the one that it starts in. */
function depthOf(pattern: string | undefined): number {
  if (pattern === undefined || pattern.includes("**")) return Infinity;
  return pattern.split("/").length;
}
