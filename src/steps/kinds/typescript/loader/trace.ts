import { readTextIfExists } from "../../../../base/disk/files.ts";
import { getOwn } from "../../../../base/json.ts";
import { type StackFrame, stackFrames } from "../../../../base/thrown.ts";
import type { ErrorTrace } from "../../../kind.ts";
import type { Program } from "../program.ts";
import { isInPackage } from "../specifiers.ts";
import { wordLocation } from "../word-location.ts";
import type { CodeFolder } from "./code-folder.ts";
import { positionInSource } from "./compiler-options.ts";
import { isUserFile } from "./user-files.ts";

const MOST_FRAMES = 8;

/** The frames of an error that are not edata's, each at its place in the source. */
export function userFrames(thrown: unknown): StackFrame[] {
  return stackFrames(thrown)
    .filter(({ file }) => isUserFile(file))
    .map((frame) => ({ ...frame, ...positionInSource(frame.file, frame) }));
}

/** Finds the user's own file and line in an error, with none of our frames and none of a package's. */
export function traceError(thrown: unknown, { modules }: Program, folder: CodeFolder): ErrorTrace | undefined {
  const frames = userFrames(thrown).filter(({ file }) => !isInPackage(folder.fileOf(file)));
  const [innermost, ...callers] = frames.slice(0, MOST_FRAMES);
  if (!innermost) return undefined;
  const text = getOwn(modules, folder.fileOf(innermost.file)) ?? readTextIfExists(folder.inProject(innermost.file));
  const describe = ({ caller, file, line, column }: StackFrame): string => {
    const place = `${folder.fileOf(file)}:${line}:${column}`;
    return caller ? `${caller}, ${place}` : place;
  };
  return { location: wordLocation(folder.inProject(innermost.file), text, innermost), callers: callers.map(describe) };
}
