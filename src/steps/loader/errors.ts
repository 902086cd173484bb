import { resolve } from "node:path";
import { readTextIfExists } from "../../base/disk/files.ts";
import { failure, type Location, type StackFrame, stackFrames } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { locateSpan } from "../../base/text.ts";
import { isInPackage, isUserFile } from "../../code/typescript/imports.ts";
import { type Program, wordLocation } from "../../code/typescript/program.ts";
import type { ErrorTrace } from "../kind.ts";
import type { CodeFolder } from "./code-folder.ts";
import { positionInSource } from "./compiler-options.ts";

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

/** How Bun says that an import names what its module lacks. One of the groups is that name. */
const MISSING_EXPORT = /^(?:Export named '(.+?)' not found|export '(.+?)' not found|Missing '(default)' export)/;
const HINT = "Correct the code, and run the command again.";

/** Gives a place to the errors of Bun's loader, which have no stack. Any other error is returned as it is. */
export function explainLoadError(thrown: unknown, program: Program, folder: CodeFolder): unknown {
  const first = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const cannotLoad = (message: string, location: Location | undefined): Error =>
    failure("BAD_CODE", `Cannot load the code: ${folder.withShortPaths(message)}`, { location, hint: HINT });
  if (first instanceof BuildMessage && first.position) {
    const { file, line, column, length, lineText: text } = first.position;
    return cannotLoad(first.message, { file: folder.inProject(file), line, column, length, text });
  }
  if (first instanceof ResolveMessage)
    return cannotLoad(first.message, findInImports(first.specifier, program, folder.root));
  const missing = first instanceof SyntaxError && MISSING_EXPORT.exec(first.message)?.slice(1).find(Boolean);
  return missing ? cannotLoad(first.message, findInImports(missing, program, folder.root)) : thrown;
}

/** The first import or re-export that has this word. */
function findInImports(word: string, { modules }: Program, root: string): Location | undefined {
  const pattern = new RegExp(
    `\\b(?:import|require|export(?=\\s*[{*]))\\b[^;]*?(?<![\\w$])(${RegExp.escape(word)})(?![\\w$])`,
    "d",
  );
  for (const [file, text] of Object.entries(modules)) {
    const [offset] = pattern.exec(text)?.indices?.[1] ?? [];
    if (offset !== undefined) return locateSpan(resolve(root, file), text, { offset, length: word.length });
  }
  return undefined;
}
