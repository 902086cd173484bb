import { join } from "node:path";
import { isInside, readTextIfExists } from "../../base/disk/files.ts";
import { EasydataError, failure, type Location } from "../../base/errors.ts";
import { describeThrown, stackFrames } from "../../base/thrown.ts";
import { shownPath } from "./messages.ts";

const OUR_SOURCE = join(import.meta.dir, "..", "..");

/** Words whatever a script threw, with its own files and lines and none of ours. */
export function scriptError(thrown: unknown, script: string): EasydataError {
  const first = thrown instanceof AggregateError ? (thrown.errors[0] ?? thrown) : thrown;
  if (first instanceof BuildMessage || first instanceof ResolveMessage) {
    const { file = script, line, column, lineText: text } = first.position ?? {};
    return failure("BAD_CODE", `Cannot load the script: ${first.message}`, {
      location: { file, line, column, text },
      hint: "Correct it, and run the command again.",
    });
  }
  const isOurs = (file: string): boolean => isInside(OUR_SOURCE, file) && !isInside(join(OUR_SOURCE, "user"), file);
  const frames = stackFrames(thrown).filter(
    ({ file }) => /^(\/|\w:)/.test(file) && !/\$bunfs|~BUN/.test(file) && (Bun.isStandaloneExecutable || !isOurs(file)),
  );
  const [top, ...callers] = frames;
  const location: Location = top
    ? { ...top, text: readTextIfExists(top.file)?.split(/\r?\n/)[top.line - 1] }
    : { file: script };
  if (thrown instanceof EasydataError) return Object.assign(thrown, { location: thrown.location ?? location });
  const trail = callers
    .slice(0, 8)
    .map(({ file, line, column }) => `\n  called from ${shownPath(file)}:${line}:${column}`);
  return failure("STEP_FAILED", describeThrown(thrown) + trail.join(""), { location });
}
