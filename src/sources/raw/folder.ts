import { realpathSync } from "node:fs";
import { sep } from "node:path";
import { entriesIn, statIfExists } from "../../base/disk/files.ts";
import { compareText } from "../../base/json.ts";

const LITTER = /^(\.|~\$|(__MACOSX|__pycache__|Thumbs\.db|desktop\.ini)$)/i;

/** Whether a file or folder of this name is hidden, or left behind by a system or an editor. */
export function isHiddenOrJunk(name: string): boolean {
  return LITTER.test(name);
}

export interface Listed {
  path: string;
  /** From the folder, with forward slashes, and composed (NFC) whatever the file system does. */
  name: string;
}

/** The files below a folder, or those that match a pattern, in order of name. Links are followed, but not in a circle. */
export function listFolder(folder: string, pattern?: string): Listed[] {
  const glob = pattern === undefined ? undefined : new Bun.Glob(pattern.normalize("NFC"));
  const deepest = pattern === undefined || pattern.includes("**") ? Infinity : pattern.split("/").length;
  const found: Listed[] = [];
  const visit = (parent: string, prefix: string, above: readonly string[]): void => {
    const real = realpathSync(parent);
    if (above.includes(real)) return;
    for (const entry of entriesIn(parent)) {
      if (isHiddenOrJunk(entry.name)) continue;
      const [path, name] = [parent + sep + entry.name, prefix + entry.name.normalize("NFC")];
      const kind = entry.isFile() || entry.isDirectory() ? entry : statIfExists(path);
      if (kind?.isDirectory() && above.length + 1 < deepest) visit(path, `${name}/`, [...above, real]);
      else if (kind?.isFile() && (glob?.match(name) ?? true)) found.push({ path, name });
    }
  };
  if (statIfExists(folder)?.isDirectory()) visit(folder, "", []);
  return found.sort((a, b) => compareText(a.name, b.name));
}
