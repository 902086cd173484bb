import { SourceMap } from "node:module";
import { resolve } from "node:path";
import { type AnyNode, type Comment, type Program as Module, parse } from "acorn";
import { failure, messageOf } from "../../base/errors.ts";
import type { Bundle, Locate, Statement } from "./bundle.ts";
import { restoreNames } from "./names.ts";
import { type CodeEntry, wordLocation } from "./program.ts";
import { declarationsOf, reachable } from "./reach.ts";
import { Bindings, walk } from "./syntax.ts";

/** A statement of one of the user's files. */
export interface UserStatement extends Statement {
  file: string;
}

/** A bundle's syntax tree, parted into what counts for its function and what does not. */
export interface Analysis {
  entry: CodeEntry;
  bundle: Bundle;
  bindings: Bindings;
  /** What the function can reach, or could notice. */
  live: UserStatement[];
  /** The rest of the bundle. It runs too, as its files load. */
  dropped: UserStatement[];
  /** Whether any live statement does something as it loads. */
  hasEffects: boolean;
  locate: Locate;
}

export function analyse(bundle: Bundle, entry: CodeEntry): Analysis {
  const { module, all } = statementsOf(bundle, entry);
  const bindings = new Bindings(module);
  const { live, hasEffects } = reachable(module.body, bindings);
  const locate = locator(bundle);
  restoreNames(
    all.filter(({ node }) => live.has(node)),
    bindings,
    locate,
  );
  const ofUser = all.filter((statement): statement is UserStatement => statement.file !== undefined);
  return {
    entry,
    bundle,
    bindings,
    live: ofUser.filter(({ node }) => live.has(node)),
    dropped: ofUser.filter(({ node }) => !live.has(node)),
    hasEffects,
    locate,
  };
}

/** Every node of some statements. */
export function nodesIn(statements: readonly Statement[]): AnyNode[] {
  const nodes: AnyNode[] = [];
  for (const { node } of statements) walk(node, (found) => nodes.push(found));
  return nodes;
}

/** Every node of some statements, and of all the declarations that they lead to. */
export function nodesReachedFrom(statements: readonly Statement[], bindings: Bindings): AnyNode[] {
  const reached = new Set(statements.map(({ node }) => node));
  const nodes: AnyNode[] = [];
  for (const statement of reached) {
    if (statement.type === "ImportDeclaration") continue;
    walk(statement, (node) => {
      nodes.push(node);
      for (const declaration of declarationsOf(node, bindings)) reached.add(declaration);
    });
  }
  return nodes;
}

/** The bundler heads each file's part with a comment that names it. What comes before the first is its own helpers. */
function statementsOf({ code, sources }: Bundle, entry: CodeEntry): { module: Module; all: Statement[] } {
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

/** Finds a node of the bundle in the user's files. Most compilations never ask, so the map is read at the first call. */
function locator(bundle: Bundle): Locate {
  let locate: Locate | undefined;
  return (node) => {
    locate ??= readMap(bundle);
    return locate(node);
  };
}

function readMap({ code, sourceMap }: Bundle): Locate {
  const payload = JSON.parse(sourceMap);
  const map = new SourceMap(payload);
  const lineStarts = [0, ...[...code.matchAll(/\n/g)].map(({ index }) => index + 1)];
  return ({ start }) => {
    const line = lineStarts.findLastIndex((at) => at <= start);
    const entry = map.findEntry(line, start - (lineStarts[line] ?? 0));
    if (!("originalSource" in entry) || !entry.originalSource || entry.generatedLine !== line) return undefined;
    const content: string | undefined = payload.sourcesContent?.[payload.sources.indexOf(entry.originalSource)];
    const place = { line: entry.originalLine + 1, column: entry.originalColumn + 1 };
    return wordLocation(resolve(entry.originalSource), content, place);
  };
}
