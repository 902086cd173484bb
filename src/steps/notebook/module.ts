import type { Location } from "../../base/errors.ts";
import { cellName, codeCells, type Notebook } from "./document.ts";

/** The global that the module calls as it enters each code cell. */
export const ENTER_CELL = "edata_enter_cell";

const DECLARATION = /^(?:const|let)(?=\s+([\w$]+))/gm;
const IMPORT = /^import\s.*["'];?[ \t]*$/gm;

/** A TypeScript or JavaScript notebook as one module, with one line before each cell. */
export function moduleOf(notebook: Notebook): string {
  const sources = codeCells(notebook).map(({ cell }) => cell.source);
  const declared = sources.flatMap((source) => [...new Set([...source.matchAll(DECLARATION)].map(([, name]) => name))]);
  const imported = new Set<string>();
  // A kernel lets a later cell import or declare a name again; a module does not.
  const once = (line: string): string => {
    const before = imported.size;
    return imported.add(line.replace(/[\s;"']/g, "")).size > before ? line : "";
  };
  const again = (keyword: string, name: string): string =>
    declared.indexOf(name) === declared.lastIndexOf(name) ? keyword : "var".padEnd(keyword.length);
  return sources
    .map((source, i) => `;${ENTER_CELL}(${i});\n${source.replace(IMPORT, once).replace(DECLARATION, again)}\n`)
    .join("");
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
