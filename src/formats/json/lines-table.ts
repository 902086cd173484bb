import type { Table } from "@uwdata/flechette";
import { isPlainObject } from "../../base/json.ts";
import { BATCH_ROWS, type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { type InputFile, quietly, type Reading } from "../reading/reader.ts";
import type { Spill } from "../reading/spill.ts";
import { encodingOf, Utf8Stream } from "../reading/text.ts";
import { MemberColumn } from "./member-column.ts";
import { columnNames, headOfLines, isRemark, isSparse, lineFault, parseLeniently, warnOfAbsentKeys } from "./parse.ts";
import { RecordScanner, SLACK_BYTES, UNUSUAL } from "./record-scanner.ts";

const LF = 0x0a;
const CR = 0x0d;
const BLOCK_BYTES = 1 << 20;
/** A batch of wide rows ends at one of these sizes, before it has `BATCH_ROWS` rows. */
const BATCH_CELLS = 1 << 23;
const BATCH_BYTES = 64 * 2 ** 20;

/**
 * JSON Lines of flat records as a table, without ever holding the records. It is `undefined` as soon as they turn out
 * to make no table as they are, and then nothing has been reported.
 */
export function tableOfLines(files: readonly InputFile[], reading: Reading): Table | undefined {
  const table = new GrowingTable(reading.spill);
  const contents: FileContent[] = [];
  for (const file of files) {
    const content = table.addFile(file, encodingOf(file, reading));
    if (!content) return undefined;
    contents.push(content);
  }
  const columns = table.finish();
  const [first] = files;
  if (!columns || !first) return undefined;
  const keys = [...columns.keys()];
  for (const { file, rows, keys: own } of contents) {
    reading.rowCounts.set(file, rows);
    if (rows > 0) warnOfAbsentKeys(file, { own, all: keys }, reading);
  }
  const names = columnNames(keys, () => headOfLines(first, quietly(reading)));
  return plainTable(
    names.map((name): NamedColumn => [name, (columns.get(name) as MemberColumn).finish(reading.spill)]),
  );
}

interface FileContent {
  file: InputFile;
  rows: number;
  keys: string[];
}

class GrowingTable {
  readonly #columns = new Map<string, MemberColumn>();
  readonly #scanner = new RecordScanner(this.#columns);
  readonly #batchSizes: number[] = [];
  readonly #spill: Spill;
  #closedRows = 0;
  /** The rows of the open batch, how many it may have, and the size of their lines. */
  #row = 0;
  #mostRows = BATCH_ROWS;
  #openBytes = 0;
  #line = 0;

  constructor(spill: Spill) {
    this.#spill = spill;
  }

  addFile(file: InputFile, encoding: string): FileContent | undefined {
    const start = this.#closedRows + this.#row;
    const countOf = (column: MemberColumn): number => column.countWith(this.#row);
    const countsBefore = new Map(this.#columns.values().map((column) => [column, countOf(column)]));
    this.#line = 0;
    for (const { bytes, end } of blocksOfLines(file, encoding)) {
      if (!this.#addLines(bytes, end, { file, start })) return undefined;
      this.#openBytes += end;
      if (this.#openBytes >= BATCH_BYTES && !this.#endBatch()) return undefined;
    }
    const present = this.#columns.values().filter((column) => countOf(column) > (countsBefore.get(column) ?? 0));
    return { file, rows: this.#closedRows + this.#row - start, keys: [...present.map(({ name }) => name)] };
  }

  finish(): ReadonlyMap<string, MemberColumn> | undefined {
    return this.#endBatch() && this.#columns.size > 0 ? this.#columns : undefined;
  }

  /** `start` is the row of the table at which the file starts. */
  #addLines(bytes: Buffer, end: number, { file, start }: { file: InputFile; start: number }): boolean {
    const scanner = this.#scanner;
    scanner.load(bytes);
    for (let position = 0; position < end; ) {
      this.#line++;
      let lineEnd = scanner.scan(position, this.#row);
      if (lineEnd === UNUSUAL) {
        lineEnd = position;
        while (bytes[lineEnd] !== LF && bytes[lineEnd] !== CR) lineEnd++;
        const isFirst = this.#closedRows + this.#row === start;
        if (!this.#addLine(bytes.toString("utf8", position, lineEnd), { file, isFirst })) return false;
      } else {
        this.#row++;
      }
      position = lineEnd + (bytes[lineEnd] === CR && bytes[lineEnd + 1] === LF ? 2 : 1);
      if (this.#row >= this.#mostRows && !this.#endBatch()) return false;
    }
    return true;
  }

  #addLine(text: string, { file, isFirst }: { file: InputFile; isFirst: boolean }): boolean {
    if (isRemark(text)) return true;
    for (const column of this.#columns.values()) column.clear(this.#row);
    let record: unknown;
    try {
      record = parseLeniently(text);
    } catch (error) {
      // The file may be something other than JSON Lines.
      if (isFirst || text.trim() === "[") return false;
      throw lineFault(file, { text, firstLine: this.#line }, error);
    }
    if (!isPlainObject(record)) return false;
    for (const [name, value] of Object.entries(record)) {
      if (typeof value === "object" && value !== null) return false;
      const column = this.#columns.getOrInsertComputed(name, () => new MemberColumn(name, this.#batchSizes));
      if (!column.has(this.#row)) column.setValue(this.#row, value);
    }
    this.#mostRows = Math.min(BATCH_ROWS, Math.ceil(BATCH_CELLS / this.#columns.size));
    this.#row++;
    return true;
  }

  #endBatch(): boolean {
    const rows = this.#row;
    if (rows === 0) return true;
    this.#row = 0;
    this.#openBytes = 0;
    this.#closedRows += rows;
    this.#batchSizes.push(rows);
    const columns = [...this.#columns.values()];
    if (!columns.every((column) => column.endBatch(rows, this.#spill))) return false;
    const members = columns.reduce((sum, column) => sum + column.countWith(0), 0);
    return !isSparse(this.#closedRows * columns.length, () => members);
  }
}

/** A file's text in blocks of whole lines, each with its line end. A block's memory is used again for the next. */
function* blocksOfLines(file: InputFile, encoding: string): Generator<{ bytes: Buffer; end: number }> {
  using stream = new Utf8Stream(file, encoding);
  let bytes = Buffer.allocUnsafeSlow(BLOCK_BYTES + SLACK_BYTES);
  for (let kept = 0; ; ) {
    const room = bytes.length - SLACK_BYTES;
    const filled = kept + stream.readInto(bytes.subarray(kept, room));
    if (filled < room) {
      bytes[filled] = LF;
      yield { bytes, end: filled };
      return;
    }
    // A carriage return at the very end may be the first half of a pair.
    const end = 1 + Math.max(bytes.lastIndexOf(LF, filled - 1), bytes.lastIndexOf(CR, filled - 2));
    if (end > 0) yield { bytes, end };
    else bytes = Buffer.concat([bytes], 2 * bytes.length) as typeof bytes;
    kept = bytes.copy(bytes, 0, end, filled);
  }
}
