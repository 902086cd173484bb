import { Cursor } from "../binary/cursor.ts";

export interface Variable {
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
export interface Dictionary {
  compression: "none" | "codes" | "zlib";
  /** -1 where the file does not say. */
  rowCount: number;
  slotCount: number;
  /** A small whole number is stored as one byte, with this added. */
  bias: number;
  encoding: string | undefined;
  variables: Variable[];
}

export const SLOT_BYTES = 8;

const RECORD = { variable: 2, labels: 3, labelled: 4, document: 6, extension: 7, end: 999 };
const EXTENSION = { machine: 3, longNames: 13, longTexts: 14, encoding: 20 };
const COMPRESSIONS = ["none", "codes", "zlib"] as const;
const HEADER = { layoutAt: 64, restBytes: 84 };
const CODE_PAGE_AT = 28;
const CONTINUATION = -1;
const DOCUMENT_LINE_BYTES = 80;
/** A text of more than 255 bytes is stored as several variables: one for each 252 bytes of it. */
const SEGMENT_SHARE = 252;

/** Leaves the cursor at the rows, and set to the file's byte order. */
export function readDictionary(cursor: Cursor): Dictionary {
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

function encodingOf(extensions: ReadonlyMap<number, Buffer>, littleEndian: boolean): string | undefined {
  const named = extensions.get(EXTENSION.encoding)?.toString("latin1");
  const machine = extensions.get(EXTENSION.machine);
  if (named || !machine) return named;
  const codePage = new Cursor(machine.subarray(CODE_PAGE_AT), littleEndian).int32();
  if (codePage === 65_001) return "utf-8";
  return codePage >= 1250 && codePage <= 1258 ? `windows-${codePage}` : undefined;
}
