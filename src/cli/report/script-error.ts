import { readTextIfExists } from "../../base/disk/files.ts";
import { EasydataError, failure, type Location } from "../../base/errors.ts";
import { describeThrown } from "../../base/thrown.ts";
import { userFrames } from "../../steps/loader/errors.ts";
import { shownPath } from "./messages.ts";

const MOST_CALLERS = 8;

/** Turns whatever a script threw into an error that names the user's files and lines, and none of ours. */
export function scriptError(thrown: unknown, script: string): EasydataError {
  const first = thrown instanceof AggregateError ? (thrown.errors[0] ?? thrown) : thrown;
  if (first instanceof BuildMessage || first instanceof ResolveMessage) {
    const { file = script, line, column, lineText: text } = first.position ?? {};
    return failure("BAD_CODE", `Cannot load the script: ${first.message}`, {
      location: { file, line, column, text },
      hint: "Correct it, and run the command again.",
    });
  }
  const frames = userFrames(thrown);
  const [top, ...callers] = frames;
  const location: Location = top
    ? { ...top, text: readTextIfExists(top.file)?.split(/\r?\n/)[top.line - 1] }
    : { file: script };
  if (thrown instanceof EasydataError) return Object.assign(thrown, { location: thrown.location ?? location });
  const trail = callers
    .slice(0, MOST_CALLERS)
    .map(({ file, line, column }) => `\n  called from ${shownPath(file)}:${line}:${column}`);
  return failure("STEP_FAILED", describeThrown(thrown) + trail.join(""), { location });
}
