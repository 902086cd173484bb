import { copyFileSync, lstatSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { isInside, namesIn, statIfExists } from "../../../../base/disk/files.ts";
import { fileError } from "../../../../base/disk/system-errors.ts";
import type { Program } from "../program.ts";
import { TSCONFIG_NAMES } from "../tsconfig.ts";

const STEPS_UP = /^(\.\.(\/|$))*/;

interface Place {
  root: string;
  /** A new folder for the snapshot. */
  folder: string;
  /** The paths that the step is to write, from the root. */
  outputs: readonly string[];
}

/**
 * Writes a program's files to a folder, and returns what stands there for the project's root. All else in the project
 * is linked in, so that the code still finds its packages, and the files beside it.
 */
export function writeSnapshot(program: Program, place: Place): string {
  try {
    return write(program, place);
  } catch (error) {
    throw fileError("write", place.folder, error);
  }
}

function write({ modules, settings, realPaths }: Program, { root, folder, outputs }: Place): string {
  const texts = Object.entries({ ...settings, ...modules });
  const links = Object.entries(realPaths).filter(([path, real]) => path !== real);
  const present = [...texts.flatMap(([file, text]) => (text === null ? [] : [file])), ...links.flat()];
  const height = Math.max(0, ...present.map(levelsAboveRoot));
  const top = resolve(root, "../".repeat(height));
  const base = join(folder, "files", relative(top, root));
  /** The folders that are the snapshot's own, from the root. */
  const folders = new Set<string>();
  const makeParents = (file: string): string => {
    const path = resolve(base, file);
    mkdirSync(dirname(path), { recursive: true });
    for (let parent = dirname(path); parent !== folder; parent = dirname(parent)) folders.add(relative(base, parent));
    return path;
  };

  const hidden = new Set<string>();
  for (const [file, text] of texts) {
    if (text !== null) writeFileSync(makeParents(file), text);
    else if (levelsAboveRoot(file) <= height && statIfExists(resolve(root, file))) hidden.add(makeParents(file));
  }
  // The shortest come first, because a link to a folder also brings the paths below it.
  for (const [file, real] of links.toSorted(([a], [b]) => a.length - b.length)) {
    if (!statIfExists(resolve(base, file)) && statIfExists(resolve(base, real)))
      link(resolve(base, real), makeParents(file));
  }
  for (const own of folders) {
    const original = resolve(root, own);
    for (const name of isInside(root, original) ? namesIn(original) : ["node_modules"]) {
      const path = resolve(base, own, name);
      if (!hidden.has(path) && statIfExists(join(original, name))) link(join(original, name), path);
    }
  }
  for (const output of outputs) {
    if (folders.has(relative(root, dirname(resolve(root, output))))) link(resolve(root, output), resolve(base, output));
  }
  // Bun looks upwards for settings, and must not come to those of this machine's project.
  for (const name of ["package.json", ...TSCONFIG_NAMES]) writeFileSync(join(folder, name), "{}");
  return base;
}

function levelsAboveRoot(file: string): number {
  return Math.ceil((STEPS_UP.exec(file)?.[0].length ?? 0) / "../".length);
}

/** It leaves alone what is at the path already. Windows lets anyone link to a folder, but not to a file. */
function link(target: string, path: string): void {
  if (lstatSync(path, { throwIfNoEntry: false })) return;
  const stats = statIfExists(target);
  if (process.platform !== "win32" || stats?.isDirectory()) symlinkSync(target, path, "junction");
  else if (stats) copyFileSync(target, path);
}
