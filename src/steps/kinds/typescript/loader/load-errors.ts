import { resolve } from "node:path";
import { failure, type Location } from "../../../../base/errors.ts";
import { locateSpan } from "../../../../base/text.ts";
import type { Program } from "../program.ts";
import type { CodeFolder } from "./code-folder.ts";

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
