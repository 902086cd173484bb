import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import { easydataError, isEasydataProject } from "../../catalog/root.ts";
import { EDITOR_FOLDER, editorFiles } from "./editor.ts";
import { type InitOptions, projectFiles } from "./project-files.ts";
import { type Files, shippedFiles } from "./shipped.ts";

const FOLDERS = ["catalog/datasources", "catalog/transformers", "catalog/datasets", "src/user", "data/raw"];
const OUT_OF_SPACE = ["ENOSPC", "EDQUOT", "EFBIG"];

export interface InitReport {
  /** Paths from the root. */
  created: string[];
  kept: string[];
  /** About files that were kept, and lack something. */
  advice: { path: string; hint: string }[];
}

/** Adds what a project lacks, and changes nothing that is there. */
export function startProject(root: string, options: InitOptions): InitReport {
  if (statIfExists(root)?.isDirectory() === false)
    throw failure("BAD_USAGE", "A project needs a folder, and this is a file", {
      location: { file: root },
      hint: "Name a folder, or one to be made.",
    });
  if (isEasydataProject(root)) throw easydataError(join(root, "catalog"));
  const shipped = shippedFiles();
  const report: InitReport = { created: [], kept: [], advice: [] };
  for (const folder of FOLDERS) mkdirSync(join(root, folder), { recursive: true });
  for (const { path, text, advise } of projectFiles(root, shipped, options)) {
    const file = join(root, path);
    if (createFile(file, text)) {
      report.created.push(path);
      continue;
    }
    report.kept.push(path);
    if (!advise) continue;
    const existing = statIfExists(file)?.isFile() ? readTextIfExists(file) : undefined;
    const hint = advise(existing ?? "");
    if (hint) report.advice.push({ path, hint });
  }
  const isNew = createFolder(join(root, EDITOR_FOLDER), editorFiles(shipped.types));
  if (isNew) report.created.push(`${EDITOR_FOLDER}/`);
  else report.kept.push(`${EDITOR_FOLDER}/`);
  return report;
}

/** Returns whether the file was made. Anything of that name is left alone, even a link that leads nowhere. */
function createFile(path: string, text: string): boolean {
  try {
    inFolder(dirname(path), () => writeFileSync(path, text, { flag: "wx" }));
    return true;
  } catch (error) {
    if (errnoOf(error) === "EEXIST") return false;
    // A partly written file is removed, because the next run would take it for the user's own and keep it.
    if (OUT_OF_SPACE.includes(errnoOf(error) ?? "")) discard(path);
    throw fileError("write", path, error);
  }
}

/** Makes the folder whole or not at all, so that it never mixes the files of two versions. */
function createFolder(path: string, files: Files): boolean {
  if (lstatSync(path, { throwIfNoEntry: false })) return false;
  sweepTemporaries(dirname(path));
  const temporary = temporaryPath(dirname(path));
  try {
    for (const [name, text] of Object.entries(files)) createFile(join(temporary, name), text);
    moveIntoPlace(temporary, path);
    return true;
  } finally {
    discard(temporary);
  }
}
