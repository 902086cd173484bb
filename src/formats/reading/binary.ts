// What the readers of statistical and database files share: a cursor over their bytes, and columns made of values.

import { type Column, type Table, utf8 } from "@uwdata/flechette";
import { didYouMean, quotedList } from "../../base/words.ts";
import { viewOf } from "../../dataset/table/batch.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import { type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { distinctNames } from "../cells/header.ts";
import { LARGEST_BUFFER, OpenFile } from "./open-file.ts";
import { badInput, damaged, type ExpansionLimit, type InputFile, type Reader, type Reading } from "./reader.ts";

/** A reader of one file at a time. Any error that is not ours already says that the file is not valid `format`. */
export function eachFile(format: string, read: (file: InputFile, reading: Reading) => unknown): Reader {
  return async (files, reading) => {
    const values: unknown[] = [];
    for (const file of files) {
      try {
        values.push(await read(file, reading));
      } catch (error) {
        throw damaged(file, format, error);
      }
    }
    return values;
  };
}

export function wholeFile(file: InputFile): Buffer {
  using open = new OpenFile(file);
  if (open.size > LARGEST_BUFFER) throw badInput(file, "it is larger than 4 GiB", { hint: "Convert it to Parquet." });
  return open.read(0, open.size);
}

/** The bytes before the first zero, which ends a text in a field of fixed width. */
export function beforeZero(bytes: Buffer): Buffer {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

/** Reads bytes in order, and throws where they end too soon. */
export class Cursor {
  position = 0;
  readonly #bytes: Buffer;
  readonly #view: DataView;

  constructor(
    bytes: Buffer,
    public littleEndian = true,
  ) {
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
  }

  get remaining(): number {
    return this.#bytes.length - this.position;
  }

  /** Checks a size that the file declares, before anything is set aside for it. */
  require(length: number): void {
    if (!(length >= 0 && length <= this.remaining)) throw new Error("it ends before its data does");
  }

  /** Moves on, and gives the position that it was at. */
  skip(length: number): number {
    this.require(length);
    this.position += length;
    return this.position - length;
  }

  bytes(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.position);
  }

  ascii(length: number): string {
    return this.bytes(length).toString("latin1");
  }

  /** The text up to the next line feed, which is passed over. */
  line(): string {
    return this.ascii(this.#bytes.indexOf("\n", this.position) + 1 - this.position || -1).slice(0, -1);
  }

  /** Whether this text comes next. If so, it is passed over. */
  accept(text: string): boolean {
    const isNext = this.#bytes.toString("latin1", this.position, this.position + text.length) === text;
    if (isNext) this.position += text.length;
    return isNext;
  }

  expect(text: string): void {
    this.require(text.length);
    if (!this.accept(text)) throw new Error(`${text} is missing at byte ${this.position}`);
  }

  /** An unsigned integer of so many bytes. It is exact up to 2^53. */
  uint(length: number): number {
    const start = this.skip(length);
    let value = 0;
    for (let i = 0; i < length; i++) {
      value = value * 256 + this.#view.getUint8(start + (this.littleEndian ? length - 1 - i : i));
    }
    return value;
  }

  int8(): number {
    return this.#view.getInt8(this.skip(1));
  }

  int16(): number {
    return this.#view.getInt16(this.skip(2), this.littleEndian);
  }

  int32(): number {
    return this.#view.getInt32(this.skip(4), this.littleEndian);
  }

  int64(): bigint {
    return this.#view.getBigInt64(this.skip(8), this.littleEndian);
  }

  float32(): number {
    return this.#view.getFloat32(this.skip(4), this.littleEndian);
  }

  float64(): number {
    return this.#view.getFloat64(this.skip(8), this.littleEndian);
  }

  /** Reads so many items, each of at least `itemBytes`. */
  list<T>(count: number, itemBytes: number, read: () => T): T[] {
    this.require(count * itemBytes);
    return Array.from({ length: count }, read);
  }
}

export function tableOfColumns(columns: readonly NamedColumn[]): Table {
  const names = distinctNames(columns.map(([name]) => name));
  return plainTable(columns.map(([, column], i): NamedColumn => [names[i] ?? "", column]));
}

/** Puts labels in place of the codes in the columns of Stata and SPSS. */
export class Labeller {
  readonly #partlyLabelled: string[] = [];

  constructor(
    readonly file: InputFile,
    readonly reading: Reading,
    readonly limit: ExpansionLimit,
  ) {}

  /** `undefined` where the column keeps its codes, as an age does that has a label only for 99. */
  columnOf(
    name: string,
    codes: readonly unknown[],
    labels: ReadonlyMap<unknown, string> | undefined,
  ): Column<unknown> | undefined {
    const wanted = this.reading.options.labels;
    if (!labels?.size || wanted === false) return undefined;
    const used = [...new Set(codes)].filter((code) => code !== null);
    // Two codes with one label would become one value.
    const isWhole =
      used.every((code) => labels.has(code)) && new Set(used.map((code) => labels.get(code))).size === used.length;
    if (!isWhole && !wanted) {
      if (codes.some((code) => labels.has(code))) this.#partlyLabelled.push(name);
      return undefined;
    }
    const texts = codes.map((code) => (code === null ? null : (labels.get(code) ?? String(code))));
    this.limit.spend(texts.reduce((sum, text) => sum + (text?.length ?? 0), 0));
    return columnOfType(utf8(), texts);
  }

  warn(): void {
    if (this.#partlyLabelled.length === 0) return;
    const message = `only some values of ${quotedList(this.#partlyLabelled)} have labels of their own, so the codes are read`;
    this.reading.warn(this.file, message, {
      hint: 'Such codes often mark missing answers. Set the option "labels" to true for text, or to false for codes in every column.',
    });
  }
}

const MOST_NAMES_IN_HINT = 20;

/** Of the tables in one file, the one that the option `table` names, or else the first. */
export function chooseTable(file: InputFile, names: readonly string[], reading: Reading): string {
  const [first, ...others] = names;
  const wanted = reading.options.table;
  if (first === undefined) throw badInput(file, "it holds no table", { hint: "Check that it is the right file." });
  if (wanted !== undefined) {
    if (names.includes(wanted)) return wanted;
    throw badInput(file, `it has no table "${wanted}"`, {
      hint: didYouMean(wanted, names) ?? `It holds ${quotedList(names, MOST_NAMES_IN_HINT)}.`,
    });
  }
  reading.guess("table", first);
  if (others.length > 0) {
    reading.warn(file, `only "${first}" is read, not ${quotedList(others)}`, {
      hint: 'Set the option "table" to confirm this, or to read another.',
    });
  }
  return first;
}
