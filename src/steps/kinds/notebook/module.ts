import { type Location, unlessItThrows } from "../../../base/errors.ts";
import { cellName, codeCells, type Notebook } from "./document.ts";

/** The global that the module calls as it enters each code cell. */
export const ENTER_CELL = "edata_enter_cell";

/** A `const` or `let` where a statement could start, other than that of `const enum`. */
const DECLARATION = /(?<![^\s;}])(?:const|let)(?=[\s[{])(?!\s+enum\s)/g;
/** An import statement. The groups are its clause, such as `a, { b as c }`, and the module. */
const IMPORT = /(?<![^\s;}])import\s+([\w$\s{},*]+?)\s*from\s*["']([^"'\n]+)["'];?/g;
/** How Deno's kernel names a package. With a version it is left alone: the project's own might be another. */
const NPM_PREFIX = /(["'])npm:(@?[^@"']+)\1/;
/** One binding in an import's clause, such as `b as c`, with the comma after it. */
const IMPORT_BINDING = /([^\s,{}][^,{}]*),?/g;
const EMPTY_CLAUSE = /^(type)?[\s{}]*$/;
const TRAILING_COMMA = /,\s*$/;

/**
 * A TypeScript or JavaScript notebook as one module, with one line before each cell.
 * Every rewrite keeps the length of what it replaces, so that errors point to the right line and column.
 */
export function moduleOf(notebook: Notebook): string {
  // A kernel lets a later cell import or declare a name again; a module does not.
  const imported = new Set<string>();
  const rewriteImport = (match: RegExpExecArray): string => withoutNpmPrefix(withoutRepeats(match, imported));
  const cells = codeCells(notebook).map(({ cell }) => rewrite(cell.source, IMPORT, rewriteImport));
  const code = joinCells(cells);
  const cellsConflict = !parses(code) && cells.every(parses);
  return cellsConflict ? joinCells(cells.map(declareWithVar)) : code;
}

function joinCells(sources: readonly string[]): string {
  return sources.map((source, i) => `;${ENTER_CELL}(${i});\n${source}\n`).join("");
}

function withoutNpmPrefix(statement: string): string {
  const padding = blank("npm:");
  return statement.replace(NPM_PREFIX, `$1$2$1${padding}`);
}

/** Unlike `const` and `let`, `var` may declare a name twice. */
function declareWithVar(source: string): string {
  return rewrite(source, DECLARATION, ([keyword]) => "var".padEnd(keyword.length));
}

function blank(text: string): string {
  return text.replace(/[^\n]/g, " ");
}

function parses(code: string): boolean {
  return unlessItThrows(() => new Bun.Transpiler({ loader: "ts" }).scan(code)) !== undefined;
}

/** Replaces the matches that start a top-level statement, each with a text of the same length. */
function rewrite(source: string, pattern: RegExp, replace: (match: RegExpExecArray) => string): string {
  let result = source;
  for (const match of source.matchAll(pattern)) {
    if (!endsAtTopLevel(source.slice(0, match.index))) continue;
    result = result.slice(0, match.index) + replace(match) + result.slice(match.index + match[0].length);
  }
  return result;
}

/** Code that stops inside a block or a string does not parse. Code that stops in a comment parses even with a stray ")". */
function endsAtTopLevel(code: string): boolean {
  return parses(code) && !parses(`${code})`);
}

/** Blanks the bindings that an earlier import has made. Every other character keeps its line and column. */
function withoutRepeats([statement, clause = "", from]: RegExpExecArray, imported: Set<string>): string {
  const kept = clause.replace(IMPORT_BINDING, (text, binding: string, at: number) => {
    const isInBraces = clause.slice(0, at).includes("{");
    const words = binding.trim().split(/\s+/);
    const key = JSON.stringify([from, isInBraces, words]);
    const isRepeat = imported.has(key) && binding.trim() !== "type";
    imported.add(key);
    return isRepeat ? blank(text) : text;
  });
  if (kept === clause) return statement;
  if (EMPTY_CLAUSE.test(kept)) return blank(statement);
  const clauseAt = statement.indexOf(clause, "import".length);
  return statement.slice(0, clauseAt) + kept.replace(TRAILING_COMMA, blank) + statement.slice(clauseAt + clause.length);
}

/** Turns a place in that module into a cell, and a line of that cell. */
export function placeInCells(
  notebook: Notebook,
  location: Location | undefined,
): { words: string; location: Location | undefined } | undefined {
  if (!location?.line || !location.file.replaceAll("\\", "/").endsWith(notebook.path)) return undefined;
  let line = location.line;
  for (const { cell, number } of codeCells(notebook)) {
    // The module has one line of its own before each cell.
    const lines = cell.source.split("\n").length + 1;
    if (line <= lines)
      return {
        words: ` in line ${line - 1} of ${cellName(notebook, number)}`,
        location: { ...location, line: undefined },
      };
    line -= lines;
  }
  return undefined;
}
