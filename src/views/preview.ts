import { getOwn } from "../base/json.ts";
import { plural, printable } from "../base/words.ts";
import { type AnyDataset, attributesOf } from "../dataset/dataset.ts";
import { valueText } from "../steps/kinds/builtin/tables/value-text.ts";
import { type Head, type HeadColumn, headOf } from "./head.ts";
import type { DatasetNode } from "./model.ts";
import { clip, type Paint, pad, paint } from "./style.ts";

const ROWS = 10;
const WIDEST_CELL = 32;
const GAP = "  ";

export interface PreviewOptions {
  attribute?: string | undefined;
  rows?: number | undefined;
  /** In terminal cells. */
  width: number;
  colour: boolean;
}

/** A dataset at a glance: its name, size, typed columns and first rows. */
export function renderPreview(dataset: AnyDataset, options: PreviewOptions): string {
  const { attribute = "data", rows = ROWS } = options;
  const width = Math.max(options.width, 10);
  const style = paint(options.colour);
  const attributes = attributesOf(dataset);
  const value = getOwn(Object.fromEntries(attributes), attribute);
  const head = headOf(value, { rows, columns: width });
  const name = `${dataset.name ?? "dataset"}${attribute === "data" ? "" : `.${attribute}`}`;
  const lines = [`${style.bold(printable(name))}: ${head?.size ?? sizeOf(value)}`];
  const descr = typeof dataset.metadata.descr === "string" ? dataset.metadata.descr.trim() : "";
  if (descr) lines.push(style.dim(printable(descr.split(/\r?\n/, 1)[0] ?? "")));
  const body = head ? gridLines(head, width, style) : singleLines(value, { rows, width }, style);
  if (body.length > 0) lines.push("", ...body);
  const others = attributes.filter(([key, other]) => key !== attribute && other !== undefined);
  if (others.length > 0) lines.push("");
  for (const [key, other] of others) {
    const summary = headOf(other, { rows: 1, columns: 1 })?.size ?? valueText(other, { most: width, quote: true });
    lines.push(style.dim(printable(`${key}: ${summary}`)));
  }
  return `${lines.map((line) => clip(line, width)).join("\n")}\n`;
}

/** The first rows as text, for the page of the graph. */
export function sampleOf(value: unknown): DatasetNode["sample"] {
  const columns = headOf(value, { rows: 5, columns: 40 })?.columns ?? [];
  if (!columns[0]?.cells.length) return undefined;
  return {
    columns: columns.map(({ name }) => name),
    rows: columns[0].cells.map((_, row) => columns.map(({ cells }) => valueText(cells[row]))),
  };
}

function sizeOf(value: unknown): string {
  if (typeof value === "string") return `text, ${plural(value.length, "character")}`;
  if (value === undefined) return "not set";
  return value instanceof Date ? "date" : value === null ? "null" : typeof value;
}

function singleLines(value: unknown, { rows, width }: { rows: number; width: number }, style: Paint): string[] {
  if (value === undefined || value === null || value === "") return [];
  if (typeof value !== "string") return [valueText(value, { most: width })];
  const lines = value.replace(/\r?\n$/, "").split(/\r?\n/, rows + 1);
  const shown = lines.slice(0, rows).map((line) => printable(valueText(line, { most: width })));
  return lines.length > rows ? [...shown, style.dim("…")] : shown;
}

function gridLines(head: Head, width: number, style: Paint): string[] {
  const shown: string[][] = [];
  let room = width;
  for (const [i, column] of head.columns.entries()) {
    const widest = i === head.columnCount - 1 ? Math.max(room, WIDEST_CELL / 2) : WIDEST_CELL;
    const texts = columnLines(column, Math.min(widest, width), style);
    const needed = Bun.stringWidth(texts[0] ?? "");
    if (needed > room && i > 0) break;
    shown.push(texts);
    room -= needed + GAP.length;
  }
  const rows = (shown[0] ?? []).map((_, row) => shown.map((texts) => texts[row]).join(GAP));
  const rowsLeft = head.rowCount - (head.columns[0]?.cells.length ?? 0);
  const notes = rowsLeft > 0 && shown.length > 0 ? [`… ${plural(rowsLeft, "more row")}`] : [];
  if (head.columnCount > shown.length && shown.length > 0) notes.push(...hiddenColumns(head, shown.length, width));
  return [...rows.map((row) => row.trimEnd()), ...notes.map(style.dim)];
}

function columnLines({ name, type, cells }: HeadColumn, widest: number, style: Paint): string[] {
  const isBlank = (cell: unknown): boolean => cell === null || cell === undefined;
  const numeric = cells.every(
    (cell) => isBlank(cell) || typeof cell === "number" || typeof cell === "bigint" || cell instanceof Number,
  );
  const entries: [text: string, colour: (text: string) => string][] = [[name, style.bold]];
  if (type) entries.push([type, style.cyan]);
  for (const cell of cells) entries.push([valueText(cell, { most: widest * 4 }), isBlank(cell) ? style.dim : String]);
  const texts = entries.map(([text, colour]) => colour(clip(printable(text), widest)));
  const width = texts.reduce((most, text) => Math.max(most, Bun.stringWidth(text)), 0);
  return texts.map((text) => pad(text, width, numeric && cells.length > 0 ? "left" : "right"));
}

/** Names the columns that did not fit, on up to three lines. */
function hiddenColumns({ columns, columnCount }: Head, shown: number, width: number): string[] {
  const named = columns.slice(shown).flatMap(({ name, type }) => (type ? printable(`${name} (${type})`) : []));
  const lines = [`… ${plural(columnCount - shown, "more column")}${named.length > 0 ? ":" : ""}`];
  for (const [i, text] of named.entries()) {
    const item = ` ${text}${shown + i < columnCount - 1 ? "," : ""}`;
    const last = lines.length - 1;
    if (Bun.stringWidth(lines[last] + item) <= width - 2) lines[last] += item;
    else if (lines.length < 3) lines.push(` ${item}`);
    else return lines.with(last, `${lines[last]} …`);
  }
  return lines;
}
