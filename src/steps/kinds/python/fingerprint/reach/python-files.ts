import { join } from "node:path";
import { namesIn, realPath, statIfExists } from "../../../../../base/disk/files.ts";
import type { Project } from "../../../../../catalog/project.ts";
import type { Root } from "../roots.ts";
import { words } from "../words.ts";

const SKIPPED_FOLDERS = words("__pycache__ node_modules site-packages");
const MARKS_OF_ENVIRONMENT = ["pyvenv.cfg", "conda-meta"];

export interface PythonFile {
  file: string;
  /** The name that it would be imported by. */
  module: string;
}

/** Every Python file below the roots, except in environments, hidden folders and the folders that edata fills. */
export function pythonFiles({ paths }: Project, roots: readonly Root[]): PythonFile[] {
  const filled = [paths.raw, paths.interim, paths.processed, paths.cache];
  const files: PythonFile[] = [];

  /** `above` holds the real paths of the enclosing folders, so that a link back to one is not followed. */
  function walk(folder: string, parts: string[], above: string[]): void {
    if (!statIfExists(folder)?.isDirectory() || filled.includes(folder)) return;
    const real = realPath(folder);
    const names = namesIn(folder).sort();
    if (above.includes(real) || MARKS_OF_ENVIRONMENT.some((mark) => names.includes(mark))) return;
    for (const name of names.filter((candidate) => !candidate.startsWith("."))) {
      const path = join(folder, name);
      if (name === "__init__.py") files.push({ file: path, module: parts.join(".") });
      else if (name.endsWith(".py")) files.push({ file: path, module: [...parts, name.slice(0, -3)].join(".") });
      else if (!name.includes(".") && !SKIPPED_FOLDERS.has(name)) walk(path, [...parts, name], [...above, real]);
    }
  }

  for (const root of roots) {
    if (typeof root === "string") {
      walk(root, [], []);
    } else {
      walk(root.path, [root.name], []);
      files.push({ file: `${root.path}.py`, module: root.name });
    }
  }
  return files;
}
