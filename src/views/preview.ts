import { tableFromColumns } from "@uwdata/flechette";
import { failure } from "../base/errors.ts";
import { getOwn, isPlainObject } from "../base/json.ts";
import { formatCount, plural, printable } from "../base/words.ts";
import { type AnyDataset, attributesOf } from "../dataset/dataset.ts";
import { columnOfBatches } from "../dataset/table/batch.ts";
import { isTable } from "../dataset/table/convert.ts";
import { keysOf } from "../dataset/table/infer.ts";
import { type NamedColumn, namedColumns } from "../dataset/table/plain.ts";
import { joinRuns, regroup } from "../dataset/table/runs.ts";
import { typeName } from "../dataset/table/types.ts";
import { isMatrix, isTypedArray, type Matrix } from "../dataset/typed-arrays.ts";
import { describe } from "../formats/writer.ts";
import { isRecords, valuesType } from "../tables/frame.ts";
import { rowWidth } from "../tables/rows.ts";
import { valueText } from "../tables/values.ts";
import type { DatasetNode } from "./model.ts";
import { clip, type Paint, pad, paint } from "./style.ts";

const ROWS = 10;
const WIDEST_CELL = 32;
const GAP = "  ";

interface PreviewOptions {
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
  const { columns = [], rowCount = 0, columnCount = 0 } = headOf(value, { rows: 5, columns: 40 }) ?? {};
  if (!columns[0]?.cells.length) return undefined;
  return {
    columns: columns.map(({ name }) => name),
    rows: columns[0].cells.map((_, row) => columns.map(({ cells }) => valueText(cells[row]))),
    rowCount,
    columnCount,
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

interface HeadColumn {
  name: string;
  type: string;
  cells: unknown[];
}

/** The top left corner of a value that has rows. */
interface Head {
  /** Its kind and size, in words. */
  size: string;
  rowCount: number;
  columnCount: number;
  columns: HeadColumn[];
}

interface Corner {
  rows: number;
  columns: number;
}

/** Reads only the corner, so the columns and types of an array of records are those of its first rows. */
function headOf(value: unknown, corner: Corner): Head | undefined {
  if (isTable(value)) {
    const columns = namedColumns(value)
      .slice(0, corner.columns)
      .map(([name, column]) => ({
        name,
        type: typeName(column.type),
        cells: Array.from({ length: Math.min(corner.rows, value.numRows) }, (_, row) => column.at(row)),
      }));
    const size = `table, ${plural(value.numRows, "row")} × ${plural(value.numCols, "column")}`;
    return { size, rowCount: value.numRows, columnCount: value.numCols, columns };
  }
  if (isMatrix(value)) return matrixHead(value, corner);
  if (Array.isArray(value)) return arrayHead(value, corner);
  if (isTypedArray(value)) {
    const cells = [...value.subarray(0, corner.rows)];
    return listHead(`${value[Symbol.toStringTag]}, ${plural(value.length, "value")}`, value.length, { value: cells });
  }
  if (value instanceof Set) {
    const cells = value.values().take(corner.rows).toArray();
    return listHead(`Set, ${plural(value.size, "value")}`, value.size, { value: cells });
  }
  if (value instanceof Map) {
    const [key, item] = [value.keys(), value.values()].map((each) => each.take(corner.rows).toArray());
    return listHead(`Map, ${plural(value.size, "entry", "entries")}`, value.size, {
      key: key ?? [],
      value: item ?? [],
    });
  }
  if (!isPlainObject(value)) return undefined;
  const keys = Object.keys(value);
  const key = keys.slice(0, corner.rows);
  return listHead(`object, ${plural(keys.length, "key")}`, keys.length, { key, value: key.map((name) => value[name]) });
}

function listHead(size: string, rowCount: number, cellsByName: Record<string, unknown[]>): Head {
  const columns = Object.entries(cellsByName).map(([name, cells]) => ({ name, type: valuesType(cells), cells }));
  return { size, rowCount, columnCount: columns.length, columns: rowCount > 0 ? columns : [] };
}

function arrayHead(items: readonly unknown[], corner: Corner): Head {
  const first = items.slice(0, corner.rows);
  const names = isRecords(first) ? keysOf(first) : [];
  if (names.length === 0) return listHead(`array, ${plural(items.length, "value")}`, items.length, { value: first });
  const columns = names.slice(0, corner.columns).map((name) => {
    const cells = first.map((record) => getOwn(record as Record<string, unknown>, name));
    return { name, type: valuesType(cells), cells };
  });
  const size = `array of records, ${plural(items.length, "row")} × ${plural(names.length, "column")}`;
  return { size, rowCount: items.length, columnCount: names.length, columns };
}

function matrixHead({ shape, data }: Matrix, corner: Corner): Head {
  const [rowCount = 1, ...rest] = shape;
  const columnCount = rest.reduce((product, size) => product * size, 1);
  const columns = Array.from({ length: Math.min(columnCount, corner.columns) }, (_, column) => ({
    name: String(column),
    type: "",
    cells: Array.from({ length: Math.min(rowCount, corner.rows) }, (_, row) => data[row * columnCount + column]),
  }));
  const size = `matrix, ${shape.map(formatCount).join(" × ") || "1 value"}, ${data[Symbol.toStringTag]}`;
  return { size, rowCount, columnCount, columns };
}

/** The first rows of a stored value, in a value of the same kind. The rows of a text are its lines. */
export function firstRows(value: unknown, count: number): unknown {
  if (isTable(value)) return tableFromColumns(namedColumns(value).map((column) => firstCells(column, count)));
  if (Array.isArray(value)) return value.slice(0, count);
  if (isTypedArray(value)) return value.subarray(0, count);
  if (typeof value === "string") return value.split(/(?<=\n)/, count).join("");
  if (value instanceof Set) return new Set(value.values().take(count));
  if (value instanceof Map) return new Map(value.entries().take(count));
  if (isMatrix(value) && value.shape[0] !== undefined) {
    const rows = Math.min(count, value.shape[0]);
    return { ...value, shape: value.shape.with(0, rows), data: value.data.subarray(0, rows * rowWidth(value)) };
  }
  throw failure("BAD_USAGE", `--limit needs rows, and this is ${describe(value)}`, { hint: "Leave it out." });
}

function firstCells([name, { type, data }]: NamedColumn, count: number): NamedColumn {
  const [runs = []] = count > 0 ? regroup(data, count) : [];
  const batches = runs.map((run) => (run.end === run.batch.length ? run.batch : joinRuns(type, [run])));
  return [name, columnOfBatches(type, batches.length > 0 ? batches : [joinRuns(type, [])])];
}
