import { closeSync, openSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { discard, inFolder, moveIntoPlace, temporaryPath } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import type { Project } from "../../catalog/project.ts";
import { ClosedPipe, writeOut } from "../terminal/streams.ts";
import { usageError } from "./flags.ts";
import { guardOutput } from "./output-guard.ts";

type Produce = (write: (chunk: string | Uint8Array) => void) => Promise<void> | void;

export function isStdout(file: string | undefined): file is undefined | "-" | "/dev/stdout" {
  return file === undefined || file === "-" || file === "/dev/stdout";
}

/** Checks `-o FILE` at once, and returns the function that sends a result there, or without a file to stdout. */
export function outputTo(project: Project, file: string | undefined): (produce: Produce) => Promise<void> {
  if (isStdout(file)) return async (produce) => produce(writeOut);
  if (file === "" || file.endsWith("/") || file.endsWith(sep))
    throw usageError(`-o takes the name of a file, not "${file}"`, "Add the file's name.");
  guardOutput(project, file);
  return (produce) => replaceFile(file, produce);
}

/** A file is replaced only once the whole of it is written. */
async function replaceFile(file: string, produce: Produce): Promise<void> {
  const existing = statIfExists(file);
  const path = existing?.isFile() ? realpathSync(file) : resolve(file);
  // A device or a named pipe has to be written to, not replaced.
  const writesInPlace = existing !== undefined && !existing.isFile();
  const target = writesInPlace ? path : temporaryPath(dirname(path));
  try {
    const fd = inFolder(dirname(path), () => openSync(target, "w", existing?.mode));
    try {
      await produce((chunk) => writeFileSync(fd, chunk));
    } finally {
      closeSync(fd);
    }
    if (!writesInPlace) moveIntoPlace(target, path);
  } catch (error) {
    if (!writesInPlace) discard(target);
    throw errnoOf(error) === "EPIPE" ? new ClosedPipe() : fileError("write", path, error);
  }
}
