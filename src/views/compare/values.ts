import { statSync } from "node:fs";
import { type EasydataError, failure, hasCode, unlessItFails } from "../../base/errors.ts";
import { hexOf } from "../../base/hash.ts";
import { getOwn } from "../../base/json.ts";
import { formatBytes, formatCount, plural } from "../../base/words.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { hashValue } from "../../dataset/hash.ts";
import { isFlatRecords, toPlainTable } from "../../dataset/table/convert.ts";
import { keysOf } from "../../dataset/table/infer.ts";
import { isTypedArray } from "../../dataset/typed-arrays.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { readProgramFile } from "../../formats/read.ts";
import { cellText, jsonText, membersOf, Spelled, tableRows } from "../../formats/values.ts";
import { Fileset } from "../../sources/fileset/fileset.ts";
import { readableValueOf } from "../../steps/exchange/file-value.ts";
import { Records } from "../../store/index.ts";
import { type FilesetFile, filesListedBy, isOneFile, resultKindOf } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import { columnHint } from "../../tables/frame.ts";
import { type Cells, freeName, identityOf, parseExactly } from "./cells.ts";

const MOST_VALUES = 1000;
const MOST_BYTES = 10_000_000;
const MOST_BYTES_IN_FOLDER = 100_000;
const FILE_OF_VALUES = /\.(?:json|ya?ml|toml|[ct]sv)$/i;
/** A longer list inside a value, such as a curve, is one cell that says whether it has changed. */
const MOST_ITEMS = 20;
const HASH_DIGITS = 8;

interface Rows {
  names: string[];
  length: number;
  read(): unknown[][];
}

/** The values in a `.dataset` file, by names such as `test.accuracy`. `key` are the columns that name a table's rows. */
export async function valuesIn(workspace: Workspace, path: string, key: readonly string[]): Promise<Cells> {
  const stored = readDatasetFile(path);
  const name = stored.name ?? "";
  const files = filesListedBy(stored);
  if (files && !isOneFile(resultKindOf(stored.metadata))) return valuesInFolder(workspace, stored, files);
  const bytes = files?.length === 1 ? (files[0]?.size ?? 0) : statSync(path).size;
  if (bytes > MOST_BYTES) throw tooLarge(name, `is larger than ${formatBytes(MOST_BYTES)}`);
  const dataset = await readableValueOf(stored, workspace.project.root, workspace.task.emit);
  if (files && dataset === stored) throw unreadable(name, "it is in no format that edata reads");
  const flattener = new Flattener(name, key);
  flattener.add(dataset.data, []);
  return flattener.cells;
}

/** Those of its small files of values, each under its name. A file called "metrics" needs no such prefix. */
async function valuesInFolder(workspace: Workspace, stored: AnyDataset, files: readonly FilesetFile[]): Promise<Cells> {
  const name = stored.name ?? "";
  const fileset = new Fileset(stored, { project: workspace.project.root });
  const small = files.filter(({ path, size }) => FILE_OF_VALUES.test(path) && size <= MOST_BYTES_IN_FOLDER);
  const cells: Cells = new Map();
  for (const { path } of small.sort((a, b) => a.size - b.size).slice(0, MOST_ITEMS)) {
    const stem = path.replace(FILE_OF_VALUES, "");
    const flattener = new Flattener(name, []);
    try {
      const { data } = await readProgramFile({ path: await fileset.localPath(path), name: path }, {}, () => {});
      flattener.add(data, stem === "metrics" ? [] : [stem]);
    } catch (error) {
      // A file of predictions, or one that is not what its name says, does not hide the metrics beside it.
      if (!hasCode(error, "BAD_USAGE", "BAD_INPUT") || stem === "metrics") throw error;
      continue;
    }
    for (const [key, cell] of flattener.cells) cells.set(freeName(key, cells), cell);
  }
  if (cells.size > 0) return cells;
  throw unreadable(name, "it has no small JSON, YAML, TOML or CSV file");
}

function unreadable(name: string, why: string): EasydataError {
  return failure("BAD_USAGE", `Cannot compare the values of "${name}": ${why}`, {
    hint: `Compare a file such as metrics.json, or see which files changed with "edata diff ${name}".`,
  });
}

/** A number is its text, since JSON has no NaN. Any other cell is its JSON, in a list. */
type KeptValues = [name: string, cell: string | [json: string]][];

function valuesOfRuns({ project }: Workspace): Records<KeptValues> {
  return new Records(project.paths.index, "history-values");
}

/** Keeps the values of a result that is about to be deleted, if `compare` can show them. */
export async function keepValues(workspace: Workspace, ref: DatasetRef): Promise<void> {
  await unlessItFails(async () => {
    const path = await workspace.store.find(ref);
    const cells = path === undefined ? undefined : await valuesIn(workspace, path, []);
    const kept = [...(cells ?? [])].map(([name, cell]): KeptValues[number] => [
      name,
      typeof cell === "number" ? String(cell) : [jsonText(cell)],
    ]);
    if (cells) valuesOfRuns(workspace).set(ref.id, kept);
  });
}

export function keptValues(workspace: Workspace, { id }: DatasetRef): Cells | undefined {
  const cellOf = (kept: KeptValues[number][1]): unknown =>
    Array.isArray(kept) ? parseExactly(kept[0], (source) => new Spelled("number", source)) : Number(kept);
  const kept = valuesOfRuns(workspace).get(id);
  return kept && new Map(kept.map(([name, cell]) => [name, cellOf(cell)]));
}

function tooLarge(name: string, why: string): EasydataError {
  return failure("BAD_USAGE", `Cannot compare the values of "${name}": it ${why}`, {
    hint: `compare is for small datasets, such as metrics. "edata diff ${name}" tells which rows changed.`,
  });
}

class Flattener {
  readonly cells: Cells = new Map();
  readonly #dataset: string;
  readonly #key: readonly string[];

  constructor(dataset: string, key: readonly string[]) {
    this.#dataset = dataset;
    this.#key = key;
  }

  add(value: unknown, path: readonly string[]): void {
    const rows = rowsOf(value);
    const items = Array.isArray(value) || isTypedArray(value) ? (value as ArrayLike<unknown>) : undefined;
    const length = rows?.length ?? items?.length ?? 0;
    const members = rows ? undefined : membersIn(value);
    if (path.length > 0 && length > MOST_ITEMS) {
      this.#set(path, `${plural(length, "item")} (${hexOf(hashValue(value, "xxh64")).slice(0, HASH_DIGITS)})`);
    } else if (length > MOST_VALUES) {
      throw this.#tooMany();
    } else if (rows) {
      this.#addRows(rows, path);
    } else if (items) {
      for (let i = 0; i < items.length; i++) this.add(items[i], [...path, String(i)]);
    } else if (members) {
      for (const [name, member] of members) this.add(member, [...path, name]);
    } else if (value !== undefined) {
      this.#set(path, value);
    }
  }

  #addRows({ names, read }: Rows, path: readonly string[]): void {
    const rows = read();
    const isKeyGiven = path.length === 0 && this.#key.length > 0;
    const key = isKeyGiven ? this.#key.map((name) => columnOf(name, names)) : guessKey(names, rows);
    for (const [number, row] of rows.entries()) {
      const label = key.map((column) => cellText(row[column]) ?? "null");
      if (label.length === 0 && rows.length > 1) label.push(String(number));
      for (const [column, name] of names.entries()) {
        if (!key.includes(column)) this.add(row[column], [...path, ...label, name]);
      }
    }
  }

  #set(path: readonly string[], value: unknown): void {
    if (this.cells.size === MOST_VALUES) throw this.#tooMany();
    this.cells.set(freeName(path.join(".") || "value", this.cells), value);
  }

  #tooMany(): EasydataError {
    return tooLarge(this.#dataset, `has more than ${formatCount(MOST_VALUES)} of them`);
  }
}

function membersIn(value: unknown): [string, unknown][] | undefined {
  return value instanceof Map ? [...value].map(([key, member]) => [cellText(key) ?? "null", member]) : membersOf(value);
}

function rowsOf(value: unknown): Rows | undefined {
  if (isFlatRecords(value)) {
    const names = keysOf(value);
    return {
      names,
      length: value.length,
      read: () => value.map((record) => names.map((name) => getOwn(record, name))),
    };
  }
  const table = toPlainTable(value);
  return table && { names: table.names.map(String), length: table.numRows, read: () => [...tableRows(table)] };
}

function columnOf(name: string, names: string[]): number {
  if (names.includes(name)) return names.indexOf(name);
  throw failure("BAD_USAGE", `Cannot name rows by ${JSON.stringify(name)}: there is no such column`, {
    hint: columnHint(name, names),
  });
}

/** The first columns of text that tell the rows apart and leave a value. Without such, rows go by their numbers. */
function guessKey(names: readonly string[], rows: readonly unknown[][]): number[] {
  if (rows.length < 2) return [];
  const key: number[] = [];
  for (const column of names.keys()) {
    if (!rows.every((row) => typeof row[column] === "string")) continue;
    key.push(column);
    const labels = new Set(rows.map((row) => identityOf(key.map((each) => row[each]))));
    if (labels.size === rows.length && key.length < names.length) return key;
  }
  return [];
}
