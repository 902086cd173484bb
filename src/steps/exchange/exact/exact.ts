import { readFileSync } from "node:fs";
import type { NotedValue } from "../../../dataset/notes.ts";
import { toPlainTable } from "../../../dataset/table/convert.ts";
import { ipcPieces } from "../../../dataset/table/ipc.ts";
import { isMatrix, isTypedArray } from "../../../dataset/typed-arrays.ts";
import { MAGIC as NPY_MAGIC, writeNpy } from "../../../formats/npy.ts";
import { OpenFile } from "../../../formats/reading/open-file.ts";
import { exactJsonText, parseExactJson } from "./json.ts";
import { noteTable } from "./read-table.ts";
import { tableWithTypes } from "./write-table.ts";

// The format "exact": a table as Arrow, an array as npy, and the rest as JSON, each with all that its note says.

type OnLoss = (what: string) => void;
type ExactFormat = "arrow" | "npy" | "json";

const BOOLEANS = "|b1";
const HEAD_BYTES = 64;
const ARROW_STARTS = ["ARROW1", "\xff\xff\xff\xff"];

/** The file for a value. */
export function exactFile(noted: NotedValue, onLoss: OnLoss): { format: ExactFormat; pieces: (string | Uint8Array)[] } {
  const { value, note } = noted;
  const table = toPlainTable(value);
  if (table) return { format: "arrow", pieces: ipcPieces(tableWithTypes(table, note, onLoss), "file") };
  if (!isTypedArray(value) && !isMatrix(value)) return { format: "json", pieces: [exactJsonText(noted), "\n"] };

  const [header = new Uint8Array(), ...content] = writeNpy(value, {});
  if (note?.dtype && note.dtype !== BOOLEANS) onLoss(`the array loses its dtype ${note.dtype}`);
  const text = Buffer.from(header).toString("latin1");
  const typed = note?.dtype === BOOLEANS ? text.replace("|u1", BOOLEANS) : text;
  return { format: "npy", pieces: [Buffer.from(typed, "latin1"), ...content] };
}

function headOf(path: string): string {
  using file = new OpenFile({ path, name: path });
  return file.read(0, HEAD_BYTES).toString("latin1");
}

/** The format that a program chose, told by the file's first bytes. */
export function formatOfContent(path: string): ExactFormat {
  const head = headOf(path);
  if (ARROW_STARTS.some((start) => head.startsWith(start))) return "arrow";
  return head.startsWith(NPY_MAGIC) ? "npy" : "json";
}

export function holdsBooleans(npyPath: string): boolean {
  return headOf(npyPath).includes(`'${BOOLEANS}'`);
}

export function readExactJson(path: string): NotedValue {
  return parseExactJson(readFileSync(path, "utf8"));
}

/** Adds to what the ordinary reader made of an Arrow or npy file. */
export function withNote(value: unknown, path: string, onLoss: OnLoss): NotedValue {
  const format = formatOfContent(path);
  const table = format === "arrow" ? toPlainTable(value) : undefined;
  if (table) return noteTable(table, path, onLoss);
  const isBoolean = format === "npy" && holdsBooleans(path);
  return { value, note: isBoolean ? { type: "numbers", dtype: BOOLEANS } : undefined };
}
