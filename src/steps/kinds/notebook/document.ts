import { readIfExists } from "../../../base/disk/files.ts";
import { type EasydataError, failure, type Location, messageOf, NotFoundError } from "../../../base/errors.ts";
import { isRecord, type JsonObject, parseOrUndefined } from "../../../base/json.ts";
import { markedEncoding } from "../../../base/text.ts";
import type { ExchangeKwargs } from "../../exchange/kwargs.ts";

export interface NotebookKwargs extends ExchangeKwargs {
  path: string;
  kernel?: string;
  params?: JsonObject;
}

/** Papermill's name for the cell that sets a run's variables. */
export const INJECTED_TAG = "injected-parameters";

const SCRIPT_LANGUAGE = /^(typescript|javascript|tsx?|jsx?)$/;
const SCRIPT_KERNEL = /^(deno|bun|tslab|jslab)/;
/** Strings are matched too, so that a "NaN" inside one is passed over. */
const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;
const TRAILING_VERSION = /\d+$/;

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

/** Whether the notebook is in TypeScript or JavaScript, which edata runs without Jupyter. */
export function isScript({ language, kernel }: Notebook): boolean {
  return SCRIPT_LANGUAGE.test(language) || SCRIPT_KERNEL.test(kernel);
}

/** The cells that run, each with its place among all the cells, from 1. */
export function codeCells({ cells }: Notebook): { cell: Cell; number: number }[] {
  const runs = (cell: Cell): boolean =>
    cell.cell_type === "code" && cell.source.trim() !== "" && !cell.metadata.tags?.includes("skip-execution");
  return cells.flatMap((cell, i) => (runs(cell) ? [{ cell, number: i + 1 }] : []));
}

/** Such as `cell 4 (code cell 2) of notebooks/clean.ipynb`. */
export function cellName(notebook: Notebook, number: number): string {
  const codeNumber = notebook.cells.slice(0, number).filter(({ cell_type }) => cell_type === "code").length;
  const aside = codeNumber === number ? "" : ` (code cell ${codeNumber})`;
  return `cell ${number}${aside} of ${notebook.path}`;
}

/** Python writes NaN and Infinity into the outputs of cells, and Jupyter reads them back. */
function parseAsPython(text: string): unknown {
  const nullUnlessString = (token: string): string => (token.startsWith('"') ? token : "null");
  return parseOrUndefined(text) ?? JSON.parse(text.replace(STRING_OR_NON_FINITE, nullUnlessString));
}

export function readNotebook(
  file: string,
  options: { path: string; kernel: string | undefined; locate(): Location | undefined },
): Notebook {
  const bytes = readIfExists(file);
  if (!bytes) {
    throw new NotFoundError(`There is no notebook ${options.path}`, {
      location: options.locate(),
      hint: "The path starts at the project's root.",
    });
  }
  const json = parseBytes(file, bytes);
  if (!isRecord(json) || !Array.isArray(json.cells)) {
    throw unreadable(file, 'it has no "cells", as every notebook of format 4 has');
  }
  const kernelspec = member(json.metadata, "kernelspec");
  const languageInfo = member(json.metadata, "language_info");
  const kernel = options.kernel ?? String(member(kernelspec, "name") ?? "python3");
  const statedLanguage = member(kernelspec, "language") ?? member(languageInfo, "name");
  const language = String(statedLanguage ?? kernel.replace(TRAILING_VERSION, "")).toLowerCase();
  const cells = json.cells.map((cell: unknown, i) => readCell(file, cell, i + 1));
  return { path: options.path, kernel, language, cells };
}

function parseBytes(file: string, bytes: Buffer): unknown {
  try {
    const decoder = new TextDecoder(markedEncoding(bytes) ?? "utf-8", { fatal: true });
    return parseAsPython(decoder.decode(bytes));
  } catch (error) {
    throw unreadable(file, error instanceof SyntaxError ? messageOf(error) : "it is not in UTF-8");
  }
}

function readCell(file: string, cell: unknown, number: number): Cell {
  const type = member(cell, "cell_type");
  // The source is one string, or a list of lines.
  const lines = [member(cell, "source") ?? ""].flat();
  if (typeof type !== "string" || lines.some((line) => typeof line !== "string")) {
    throw unreadable(file, `cell ${number} has no "cell_type", or a "source" that is not text`);
  }
  const tags = member(member(cell, "metadata"), "tags");
  return {
    cell_type: type,
    source: lines.join("").replace(/\r\n?/g, "\n"),
    metadata: Array.isArray(tags) ? { tags: tags.map(String) } : {},
  };
}

function member(from: unknown, key: string): unknown {
  return isRecord(from) ? from[key] : undefined;
}

function unreadable(file: string, why: string): EasydataError {
  return failure("BAD_INPUT", `Cannot read a notebook: ${why}`, {
    location: { file },
    hint: "Open it in Jupyter and save it again, after resolving any merge conflict.",
  });
}

/** The text of an .ipynb file with these cells. */
export function notebookText({ kernel, language, cells }: Notebook): string {
  const complete = cells.map((cell) =>
    cell.cell_type === "code" ? { execution_count: null, outputs: [], ...cell } : cell,
  );
  const metadata = { kernelspec: { name: kernel, display_name: kernel, language } };
  return `${JSON.stringify({ cells: complete, metadata, nbformat: 4, nbformat_minor: 4 }, null, 1)}\n`;
}
