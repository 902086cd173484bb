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
  // A mirror of the project has links to the real folders.
  const filled = [paths.raw, paths.interim, paths.processed, paths.cache].map(realPath);
  const files: PythonFile[] = [];

  /** `above` holds the real paths of the enclosing folders, so that a link back to one is not followed. */
  function walk(folder: string, parts: string[], above: string[]): void {
    if (!statIfExists(folder)?.isDirectory()) return;
    const real = realPath(folder);
    if (filled.includes(real)) return;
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
