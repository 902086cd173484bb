import type { Location } from "../../../base/errors.ts";
import { cellName, codeCells, type Notebook } from "./document.ts";

/** The global that the module calls as it enters each code cell. */
export const ENTER_CELL = "edata_enter_cell";

const DECLARATION = /(?<![^\s;}])(?:const|let)(?=[\s[{])(?!\s+enum\s)/g;
const IMPORT = /(?<![^\s;}])import\s+([\w$\s{},*]+?)\s*from\s*["']([^"'\n]+)["'];?/g;
/** How Deno's kernel names a package. With a version it is left alone: the project's own might be another. */
const NPM_PREFIX = /(["'])npm:(@?[^@"']+)\1/;

/** A TypeScript or JavaScript notebook as one module, with one line before each cell. */
export function moduleOf(notebook: Notebook): string {
  const join = (cells: string[]): string => cells.map((source, i) => `;${ENTER_CELL}(${i});\n${source}\n`).join("");
  const imported = new Set<string>();
  const cells = codeCells(notebook).map(({ cell }) =>
    rewrite(cell.source, IMPORT, (match) => withoutRepeats(match, imported).replace(NPM_PREFIX, "$1$2$1    ")),
  );
  // A kernel lets a later cell import or declare a name again; a module does not.
  if (parses(join(cells)) || !cells.every(parses)) return join(cells);
  return join(cells.map((source) => rewrite(source, DECLARATION, ([keyword]) => "var".padEnd(keyword.length))));
}

function parses(code: string): boolean {
  try {
    new Bun.Transpiler({ loader: "ts" }).scan(code);
    return true;
  } catch {
    return false;
  }
}

/** Replaces the matches that start a top-level statement, which come after a whole program and not in a comment. */
function rewrite(source: string, pattern: RegExp, replace: (match: RegExpExecArray) => string): string {
  let result = source;
  for (const match of source.matchAll(pattern)) {
    const before = source.slice(0, match.index);
    if (!parses(before) || parses(`${before})`)) continue;
    result = result.slice(0, match.index) + replace(match) + result.slice(match.index + match[0].length);
  }
  return result;
}

/** Blanks the bindings that an earlier import has made. Every other character keeps its line and column. */
function withoutRepeats([statement, clause = "", from]: RegExpExecArray, imported: Set<string>): string {
  const blank = (text: string): string => text.replace(/[^\n]/g, " ");
  const kept = clause.replace(/([^\s,{}][^,{}]*),?/g, (text, binding: string, at: number) => {
    const key = JSON.stringify([from, clause.slice(0, at).includes("{"), binding.trim().split(/\s+/)]);
    const isRepeat = imported.has(key) && binding.trim() !== "type";
    imported.add(key);
    return isRepeat ? blank(text) : text;
  });
  if (kept === clause) return statement;
  if (/^(type)?[\s{}]*$/.test(kept)) return blank(statement);
  const at = statement.indexOf(clause, "import".length);
  return statement.slice(0, at) + kept.replace(/,\s*$/, blank) + statement.slice(at + clause.length);
}

/** Turns a place in that module into a cell, and a line of that cell. */
export function placeInCells(
  notebook: Notebook,
  location: Location | undefined,
): { words: string; location: Location | undefined } | undefined {
  if (!location?.line || !location.file.replaceAll("\\", "/").endsWith(notebook.path)) return undefined;
  let line = location.line;
  for (const { cell, number } of codeCells(notebook)) {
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
