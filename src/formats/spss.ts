// Reads SPSS's .sav and .zsav: a dictionary of variables, and then rows in slots of eight bytes, often compressed.

import { inflateSync } from "node:zlib";
import { type Column, float64, int64, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { beforeZero, Cursor, eachFile, Labeller, tableOfColumns, wholeFile } from "./reading/binary.ts";
import { ExpansionLimit } from "./reading/reader.ts";
import { type Decode, textDecoder } from "./reading/text.ts";
import { A_DAY_SECONDS, clockColumn, dateColumn, durationColumn, timestampColumn } from "./reading/times.ts";

/** SPSS counts seconds from the eve of the Gregorian calendar. */
const EPOCH = Date.UTC(1582, 9, 14) / 1000;
/** DATE, ADATE, JDATE, MOYR, QYR, WKYR, EDATE and SDATE. */
const DATE_FORMATS = [20, 23, 24, 28, 29, 30, 38, 39];
/** DATETIME and YMDHMS. */
const TIMESTAMP_FORMATS = [22, 41];
const TIME_FORMAT = 21;
/** DTIME and MTIME. */
const DURATION_FORMATS = [25, 40];
/** Each segment of a long text takes 256 bytes, of which it uses all but the last. */
const SEGMENT = { bytes: 256, used: 255 };
const TRAILING_SPACES = / +$/;

/** The reader is our own: the one on npm reads neither .zsav files nor text in the encoding that a file declares. */
export const readSpss = eachFile("SPSS", (file, reading) => {
  const bytes = wholeFile(file);
  const cursor = new Cursor(bytes);
  const dictionary = readDictionary(cursor);
  const limit = new ExpansionLimit(file, bytes.length);
  const rows = new Cursor(rowBytes(cursor, dictionary, limit), cursor.littleEndian);
  const rowWidth = dictionary.slotCount * SLOT_BYTES;
  const rowCount = rows.remaining / rowWidth;
  const decode = textDecoder(file, reading, dictionary.encoding);
  const labeller = new Labeller(file, reading, limit);

  const columns = dictionary.variables.map((variable): NamedColumn => {
    const name = decode(Buffer.from(variable.name, "latin1"));
    const inSlot = (slot: Buffer): Value =>
      variable.width === 0 ? new Cursor(slot, cursor.littleEndian).float64() : textOf(slot, decode);
    const isMissing = missingTest(variable.missing.map(inSlot), variable.missingRange);
    const values = Array.from({ length: rowCount }, (_, row) => {
      rows.position = row * rowWidth + variable.slot * SLOT_BYTES;
      const value = readValue(rows, variable.width, decode);
      return isMissing(value) ? null : value;
    });
    const labels = new Map(variable.labels.map(([value, label]) => [inSlot(value), decode(label)]));
    return [name, labeller.columnOf(name, values, labels) ?? columnOf({ ...variable, name }, values)];
  });
  labeller.warn();
  return tableOfColumns(columns);
});

type Value = number | string;

function readValue(cursor: Cursor, width: number, decode: Decode): Value {
  if (width === 0) return cursor.float64();
  const segments: Buffer[] = [];
  let left = width;
  for (; left > SEGMENT.used; left -= SEGMENT.used)
    segments.push(cursor.bytes(SEGMENT.bytes).subarray(0, SEGMENT.used));
  segments.push(cursor.bytes(left));
  return textOf(Buffer.concat(segments), decode);
}

function textOf(padded: Buffer, decode: Decode): string {
  return decode(beforeZero(padded)).replace(TRAILING_SPACES, "");
}

function missingTest(declared: readonly Value[], startsWithRange: boolean): (value: Value) => boolean {
  const [low = 0, high = 0] = declared;
  const listed = [...declared.slice(startsWithRange ? 2 : 0), SYSTEM_MISSING, Number.NaN, ""];
  return (value) => listed.includes(value) || (startsWithRange && value >= low && value <= high);
}

function columnOf({ name, width, format, decimals }: Variable, values: (Value | null)[]): Column<unknown> {
  if (width > 0) return columnOfType(utf8(), values);
  const numbers = values as (number | null)[];
  const counts = { name, seconds: numbers };
  if (format === TIME_FORMAT) return clockColumn(counts);
  if (DURATION_FORMATS.includes(format)) return durationColumn(counts);
  // A format for dates only hides a time of day.
  const areDays = DATE_FORMATS.includes(format) && numbers.every((number) => (number ?? 0) % A_DAY_SECONDS === 0);
  if (areDays) return dateColumn({ ...counts, epoch: EPOCH });
  if ([...DATE_FORMATS, ...TIMESTAMP_FORMATS].includes(format)) return timestampColumn({ ...counts, epoch: EPOCH });
  const isWhole = decimals === 0 && numbers.every((number) => number === null || Number.isSafeInteger(number));
  return columnOfType(isWhole ? int64() : float64(), numbers);
}

interface Variable {
  /** Undecoded, as are the other texts here. */
  name: string;
  /** 0 for a number, else the bytes of a text. */
  width: number;
  /** The index of its first slot of eight bytes in a row. */
  slot: number;
  /** The code of the format that it is shown in. */
  format: number;
  decimals: number;
  /** The values that the user declared missing. With `missingRange`, the first two are the ends of a range. */
  missing: Buffer[];
  missingRange: boolean;
  labels: [value: Buffer, label: Buffer][];
}

/** What a .sav file says before its rows. */
interface Dictionary {
  compression: "none" | "codes" | "zlib";
  /** -1 where the file does not say. */
  rowCount: number;
  slotCount: number;
  /** A small whole number is stored as one byte, with this added. */
  bias: number;
  encoding: string | undefined;
  variables: Variable[];
}

const SLOT_BYTES = 8;

const RECORD = { variable: 2, labels: 3, labelled: 4, document: 6, extension: 7, end: 999 };
const EXTENSION = { machine: 3, longNames: 13, longTexts: 14, encoding: 20, textLabels: 21, missingTexts: 22 };
const COMPRESSIONS = ["none", "codes", "zlib"] as const;
const HEADER = { layoutAt: 64, restBytes: 84 };
const CODE_PAGE_AT = 28;
const CONTINUATION = -1;
const DOCUMENT_LINE_BYTES = 80;
/** A text of more than 255 bytes is stored as several variables: one for each 252 bytes of it. */
const SEGMENT_SHARE = 252;

/** Leaves the cursor at the rows, and set to the file's byte order. */
function readDictionary(cursor: Cursor): Dictionary {
  if (!cursor.accept("$FL2") && !cursor.accept("$FL3")) throw new Error("it does not start as a .sav file does");
  cursor.skip(HEADER.layoutAt - cursor.position);
  cursor.littleEndian = cursor.bytes(4)[0] !== 0;
  // This count of slots is often wrong.
  cursor.skip(4);
  const compression = COMPRESSIONS[cursor.int32()];
  if (!compression) throw new Error("its compression is unknown");
  // The variable that weights the rows.
  cursor.skip(4);
  const rowCount = cursor.int32();
  const bias = cursor.float64();
  cursor.skip(HEADER.restBytes);

  const slots: (Variable | undefined)[] = [];
  const extensions = new Map<number, Buffer>();
  for (let record = cursor.int32(); record !== RECORD.end; record = cursor.int32()) {
    if (record === RECORD.variable) slots.push(readVariable(cursor, slots.length));
    else if (record === RECORD.labels) readLabels(cursor, slots);
    else if (record === RECORD.document) cursor.skip(cursor.int32() * DOCUMENT_LINE_BYTES);
    else if (record === RECORD.extension) extensions.set(cursor.int32(), cursor.bytes(cursor.int32() * cursor.int32()));
    else throw new Error(`it has a record of the unknown kind ${record}`);
  }
  cursor.skip(4);
  const stored = slots.filter((variable) => variable !== undefined);
  if (stored.length === 0) throw new Error("it has no variables");
  const variables = withLongNames(withLongTexts(stored, extensions), extensions);
  addWideValues(variables, extensions, cursor.littleEndian);
  const encoding = encodingOf(extensions, cursor.littleEndian);
  return { compression, rowCount, slotCount: slots.length, bias, encoding, variables };
}

/** `undefined` for a further slot of the text before it. */
function readVariable(cursor: Cursor, slot: number): Variable | undefined {
  const width = cursor.int32();
  const hasLabel = cursor.int32() !== 0;
  const missingCount = cursor.int32();
  const printFormat = cursor.int32();
  // The format that it is written in.
  cursor.skip(4);
  const name = cursor.ascii(SLOT_BYTES).replace(/ +$/, "");
  if (hasLabel) cursor.skip(4 * Math.ceil(cursor.int32() / 4));
  const missing = cursor.list(Math.abs(missingCount), SLOT_BYTES, () => cursor.bytes(SLOT_BYTES));
  if (width === CONTINUATION) return undefined;
  if (width < 0 || width > 255) throw new Error("a variable has an unknown type");
  const format = (printFormat >> 16) & 0xff;
  const decimals = printFormat & 0xff;
  return { name, width, slot, format, decimals, missing, missingRange: missingCount < 0, labels: [] };
}

function readLabels(cursor: Cursor, slots: readonly (Variable | undefined)[]): void {
  const labels = cursor.list(cursor.int32(), 2 * SLOT_BYTES, (): [Buffer, Buffer] => {
    const value = cursor.bytes(SLOT_BYTES);
    const length = cursor.uint(1);
    const padded = cursor.bytes(SLOT_BYTES * Math.ceil((length + 1) / SLOT_BYTES) - 1);
    return [value, padded.subarray(0, length)];
  });
  if (cursor.int32() !== RECORD.labelled) throw new Error("some labels belong to no variable");
  for (const position of cursor.list(cursor.int32(), 4, () => cursor.int32())) {
    const variable = slots[position - 1];
    if (variable) variable.labels = labels;
  }
}

/** An extension that lists NAME=value, with tabs between. */
function pairsIn(extension: Buffer | undefined): Map<string, string> {
  const pairs = extension?.toString("latin1").matchAll(/([^\t=]+)=([^\t\0]*)/g) ?? [];
  return new Map([...pairs].map(([, name = "", value = ""]) => [name, value]));
}

function withLongTexts(stored: readonly Variable[], extensions: ReadonlyMap<number, Buffer>): Variable[] {
  const widths = pairsIn(extensions.get(EXTENSION.longTexts));
  const variables: Variable[] = [];
  let furtherSegments = 0;
  for (const variable of stored) {
    if (furtherSegments-- > 0) continue;
    const width = Number(widths.get(variable.name) ?? variable.width);
    if (!Number.isSafeInteger(width) || width < variable.width) throw new Error("a long text has no width");
    furtherSegments = widths.has(variable.name) ? Math.ceil(width / SEGMENT_SHARE) - 1 : 0;
    variables.push({ ...variable, width });
  }
  return variables;
}

function withLongNames(variables: readonly Variable[], extensions: ReadonlyMap<number, Buffer>): Variable[] {
  const names = pairsIn(extensions.get(EXTENSION.longNames));
  return variables.map((variable) => ({ ...variable, name: names.get(variable.name) ?? variable.name }));
}

/** The labels and missing values of a text that is wider than one slot lie in extensions, under its long name. */
function addWideValues(
  variables: readonly Variable[],
  extensions: ReadonlyMap<number, Buffer>,
  littleEndian: boolean,
): void {
  for (const extension of [EXTENSION.textLabels, EXTENSION.missingTexts]) {
    const cursor = new Cursor(extensions.get(extension) ?? Buffer.alloc(0), littleEndian);
    const sized = (): Buffer => cursor.bytes(cursor.int32());
    while (cursor.remaining > 0) {
      const name = sized().toString("latin1");
      const variable: Partial<Variable> = variables.find((each) => each.name === name) ?? {};
      if (extension === EXTENSION.textLabels) {
        // The variable's width.
        cursor.skip(4);
        variable.labels = cursor.list(cursor.int32(), SLOT_BYTES, () => [sized(), sized()]);
      } else {
        const [count, width] = [cursor.uint(1), cursor.int32()];
        variable.missing = cursor.list(count, width, () => cursor.bytes(width));
      }
    }
  }
}

function encodingOf(extensions: ReadonlyMap<number, Buffer>, littleEndian: boolean): string | undefined {
  const named = extensions.get(EXTENSION.encoding)?.toString("latin1");
  const machine = extensions.get(EXTENSION.machine);
  if (named || !machine) return named;
  const codePage = new Cursor(machine.subarray(CODE_PAGE_AT), littleEndian).int32();
  if (codePage === 65_001) return "utf-8";
  return codePage >= 1250 && codePage <= 1258 ? `windows-${codePage}` : undefined;
}

const SYSTEM_MISSING = -Number.MAX_VALUE;

const CODE = { padding: 0, end: 252, literal: 253, spaces: 254, missing: 255 };
const BLOCK_ENTRY_BYTES = 24;

/** The rows, as an uncompressed file has them. */
function rowBytes(cursor: Cursor, dictionary: Dictionary, limit: ExpansionLimit): Buffer {
  const { compression, rowCount, slotCount } = dictionary;
  const stored = compression === "zlib" ? inflateBlocks(cursor, limit) : cursor.bytes(cursor.remaining);
  if (compression !== "none") limit.spend(SLOT_BYTES * stored.length);
  const rows = compression === "none" ? stored : expandCodes(stored, dictionary.bias, cursor.littleEndian);
  const rowWidth = slotCount * SLOT_BYTES;
  const wanted = rowWidth * (rowCount >= 0 ? rowCount : Math.ceil(rows.length / rowWidth));
  if (rows.length < wanted) throw new Error("it ends before its data does");
  return rows.subarray(0, wanted);
}

/** A .zsav file lists its blocks at its end. */
function inflateBlocks(cursor: Cursor, limit: ExpansionLimit): Buffer {
  const moveTo = (position: number): void => {
    cursor.position = 0;
    cursor.skip(position);
  };
  // The header starts with its own position, and the list with the bias, a zero and the size of a block.
  cursor.skip(8);
  moveTo(cursor.uint(8));
  cursor.skip(8 + 8 + 4);
  const blocks = cursor.list(cursor.int32(), BLOCK_ENTRY_BYTES, () => {
    cursor.skip(8);
    return { position: cursor.uint(8), size: cursor.uint(4), packedSize: cursor.uint(4) };
  });
  limit.spend(blocks.reduce((sum, { size }) => sum + size, 0));
  const pieces = blocks.map(({ position, size, packedSize }) => {
    moveTo(position);
    return inflateSync(cursor.bytes(packedSize), { maxOutputLength: size + 1 });
  });
  return Buffer.concat(pieces);
}

/** Eight codes stand for eight slots, and are followed by the slots that no code can stand for. */
function expandCodes(packed: Buffer, bias: number, littleEndian: boolean): Buffer {
  const rows = Buffer.allocUnsafeSlow(SLOT_BYTES * packed.length);
  const view = new DataView(rows.buffer);
  let filled = 0;
  for (let at = 0; at < packed.length; ) {
    const codes = packed.subarray(at, at + SLOT_BYTES);
    at += SLOT_BYTES;
    for (const code of codes) {
      if (code === CODE.padding) continue;
      if (code === CODE.end) return rows.subarray(0, filled);
      if (code === CODE.literal) {
        if (at + SLOT_BYTES > packed.length) throw new Error("it ends before its data does");
        at += packed.copy(rows, filled, at, at + SLOT_BYTES);
      } else if (code === CODE.spaces) {
        rows.fill(" ", filled, filled + SLOT_BYTES);
      } else {
        view.setFloat64(filled, code === CODE.missing ? SYSTEM_MISSING : code - bias, littleEndian);
      }
      filled += SLOT_BYTES;
    }
  }
  return rows.subarray(0, filled);
}
