import { type Column, float64, int64, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { Labeller, momentColumn, tableOfColumns } from "../binary/columns.ts";
import { beforeZero, Cursor, wholeFile } from "../binary/cursor.ts";
import { eachFile } from "../binary/each-file.ts";
import { ExpansionLimit } from "../compression/limit.ts";
import { type Decode, textDecoder } from "../reading/text.ts";
import { A_DAY_MS } from "../values/exact.ts";
import { readDictionary, SLOT_BYTES, type Variable } from "./dictionary.ts";
import { rowBytes, SYSTEM_MISSING } from "./rows.ts";

/** SPSS counts seconds from the eve of the Gregorian calendar. */
const EPOCH_MS = Date.UTC(1582, 9, 14);
/** DATE, ADATE, JDATE, MOYR, QYR, WKYR, EDATE and SDATE. */
const DATE_FORMATS = [20, 23, 24, 28, 29, 30, 38, 39];
/** DATETIME and YMDHMS. */
const TIMESTAMP_FORMATS = [22, 41];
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
      readValue(new Cursor(slot, cursor.littleEndian), Math.min(variable.width, SLOT_BYTES), decode);
    const isMissing = missingTest(variable.missing.map(inSlot), variable.missingRange);
    const values = Array.from({ length: rowCount }, (_, row) => {
      rows.position = row * rowWidth + variable.slot * SLOT_BYTES;
      const value = readValue(rows, variable.width, decode);
      return isMissing(value) ? null : value;
    });
    const labels = new Map(variable.labels.map(([value, label]) => [inSlot(value), decode(label)]));
    return [name, labeller.columnOf(name, values, labels) ?? columnOf(variable, values)];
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
  return decode(beforeZero(Buffer.concat(segments))).replace(TRAILING_SPACES, "");
}

function missingTest(declared: readonly Value[], startsWithRange: boolean): (value: Value) => boolean {
  const [low = 0, high = 0] = declared;
  const listed = [...declared.slice(startsWithRange ? 2 : 0), SYSTEM_MISSING, Number.NaN, ""];
  return (value) => listed.includes(value) || (startsWithRange && value >= low && value <= high);
}

function columnOf({ width, format, decimals }: Variable, values: (Value | null)[]): Column<unknown> {
  if (width > 0) return columnOfType(utf8(), values);
  const numbers = values as (number | null)[];
  const toMs = (seconds: number): number => EPOCH_MS + seconds * 1000;
  if (TIMESTAMP_FORMATS.includes(format)) return momentColumn(numbers, "timestamp", toMs);
  if (DATE_FORMATS.includes(format)) {
    return momentColumn(numbers, "date", (seconds) => Math.floor(toMs(seconds) / A_DAY_MS) * A_DAY_MS);
  }
  const isWhole = decimals === 0 && numbers.every((number) => number === null || Number.isSafeInteger(number));
  return columnOfType(isWhole ? int64() : float64(), numbers);
}
