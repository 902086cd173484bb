// Reads the values of a family's params from a stored dataset. It is loaded only when the index does not have them.

import { Type } from "@uwdata/flechette";
import { type EasydataError, failure } from "../base/errors.ts";
import { isRecord } from "../base/json.ts";
import { didYouMean, formatCount, quotedList } from "../base/words.ts";
import type { ParamValue } from "../catalog/schemas/params.ts";
import { readDatasetFile } from "../dataset/file/read.ts";
import { isTable } from "../dataset/table/convert.ts";
import { MAX_MEMBERS, type ValueColumns } from "../graph/families/family.ts";
import { isField, type Params } from "../graph/params.ts";
import { inspectDatasource, inspectSource } from "../sources/inspect.ts";
import { readSource } from "../sources/read/read-source.ts";
import { columnsOf, isNull, valueType } from "../tables/frame.ts";
import { ExactValue } from "../tables/values.ts";
import type { Workspace } from "./workspace.ts";

const MIDNIGHT = "T00:00:00.000Z";

/**
 * The distinct keys in some columns of a stored dataset, with their fields. It stops at one more than a family can have.
 * It gives nothing where only the members' pins can tell how the keys are spelled.
 */
export async function readValues(
  workspace: Workspace,
  path: string,
  { family, dataset, columns }: ValueColumns,
): Promise<Params[] | undefined> {
  const { graph } = workspace;
  const refusal = (key: string, problem: string, hint: string): EasydataError =>
    failure("BAD_INPUT", `Step "${family}" cannot take the values of "${key}" from "${dataset}": ${problem}`, {
      location: graph.locate({ entryName: family }, ["params", key.replace(/\..*/, ""), "column"]),
      hint,
    });
  const { data } = readDatasetFile(path);
  const table = columnsOf(data);
  if (table?.length === 0) return [];
  const mayBeIds = Object.entries(columns).flatMap(([key, column]) =>
    !isField(key) && mayHaveLostSpellings(data, column) ? column : [],
  );
  const written = mayBeIds.length > 0 ? await writtenIn(workspace, dataset, mayBeIds) : new Map<string, unknown[]>();
  if (!written && graph.families.get(family)?.members.length) return undefined;
  const readers = Object.entries(columns).map(([key, column]) => {
    if (!table) throw refusal(key, "its data has no columns", "Make it a table, an array of records or a list.");
    if (!table.names.includes(column)) {
      const hint = didYouMean(column, table.names) ?? `Its columns are ${quotedList(table.names, 20)}.`;
      throw refusal(key, `it has no column "${column}"`, hint);
    }
    const cells = table.values(column);
    const spelling = spellingsOf(written?.get(column) ?? []);
    return (row: number): ParamValue => {
      const value = spelling(row, cells[row]) ?? paramValueOf(cells[row]);
      if (value !== undefined && (isField(key) || isNumber(cells[row]) === isNumber(cells[0]))) return value;
      const place = `row ${formatCount(row + 1)} of the column "${column}"`;
      throw refusal(key, `${place} ${faultOf(cells[row])}`, "Drop or mend such rows in an earlier step.");
    };
  });

  const keys = Object.keys(columns);
  // The fields come after the params.
  const paramCount = keys.filter((key) => !isField(key)).length;
  const distinct = new Map<ParamValue | undefined, { row: number; values: ParamValue[] }>();
  for (let row = 0; row < (table?.length ?? 0) && distinct.size <= MAX_MEMBERS; row++) {
    const values = readers.map((read) => read(row));
    const identity = paramCount === 1 ? values[0] : JSON.stringify(values.slice(0, paramCount));
    const first = distinct.getOrInsert(identity, { row, values });
    const differing = keys.find((_, i) => values[i] !== first.values[i]);
    if (differing === undefined) continue;
    const rows = `rows ${formatCount(first.row + 1)} and ${formatCount(row + 1)}`;
    const problem = `${rows} are both for ${quotedList(values.slice(0, paramCount).map(String))}, and differ in "${columns[differing]}"`;
    throw refusal(
      differing,
      problem,
      "Give each row a key of its own, or add a param for the column that tells them apart.",
    );
  }
  return [...distinct.values()].map(({ values }) => Object.fromEntries(keys.map((key, i) => [key, values[i] ?? ""])));
}

/** Ids such as 1.10 and 1E3 are read as numbers. A column with one below 1 holds measures, such as learning rates. */
function mayHaveLostSpellings(data: unknown, name: string): boolean {
  const column = isTable(data) ? data.getChild(name) : undefined;
  return column?.type.typeId === Type.Float && [...column].every((cell) => Number(cell) >= 1);
}

/** Some columns as the raw file of a dataset spells them; `undefined` if that file is not here. */
async function writtenIn(
  workspace: Workspace,
  dataset: string,
  columns: readonly string[],
): Promise<Map<string, unknown[]> | undefined> {
  const { transformations = [], params = {}, entry } = workspace.graph.producerOf(dataset) ?? {};
  const { datasource_name: datasource, dataset_name: _, ...options } = transformations[0]?.kwargs ?? {};
  if (entry?.datasource_name === undefined || transformations.length > 1) return new Map();
  const request = { datasource: String(datasource), options, params };
  const { rawFiles } = await inspectDatasource(workspace, request);
  if (!rawFiles.every(({ found }) => found)) return undefined;
  const job = await (await inspectSource(workspace, request)).prepare();
  if (job.options.function !== undefined) return new Map();
  const declared = isRecord(job.options.types) ? job.options.types : {};
  const types = { ...Object.fromEntries(columns.map((name) => [name, "text"])), ...declared };
  const read = await readSource({ ...job, options: { ...job.options, types } }, { warn() {} });
  const table = columnsOf(read.dataset.data);
  return new Map(columns.map((name) => [name, Array.from(table?.values(name) ?? [])]));
}

/** Gives a row's text where its number would be spelled otherwise. A lone "2.0" is only how some programs write 2. */
function spellingsOf(texts: readonly unknown[]): (row: number, cell: unknown) => string | undefined {
  const all = new Set(texts);
  return (row, cell) => {
    // A spreadsheet may have saved it with a decimal comma.
    const text = typeof texts[row] === "string" ? texts[row].replace(",", ".") : undefined;
    if (text === undefined || Number(text) !== cell || text === String(cell)) return undefined;
    return text === `${cell}.0` && !all.has(String(cell)) ? undefined : text;
  };
}

/** A param is text or a number, so any other value becomes the text that says it exactly. */
function paramValueOf(cell: unknown): ParamValue | undefined {
  if (typeof cell === "string") return cell;
  if (typeof cell === "number") return Number.isFinite(cell) ? cell : undefined;
  if (typeof cell === "bigint") return Number.isSafeInteger(Number(cell)) ? Number(cell) : String(cell);
  if (typeof cell === "boolean") return String(cell);
  if (cell instanceof ExactValue) return cell.text;
  if (cell instanceof Date && !Number.isNaN(cell.getTime())) return cell.toISOString().replace(MIDNIGHT, "");
  return undefined;
}

function isNumber(cell: unknown): boolean {
  if (cell instanceof ExactValue) return isNumber(cell.nearest);
  return typeof cell === "number" || typeof cell === "bigint";
}

function faultOf(cell: unknown): string {
  if (isNull(cell)) return "is null";
  if (paramValueOf(cell) !== undefined) return "mixes numbers with other values";
  if (typeof cell === "number" || cell instanceof Date) return `is ${cell}`;
  return `has the type ${valueType(cell)}, and is not text, a number or a date`;
}
