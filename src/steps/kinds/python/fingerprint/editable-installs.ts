import { join } from "node:path";
import { namesIn, readTextIfExists } from "../../../../base/disk/files.ts";
import { foldersInPthFiles, isPackageFolder } from "../installed/pth-files.ts";
import type { Root } from "./roots.ts";

const FINDER = /^__editable__.*_finder\.py$/;
const STRING = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`;
const MAPPING = /^MAPPING\b[^=\n]*=\s*(\{.*\})/m;
const MAPPING_ENTRY = new RegExp(String.raw`(${STRING})\s*:\s*(${STRING})`, "g");

/**
 * What the editable installs in a site-packages folder make importable, in the order in which Python looks: the folders
 * that .pth files list, and then the modules that setuptools' finders map. They may be anywhere on the machine.
 */
export function editableInstalls(sitePackages: string): Root[] {
  const folders = foldersInPthFiles(sitePackages).filter((folder) => !isPackageFolder(folder));
  const finders = namesIn(sitePackages).filter((name) => FINDER.test(name));
  const mapped = finders.sort().flatMap((name) => mappedModules(readTextIfExists(join(sitePackages, name)) ?? ""));
  return [...folders, ...mapped];
}

/** The folder, or the module without its ".py", that a root stands for. */
export function pathOfRoot(root: Root): string {
  return typeof root === "string" ? root : root.path;
}

function mappedModules(finder: string): Root[] {
  const unquote = (literal: string): string => literal.slice(1, -1).replace(/\\(.)/g, "$1");
  const entries = (MAPPING.exec(finder)?.[1] ?? "").matchAll(MAPPING_ENTRY);
  return [...entries].map(([, name = "", path = ""]) => ({ name: unquote(name), path: unquote(path) }));
}
