import { dirname, join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import { DOWNLOADS_FOLDER } from "./records/records.ts";

const MARK = "# Written by edata, to keep downloads out of git. Remove this line to take the file over.";

/** Brackets and a final space have a meaning in .gitignore, unless a backslash comes before them. */
const NEEDS_BACKSLASH = /[[\]]| $/g;
const LINE_BREAK = /\r?\n/;

/**
 * Keeps a download out of git, while the user's own files in data/raw can still be committed. `name` is `undefined`
 * for a download that edata did not put at data/raw/<name>.
 */
export function ignoreInGit({ root, paths }: Project, name: string | undefined): void {
  if (!isInCheckout(root)) return;
  // The downloads folder ignores itself, so that it stays out of git even if the user has taken over data/raw/.gitignore.
  const inDownloadsFolder = join(paths.raw, DOWNLOADS_FOLDER, ".gitignore");
  if (!statIfExists(inDownloadsFolder)) writeAtomic(inDownloadsFolder, "*\n");
  const file = join(paths.raw, ".gitignore");
  const text = readTextIfExists(file) ?? `${MARK}\n/.gitignore\n`;
  if (name === undefined || !text.startsWith(MARK)) return;
  const line = `/${name.replace(NEEDS_BACKSLASH, "\\$&")}`;
  if (text.split(LINE_BREAK).includes(line)) return;
  const separator = text.endsWith("\n") ? "" : "\n";
  writeAtomic(file, `${text}${separator}${line}\n`);
}

function isInCheckout(folder: string): boolean {
  if (statIfExists(join(folder, ".git"))) return true;
  const parent = dirname(folder);
  return parent !== folder && isInCheckout(parent);
}
