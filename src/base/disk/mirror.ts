// A mirror is the project once more in another folder, made mostly of links, with a few files that differ. Steps run in
// one when they must not touch the real outputs, and TypeScript does when the disk no longer has the code that was
// hashed.

import { constants, copyFileSync, lstatSync, mkdirSync, type Stats, symlinkSync, utimesSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { namesIn, statIfExists } from "./files.ts";

/** So that "../shared" leads where it does from the project, this many folders above it are mirrored too. */
export const FOLDERS_ABOVE = 3;

/** What a mirror has for an entry. A folder that is entered is the mirror's own, and its entries are treated in turn. */
export type Treatment = "omit" | "link" | "copy" | "enter";

/**
 * Lays the folder `from` out again in `to`. What is in `to` already stays, so write the files that differ first.
 * `treat` gets each entry's path from `from`, with forward slashes, and the stats of the entry itself, even if it is a link.
 */
export function mirrorFolder(from: string, to: string, treat: (path: string, stats: Stats) => Treatment): void {
  const folders = [""];
  // The loop also visits the folders that it adds.
  for (const folder of folders) {
    mkdirSync(join(to, folder), { recursive: true });
    for (const name of namesIn(join(from, folder))) {
      const path = posix.join(folder, name);
      const [original, image] = [join(from, path), join(to, path)];
      const stats = lstatSync(original, { throwIfNoEntry: false });
      if (!stats) continue;
      const treatment = treat(path, stats);
      if (treatment === "enter") folders.push(path);
      else if (treatment === "link") linkIfFree(original, image);
      else if (treatment === "copy" && isFree(image)) {
        copyFileSync(original, image, constants.COPYFILE_FICLONE);
        // What a killed run noted of a file in one mirror then holds in the next.
        utimesSync(image, stats.atime, stats.mtime);
      }
    }
  }
}

/** Windows lets anyone link to a folder, but not to a file, so there a file is copied. */
export function linkIfFree(target: string, path: string): void {
  if (!isFree(path)) return;
  if (process.platform !== "win32" || statIfExists(target)?.isDirectory()) symlinkSync(target, path, "junction");
  else if (statIfExists(target)) copyFileSync(target, path);
}

/** Makes `path` a link to a folder that need not exist yet. */
export function shareFolder(folder: string, path: string): void {
  for (const each of [folder, dirname(path)]) mkdirSync(each, { recursive: true });
  linkIfFree(folder, path);
}

function isFree(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) === undefined;
}
