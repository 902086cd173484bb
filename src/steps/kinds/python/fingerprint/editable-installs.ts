import { join, resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../../../base/disk/files.ts";
import type { Root } from "./roots.ts";

const STRING = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`;
const MAPPING = /^MAPPING\b[^=\n]*=\s*(\{.*\})/m;
const MAPPING_ENTRY = new RegExp(String.raw`(${STRING})\s*:\s*(${STRING})`, "g");

/**
 * What the editable installs in a site-packages folder make importable, in the order in which Python looks: the folders
 * that .pth files list, and then the modules that setuptools' finders map. They may be anywhere on the machine.
 */
export function editableInstalls(sitePackages: string): Root[] {
  const names = namesIn(sitePackages).sort();
  const textsOf = (pattern: RegExp): string[] =>
    names.filter((name) => pattern.test(name)).map((name) => readTextIfExists(join(sitePackages, name)) ?? "");
  const folders = textsOf(/^[^.].*\.pth$/)
    .flatMap((text) => text.split("\n"))
    .map((line) => line.trim())
    .filter((line) => line && !/^(#|import\s)/.test(line))
    .map((line) => resolve(sitePackages, line))
    .filter((folder) => statIfExists(folder)?.isDirectory());
  return [...new Set(folders), ...textsOf(/^__editable__.*_finder\.py$/).flatMap(mappedModules)];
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
