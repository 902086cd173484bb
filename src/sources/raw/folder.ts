import { realpathSync } from "node:fs";
import { sep } from "node:path";
import { entriesIn, statIfExists } from "../../base/disk/files.ts";
import { isHiddenOrJunk } from "../../base/disk/junk.ts";
import { compareText } from "../../base/json.ts";
import { isSubmodule } from "./submodule.ts";

export interface Listed {
  path: string;
  /** From the folder, with forward slashes, and composed (NFC) whatever the file system does. */
  name: string;
}

/** A place in a folder where files should be, and are not. */
export interface Gap extends Listed {
  kind: "link" | "submodule";
}

/** The files below a folder, or those that match a pattern, in order of name. Links are followed, but not in a circle. */
export function listFolder(folder: string, pattern?: string, noteGap?: (gap: Gap) => void): Listed[] {
  const glob = pattern === undefined ? undefined : new Bun.Glob(pattern.normalize("NFC"));
  const maxDepth = depthOf(pattern);
  const found: Listed[] = [];
  const visit = (parent: string, prefix: string, ancestors: readonly string[]): void => {
    const real = realpathSync(parent);
    if (ancestors.includes(real)) return;
    const entries = entriesIn(parent);
    if (noteGap && entries.length === 0 && mayLeadToMatch(prefix, pattern) && isSubmodule(parent)) {
      noteGap({ kind: "submodule", path: parent, name: prefix });
    }
    for (const entry of entries) {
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
      } else if (!kind && (glob?.match(name) || mayLeadToMatch(`${name}/`, pattern))) {
        noteGap?.({ kind: "link", path, name });
      }
    }
  };
  if (statIfExists(folder)?.isDirectory()) visit(folder, "", []);
  return found.sort((a, b) => compareText(a.name, b.name));
}

/** Whether a pattern could match something in a subfolder, given with a slash at its end. */
function mayLeadToMatch(subfolder: string, pattern: string | undefined): boolean {
  if (pattern === undefined) return true;
  const wanted = pattern.normalize("NFC").split("/");
  for (const [level, name] of subfolder.split("/").slice(0, -1).entries()) {
    const part = wanted[level] ?? "";
    if (part.includes("**")) return true;
    if (level === wanted.length - 1 || !new Bun.Glob(part).match(name)) return false;
  }
  return true;
}

/** How many levels of folders a pattern can reach into, counting the one that it starts in. */
function depthOf(pattern: string | undefined): number {
  if (pattern === undefined || pattern.includes("**")) return Infinity;
  return pattern.split("/").length;
}
