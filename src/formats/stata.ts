// Reads Stata's .dta. Its layout differs from release to release, and its rows have a fixed width in all of them.
import { type Column, type DataType, float32, float64, int64, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { beforeZero, Cursor, eachFile, Labeller, tableOfColumns, wholeFile } from "./reading/binary.ts";
import { badInput, declaredType, ExpansionLimit, type InputFile } from "./reading/reader.ts";
import { type Decode, textDecoder } from "./reading/text.ts";
import { A_DAY_SECONDS, clockColumn, dateColumn, timestampColumn } from "./reading/times.ts";
import { A_DAY_MS } from "./values.ts";

interface NumberStorage {
  type: DataType;
  read(cursor: Cursor): number;
  /** From here up, numbers stand for ".", ".a" and the other missing values. */
  firstMissing: number;
}

const NUMBERS: Partial<Record<Storage, NumberStorage>> = {
  byte: { type: int64(), read: (cursor) => cursor.int8(), firstMissing: 101 },
  int: { type: int64(), read: (cursor) => cursor.int16(), firstMissing: 32_741 },
  long: { type: int64(), read: (cursor) => cursor.int32(), firstMissing: 2_147_483_621 },
  float: { type: float32(), read: (cursor) => cursor.float32(), firstMissing: 2 ** 127 },
  double: { type: float64(), read: (cursor) => cursor.float64(), firstMissing: 2 ** 1023 },
};

const EPOCH_YEAR = 1960;
const EPOCH_MS = Date.UTC(EPOCH_YEAR, 0);
const WEEKS_PER_YEAR = 52;
/** By the letter after %t in a format, the first moment of the period with a given number. */
const DATES: Record<string, (count: number) => number> = {
  d: (days) => EPOCH_MS + Math.floor(days) * A_DAY_MS,
  w: (weeks) => {
    const years = Math.floor(weeks / WEEKS_PER_YEAR);
    return Date.UTC(EPOCH_YEAR + years, 0, 1 + 7 * (weeks - years * WEEKS_PER_YEAR));
  },
  m: (months) => Date.UTC(EPOCH_YEAR, months),
  q: (quarters) => Date.UTC(EPOCH_YEAR, 3 * quarters),
  h: (halves) => Date.UTC(EPOCH_YEAR, 6 * halves),
};
const UNREAD_CALENDARS: Record<string, string> = { C: "time with leap seconds", b: "the days of a business calendar" };
/** A time of day is a moment on Stata's first day, in a format that shows no date. */
const CLOCK_FORMAT = /^%-?tc[Hh][HhMmSsAaPp:._]*$/;
/** Older files write %d for %td. */
const DATE_FORMAT = /^%-?(?:t(.)|(d))/;

/** The reader is our own, because the libraries for this format are native ones. */
export const readStata = eachFile("Stata", (file, reading) => {
  const bytes = wholeFile(file);
  const cursor = new Cursor(bytes);
  const layout = knownLayout(file, cursor);
  const decode = textDecoder(file, reading, layout.release >= 118 ? "utf-8" : undefined);
  // Any number of cells can refer to one long text or label.
  const limit = new ExpansionLimit(file, bytes.length);
  const labeller = new Labeller(file, reading, limit);
  const rows = new Cursor(layout.data, cursor.littleEndian);
  const rowWidth = layout.data.length / layout.rowCount;
  let offset = 0;
  const columns = layout.variables.map((variable): NamedColumn => {
    const name = decode(variable.name);
    const start = offset;
    offset += variable.width;
    const cells = <T>(read: () => T): T[] =>
      Array.from({ length: layout.rowCount }, (_, row) => {
        rows.position = start + row * rowWidth;
        return read();
      });
    const storage = NUMBERS[variable.storage];
    if (!storage) {
      const texts = cells(() => readText(rows, variable, { layout, decode, limit }));
      return [name, columnOfType(utf8(), texts)];
    }
    const numbers = cells(() => storage.read(rows)).map((number) => (number < storage.firstMissing ? number : null));
    const labelSet = layout.labelSets.get(variable.labelSet);
    const labels = labelSet && new Map([...labelSet].map(([code, label]) => [code, decode(label)]));
    const [, unit, oldUnit] = DATE_FORMAT.exec(variable.format) ?? [];
    const calendar = UNREAD_CALENDARS[unit ?? ""];
    if (calendar && !declaredType(reading.options, name)) {
      throw badInput(file, `column "${name}" counts ${calendar} (${variable.format}), which edata does not read`, {
        hint: `Convert it to %tc or %td in Stata. To read its bare numbers, set "types": { "${name}": "float64" }.`,
      });
    }
    const column =
      datesOf({ name, format: variable.format }, numbers, unit ?? oldUnit) ?? labeller.columnOf(name, numbers, labels);
    return [name, column ?? columnOfType(storage.type, numbers)];
  });
  labeller.warn();
  return tableOfColumns(columns);
});

function knownLayout(file: InputFile, cursor: Cursor): Layout {
  try {
    return readLayout(cursor);
  } catch (error) {
    if (!(error instanceof UnknownReleaseError)) throw error;
    throw badInput(file, "it is not in one of the formats 113 to 119, which Stata has written since its version 8", {
      hint: `Convert it: python -c "import pandas; pandas.read_stata('in.dta').to_parquet('out.parquet')"`,
    });
  }
}

function datesOf(
  { name, format }: { name: string; format: string },
  numbers: readonly (number | null)[],
  unit = "",
): Column<unknown> | undefined {
  const toMs = unit === "c" ? Number : DATES[unit];
  if (!toMs) return undefined;
  const seconds = numbers.map((number) => (number === null ? null : toMs(number) / 1000));
  if (CLOCK_FORMAT.test(format) && seconds.every((count) => Math.floor((count ?? 0) / A_DAY_SECONDS) === 0))
    return clockColumn({ name, seconds });
  return unit === "c" ? timestampColumn({ name, seconds, epoch: EPOCH_MS / 1000 }) : dateColumn({ name, seconds });
}

/** To Stata, an empty text is a missing one. */
function readText(
  rows: Cursor,
  { storage, width }: Variable,
  { layout, decode, limit }: { layout: Layout; decode: Decode; limit: ExpansionLimit },
): string | null {
  if (storage === "str") return decode(beforeZero(rows.bytes(width))) || null;
  const variableBytes = { 117: 4, 118: 2 }[layout.release] ?? 3;
  const key = `${rows.uint(variableBytes)} ${rows.uint(width - variableBytes)}`;
  if (key === "0 0") return null;
  const text = layout.longTexts.get(key);
  if (!text) throw new Error("a cell refers to a text that is not there");
  limit.spend(text.bytes.length);
  return decode(text.isBinary ? text.bytes : beforeZero(text.bytes)) || null;
}

type Storage = "byte" | "int" | "long" | "float" | "double" | "str" | "strL";

interface Variable {
  name: Buffer;
  storage: Storage;
  width: number;
  /** How Stata shows it, such as %td for a date. */
  format: string;
  /** The name of its set of value labels, undecoded. */
  labelSet: string;
}

/** All of a .dta file but its rows, which lie in `data`. */
interface Layout {
  release: number;
  rowCount: number;
  variables: Variable[];
  data: Buffer;
  /** By "variable observation". */
  longTexts: Map<string, { bytes: Buffer; isBinary: boolean }>;
  labelSets: Map<string, Map<number, Buffer>>;
}

type Type = Pick<Variable, "storage" | "width">;

const BYTE: Type = { storage: "byte", width: 1 };
const INT: Type = { storage: "int", width: 2 };
const LONG: Type = { storage: "long", width: 4 };
const FLOAT: Type = { storage: "float", width: 4 };
const DOUBLE: Type = { storage: "double", width: 8 };
/** Any other code is the width of a text. */
const OLD_TYPES: Record<number, Type> = { 251: BYTE, 252: INT, 253: LONG, 254: FLOAT, 255: DOUBLE };
const NEW_TYPES: Record<number, Type> = {
  32768: { storage: "strL", width: 8 },
  65526: DOUBLE,
  65527: FLOAT,
  65528: LONG,
  65529: INT,
  65530: BYTE,
};
const BINARY_TEXT = 129;
const LONGEST_LABEL = 32_000;

class UnknownReleaseError extends Error {}

/** Leaves the cursor set to the file's byte order. */
function readLayout(cursor: Cursor): Layout {
  return cursor.accept("<stata_dta>") ? readTagged(cursor) : readPlain(cursor);
}

/** Releases 113 to 115, of Stata 8 to 12. */
function readPlain(cursor: Cursor): Layout {
  const release = cursor.uint(1);
  if (release < 113 || release > 115) throw new UnknownReleaseError();
  cursor.littleEndian = cursor.uint(1) === 2;
  cursor.skip(2);
  const count = cursor.uint(2);
  const rowCount = cursor.uint(4);
  const [labelBytes, timeBytes, nameBytes] = [81, 18, 33];
  cursor.skip(labelBytes + timeBytes);
  const types = cursor.list(count, 1, () => typeOf(cursor.uint(1), OLD_TYPES));
  const names = fields(cursor, count, nameBytes);
  // The variables that it is sorted by.
  cursor.skip(2 * (count + 1));
  const formats = fields(cursor, count, release === 113 ? 12 : 49);
  const variables = variablesOf({ types, names, formats, labelSets: fields(cursor, count, nameBytes) });
  cursor.skip(count * labelBytes);
  for (let hasExtension = true; hasExtension; ) {
    hasExtension = cursor.uint(1) !== 0;
    cursor.skip(cursor.uint(4));
  }
  const data = rowBytes(cursor, variables, rowCount);
  const labelSets: Layout["labelSets"] = new Map();
  while (cursor.remaining > 0) labelSets.set(...readLabelSet(cursor, nameBytes));
  return { release, rowCount, variables, data, longTexts: new Map(), labelSets };
}

/** Releases 117 to 119, of Stata 13 and later. */
function readTagged(cursor: Cursor): Layout {
  const tagged = <T>(tag: string, read: () => T): T => {
    cursor.expect(`<${tag}>`);
    const value = read();
    cursor.expect(`</${tag}>`);
    return value;
  };
  cursor.expect("<header>");
  const release = tagged("release", () => Number(cursor.ascii(3)));
  if (![117, 118, 119].includes(release)) throw new UnknownReleaseError();
  const isOld = release === 117;
  const countBytes = release === 119 ? 4 : 2;
  const nameBytes = isOld ? 33 : 129;
  cursor.littleEndian = tagged("byteorder", () => cursor.ascii(3)) === "LSF";
  const count = tagged("K", () => cursor.uint(countBytes));
  const rowCount = tagged("N", () => cursor.uint(isOld ? 4 : 8));
  tagged("label", () => cursor.skip(cursor.uint(isOld ? 1 : 2)));
  tagged("timestamp", () => cursor.skip(cursor.uint(1)));
  cursor.expect("</header>");
  tagged("map", () => cursor.skip(14 * 8));
  const types = tagged("variable_types", () => cursor.list(count, 2, () => typeOf(cursor.uint(2), NEW_TYPES)));
  const names = tagged("varnames", () => fields(cursor, count, nameBytes));
  tagged("sortlist", () => cursor.skip(countBytes * (count + 1)));
  const formats = tagged("formats", () => fields(cursor, count, isOld ? 49 : 57));
  const setNames = tagged("value_label_names", () => fields(cursor, count, nameBytes));
  const variables = variablesOf({ types, names, formats, labelSets: setNames });
  tagged("variable_labels", () => cursor.skip(count * (isOld ? 81 : 321)));
  tagged("characteristics", () => {
    while (cursor.accept("<ch>")) {
      cursor.skip(cursor.uint(4));
      cursor.expect("</ch>");
    }
  });
  const data = tagged("data", () => rowBytes(cursor, variables, rowCount));
  const longTexts = tagged("strls", () => readLongTexts(cursor, isOld ? 4 : 8));
  const labelSets: Layout["labelSets"] = new Map();
  tagged("value_labels", () => {
    while (cursor.accept("<lbl>")) {
      labelSets.set(...readLabelSet(cursor, nameBytes));
      cursor.expect("</lbl>");
    }
  });
  cursor.expect("</stata_dta>");
  return { release, rowCount, variables, data, longTexts, labelSets };
}

function typeOf(code: number, types: Record<number, Type>): Type {
  if (code === 0) throw new Error("a variable has no type");
  return types[code] ?? { storage: "str", width: code };
}

function fields(cursor: Cursor, count: number, width: number): Buffer[] {
  return cursor.list(count, width, () => beforeZero(cursor.bytes(width)));
}

function variablesOf(lists: { types: Type[]; names: Buffer[]; formats: Buffer[]; labelSets: Buffer[] }): Variable[] {
  return lists.types.map((type, i) => ({
    ...type,
    name: lists.names[i] ?? Buffer.alloc(0),
    format: lists.formats[i]?.toString("latin1") ?? "",
    labelSet: lists.labelSets[i]?.toString("latin1") ?? "",
  }));
}

function rowBytes(cursor: Cursor, variables: readonly Variable[], rowCount: number): Buffer {
  return cursor.bytes(rowCount * variables.reduce((sum, { width }) => sum + width, 0));
}

function readLongTexts(cursor: Cursor, observationBytes: number): Layout["longTexts"] {
  const texts: Layout["longTexts"] = new Map();
  while (cursor.accept("GSO")) {
    const key = `${cursor.uint(4)} ${cursor.uint(observationBytes)}`;
    const isBinary = cursor.uint(1) === BINARY_TEXT;
    texts.set(key, { isBinary, bytes: cursor.bytes(cursor.uint(4)) });
  }
  return texts;
}

function readLabelSet(cursor: Cursor, nameBytes: number): [string, Map<number, Buffer>] {
  const [lengthBytes, paddingBytes] = [4, 3];
  cursor.skip(lengthBytes);
  const name = beforeZero(cursor.bytes(nameBytes)).toString("latin1");
  cursor.skip(paddingBytes);
  const count = cursor.uint(4);
  const textBytes = cursor.uint(4);
  const offsets = cursor.list(count, 4, () => cursor.uint(4));
  const values = cursor.list(count, 4, () => cursor.int32());
  const text = cursor.bytes(textBytes);
  const labelAt = (offset = 0): Buffer => beforeZero(text.subarray(offset, offset + LONGEST_LABEL));
  return [name, new Map(values.map((value, i) => [value, labelAt(offsets[i])]))];
}
