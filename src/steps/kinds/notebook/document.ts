import { readIfExists } from "../../../base/disk/files.ts";
import { failure, type Location, messageOf, NotFoundError } from "../../../base/errors.ts";
import { isRecord, parseOrUndefined } from "../../../base/json.ts";
import { markedEncoding } from "../../../base/text.ts";

/** Papermill's name for the cell that sets a run's variables. */
export const INJECTED_TAG = "injected-parameters";

export interface Cell {
  cell_type: string;
  source: string;
  metadata: { tags?: string[] };
  outputs?: Record<string, unknown>[];
  execution_count?: number | null;
}

/** A notebook without its outputs. */
export interface Notebook {
  /** From the project's root. */
  path: string;
  kernel: string;
  /** In lower case. */
  language: string;
  cells: Cell[];
}

export function isScript({ language, kernel }: Notebook): boolean {
  return /^(typescript|javascript|tsx?|jsx?)$/.test(language) || /^(deno|bun|tslab|jslab)/.test(kernel);
}

/** The cells that run, each with its place among all the cells, from 1. */
export function codeCells({ cells }: Notebook): { cell: Cell; number: number }[] {
  const runs = (cell: Cell): boolean =>
    cell.cell_type === "code" && cell.source.trim() !== "" && !cell.metadata.tags?.includes("skip-execution");
  return cells.flatMap((cell, i) => (runs(cell) ? [{ cell, number: i + 1 }] : []));
}

/** Such as `cell 4 (code cell 2) of notebooks/clean.ipynb`. */
export function cellName(notebook: Notebook, number: number): string {
  const among = notebook.cells.slice(0, number).filter(({ cell_type }) => cell_type === "code").length;
  return `cell ${number}${among === number ? "" : ` (code cell ${among})`} of ${notebook.path}`;
}

/** Python writes NaN and Infinity into the outputs of cells, and Jupyter reads them back. */
function parseAsPython(text: string): unknown {
  const mend = (token: string): string => (token.startsWith('"') ? token : "null");
  return parseOrUndefined(text) ?? JSON.parse(text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g, mend));
}

export function readNotebook(
  file: string,
  as: { path: string; kernel: string | undefined; locate(): Location | undefined },
): Notebook {
  const bytes = readIfExists(file);
  if (!bytes)
    throw new NotFoundError(`There is no notebook ${as.path}`, {
      location: as.locate(),
      hint: "The path starts at the project's root.",
    });
  const refuse = (why: string): never => {
    throw failure("BAD_INPUT", `Cannot read a notebook: ${why}`, {
      location: { file },
      hint: "Open it in Jupyter and save it again, after resolving any merge conflict.",
    });
  };
  let json: unknown;
  try {
    json = parseAsPython(new TextDecoder(markedEncoding(bytes) ?? "utf-8", { fatal: true }).decode(bytes));
  } catch (error) {
    refuse(error instanceof SyntaxError ? messageOf(error) : "it is not in UTF-8");
  }
  if (!isRecord(json) || !Array.isArray(json.cells))
    return refuse('it has no "cells", as every notebook of format 4 has');
  const member = (from: unknown, key: string): unknown => (isRecord(from) ? from[key] : undefined);
  const spec = member(json.metadata, "kernelspec");
  const kernel = as.kernel ?? String(member(spec, "name") ?? "python3");
  const language =
    member(spec, "language") ?? member(member(json.metadata, "language_info"), "name") ?? kernel.replace(/\d+$/, "");
  const cells = json.cells.map((cell: unknown, i): Cell => {
    const lines = [member(cell, "source") ?? ""].flat();
    if (typeof member(cell, "cell_type") !== "string" || lines.some((line) => typeof line !== "string"))
      refuse(`cell ${i + 1} has no "cell_type", or a "source" that is not text`);
    const tags = member(member(cell, "metadata"), "tags");
    const source = lines.join("").replace(/\r\n?/g, "\n");
    return {
      cell_type: String(member(cell, "cell_type")),
      source,
      metadata: Array.isArray(tags) ? { tags: tags.map(String) } : {},
    };
  });
  return { path: as.path, kernel, language: String(language).toLowerCase(), cells };
}

/** The text of an .ipynb file with these cells. */
export function notebookText({ kernel, language, cells }: Notebook): string {
  const complete = cells.map((cell) =>
    cell.cell_type === "code" ? { execution_count: null, outputs: [], ...cell } : cell,
  );
  const metadata = { kernelspec: { name: kernel, display_name: kernel, language } };
  return `${JSON.stringify({ cells: complete, metadata, nbformat: 4, nbformat_minor: 4 }, null, 1)}\n`;
}
