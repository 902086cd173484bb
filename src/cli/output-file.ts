import { closeSync, openSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { discard, inFolder, moveIntoPlace, temporaryPath } from "../base/atomic.ts";
import { statIfExists } from "../base/files.ts";
import { errnoOf, fileError } from "../base/system-errors.ts";
import { ClosedPipe, writeOut } from "./terminal.ts";

export type Write = (chunk: string | Uint8Array) => void;

/** Sends a result to `-o FILE`, or without one to stdout. A file is replaced only once the whole of it is written. */
export async function writeResult(
  file: string | undefined,
  produce: (write: Write) => Promise<void> | void,
): Promise<void> {
  if (file === undefined || file === "-" || file === "/dev/stdout") return produce(writeOut);
  const existing = statIfExists(file);
  const path = existing?.isFile() ? realpathSync(file) : resolve(file);
  // A device or a named pipe has to be written to, not replaced.
  const target = existing && !existing.isFile() ? path : temporaryPath(dirname(path));
  try {
    const fd = inFolder(dirname(path), () => openSync(target, "w", existing?.mode));
    try {
      await produce((chunk) => writeFileSync(fd, chunk));
    } finally {
      closeSync(fd);
    }
    if (target !== path) moveIntoPlace(target, path);
  } catch (error) {
    if (target !== path) discard(target);
    throw errnoOf(error) === "EPIPE" ? new ClosedPipe() : fileError("write", path, error);
  }
}
