import { resolve } from "node:path";
import { type AnyNode, type Comment, type Program as Module, parse } from "acorn";
import { failure, messageOf } from "../../../../../base/errors.ts";
import type { CodeEntry } from "../../reference.ts";
import type { Bundle } from "./bundle.ts";

/** A top-level statement of a bundle, and the file that it came from; none for the bundler's own helpers. */
export interface Statement {
  node: AnyNode;
  file: string | undefined;
}

/** The bundler heads each file's part with a comment that names it. What comes before the first is its own helpers. */
export function statementsOf({ code, sources }: Bundle, entry: CodeEntry): { module: Module; all: Statement[] } {
  const comments: Comment[] = [];
  let module: Module;
  try {
    module = parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true, onComment: comments });
  } catch (error) {
    throw failure("BAD_CODE", `Cannot fingerprint the code: ${messageOf(error)}`, {
      location: { file: entry.file },
      hint: "Use standard JavaScript or TypeScript syntax.",
    });
  }
  let next = 0;
  let file: string | undefined;
  const all = module.body.map((node) => {
    for (let comment = comments[next]; comment && comment.start < node.start; comment = comments[++next]) {
      const named = resolve(comment.value.trim());
      if (comment.type === "Line" && sources.get(named)?.loader) file = named;
      else if (comment.type === "Line" && comment.start > 0) file ??= entry.file;
    }
    return { node, file: node.type === "ExportNamedDeclaration" ? entry.file : file };
  });
  return { module, all };
}
