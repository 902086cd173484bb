import { type Column, type DataType, float32, float64, int64, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { Labeller, momentColumn, tableOfColumns } from "../binary/columns.ts";
import { beforeZero, Cursor, wholeFile } from "../binary/cursor.ts";
import { eachFile } from "../binary/each-file.ts";
import { ExpansionLimit } from "../compression/limit.ts";
import { badInput, type InputFile } from "../reading/reader.ts";
import { type Decode, textDecoder } from "../reading/text.ts";
import { A_DAY_MS } from "../values/exact.ts";
import { type Layout, readLayout, type Storage, UnknownReleaseError, type Variable } from "./layout.ts";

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
    const column = datesOf(numbers, variable) ?? labeller.columnOf(name, numbers, labels);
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

function datesOf(numbers: readonly (number | null)[], { format }: Variable): Column<unknown> | undefined {
  const [, unit, oldUnit] = DATE_FORMAT.exec(format) ?? [];
  if (unit === "c") return momentColumn(numbers, "timestamp", (ms) => EPOCH_MS + ms);
  const toMs = DATES[unit ?? oldUnit ?? ""];
  return toMs && momentColumn(numbers, "date", toMs);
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
