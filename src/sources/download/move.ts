import { closeSync, copyFileSync, fsyncSync, mkdirSync, openSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { discard, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";

/** Moves a file atomically and flushes it, even if data/raw and data/interim are on different disks. */
export function moveDurably(from: string, to: string): void {
  const temporary = temporaryPath(dirname(to));
  try {
    mkdirSync(dirname(to), { recursive: true });
    try {
      flush(from);
      renameSync(from, to);
    } catch (error) {
      if (errnoOf(error) !== "EXDEV") throw error;
      sweepTemporaries(dirname(to));
      copyFileSync(from, temporary);
      flush(temporary);
      moveIntoPlace(temporary, to);
      discard(from);
    }
  } catch (error) {
    discard(temporary);
    throw fileError("write", to, error);
  }
}

function flush(path: string): void {
  const fd = openSync(path, process.platform === "win32" ? "r+" : "r");
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
