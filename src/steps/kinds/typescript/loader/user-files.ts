import { join } from "node:path";
import { isInside } from "../../../../base/disk/files.ts";

const OUR_SOURCE = join(import.meta.dir, "..", "..", "..", "..");

/** The start of an absolute path, on POSIX or on Windows. */
const ABSOLUTE_PATH = /^(\/|\w:)/;
/** Where Bun puts the files that are embedded in the binary, on POSIX or on Windows. */
const EMBEDDED_PATH = /\$bunfs|~BUN/;

/** Whether a file in a stack trace is neither edata's nor Bun's. */
export function isUserFile(file: string): boolean {
  if (!ABSOLUTE_PATH.test(file) || EMBEDDED_PATH.test(file)) return false;
  if (Bun.isStandaloneExecutable) return true;
  // When edata runs from a checkout, its own files are on disk too, beside the example's code in src/user.
  return !isInside(OUR_SOURCE, file) || isInside(join(OUR_SOURCE, "user"), file);
}
