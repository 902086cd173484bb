import { dirname, join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import { DOWNLOADS_FOLDER } from "./records/records.ts";

const MARK = "# Written by edata, to keep downloads out of git. Remove this line to take the file over.";

/** Keeps a download out of git, while people's own files in data/raw can still be committed. */
export function ignoreInGit({ root, paths }: Project, name: string | undefined): void {
  if (!isInCheckout(root)) return;
  // The ledger ignores itself, so that it stays out of git even where data/raw/.gitignore is a person's.
  const ofLedger = join(paths.raw, DOWNLOADS_FOLDER, ".gitignore");
  if (!statIfExists(ofLedger)) writeAtomic(ofLedger, "*\n");
  const file = join(paths.raw, ".gitignore");
  const text = readTextIfExists(file) ?? `${MARK}\n/.gitignore\n`;
  if (name === undefined || !text.startsWith(MARK)) return;
  const line = `/${name.replace(/[[\]]| $/g, "\\$&")}`;
  if (!text.split(/\r?\n/).includes(line)) writeAtomic(file, `${text.replace(/\n?$/, "\n")}${line}\n`);
}

function isInCheckout(folder: string): boolean {
  return (
    statIfExists(join(folder, ".git")) !== undefined || (dirname(folder) !== folder && isInCheckout(dirname(folder)))
  );
}
