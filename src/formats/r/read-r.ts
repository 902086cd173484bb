// Reads R's .rds and .RData, and makes plain values of R's objects. Much of an object's meaning lies in its attributes:
// names, levels, a time axis, a class. Whatever has names or times becomes a table, so that they stay with the values,
// and numbers of a class that is not known here are refused, since they may stand for anything.
import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip, createZstdDecompress } from "node:zlib";
import { bool, type Column, type DataType, float64, int64, uint8, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { inRowOrder } from "../npy.ts";
import { Cursor, chooseTable, eachFile, tableOfColumns, wholeFile } from "../reading/binary.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, declaredType, ExpansionLimit, type InputFile, type Reading } from "../reading/reader.ts";
import { textDecoder } from "../reading/text.ts";
import { A_DAY_SECONDS, clockColumn, dateColumn, durationColumn, timestampColumn } from "../reading/times.ts";
import { columnOrText } from "../values.ts";
import { isOfClass, membersOf, type RValue, textsOf, Unserializer, vector } from "./unserialize.ts";

/** What `save` puts before the list of its objects. */
const WORKSPACE_MARKS = ["RDX2\n", "RDX3\n", "RDA2\n", "RDA3\n", "RDA2\r\n", "RDA3\r\n"];
const chunkSize = 1 << 18;

/** Reads what `saveRDS` and `save` write. The reader is our own, because the libraries for them are native ones. */
export const readRds = eachFile("R data", async (file, reading) => {
  const limit = new ExpansionLimit(file, statSync(file.path).size);
  const cursor = new Cursor(await unpacked(file, limit));
  const isWorkspace = WORKSPACE_MARKS.some((mark) => cursor.accept(mark));
  const value = new Unserializer(cursor, limit, (encoding) => textDecoder(file, reading, encoding)).read();
  const convert = (object: RValue, place: string): unknown => {
    for (const [name, column] of isOfClass(object, "data.frame") ? membersOf(object) : []) {
      const levels = isOfClass(column, "ordered") ? column.attributes.get("levels")?.items : undefined;
      if (levels)
        reading.orders.getOrInsert(
          name,
          levels.filter((level) => typeof level === "string"),
        );
    }
    return new Converter(file, reading, limit).plainValue(object, place);
  };
  if (!isWorkspace && reading.options.table === undefined) return convert(value, "it");
  const objects = membersOf(value);
  const names = [...objects]
    .filter(([name, { kind }]) => name === reading.options.table || (kind !== "other" && name !== ".Random.seed"))
    .sort(([, a], [, b]) => Number(isOfClass(b, "data.frame")) - Number(isOfClass(a, "data.frame")))
    .map(([name]) => name);
  const name = chooseTable(file, names, reading);
  return convert(objects.get(name) as RValue, `"${name}"`);
});

/** R compresses these files by default, and their names do not say so. */
async function unpacked(file: InputFile, limit: ExpansionLimit): Promise<Buffer> {
  const stream = await decompressed(file);
  if (!stream) return wholeFile(file);
  const chunks: Buffer[] = [];
  for await (const chunk of stream) {
    limit.spend(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function decompressed(file: InputFile): Promise<AsyncIterable<Buffer> | undefined> {
  using open = new OpenFile(file);
  const start = open.read(0, 2).toString("hex");
  if (start === "425a") return (await import("../compression/bzip2.ts")).bunzip2(file.path);
  if (start === "fd37") return (await import("../compression/xz.ts")).unxz(file.path);
  const createDecoder = { "1f8b": createGunzip, "28b5": createZstdDecompress }[start];
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  return createDecoder && pipeline(createReadStream(file.path), createDecoder({ chunkSize }), () => {});
}

const TYPES: Partial<Record<RValue["kind"], DataType>> = {
  logical: bool(),
  integer: int64(),
  double: float64(),
  text: utf8(),
  raw: uint8(),
};
const SECONDS_PER_UNIT: Record<string, number> = { secs: 1, mins: 60, hours: 3600, days: 86_400, weeks: 604_800 };
/** The classes that leave the meaning of numbers as it is. */
const PLAIN_CLASSES = new Set(
  "AsIs array dist double haven_labelled integer integer64 labelled logical matrix noquote numeric table ts".split(" "),
);
/** The classes whose values lie in their attributes, or in several vectors. */
const COMPOSITE_CLASSES = ["POSIXlt", "vctrs_rcrd", "zoo"];
const BYTES_PER_CELL = 8;

class Converter {
  constructor(
    readonly file: InputFile,
    readonly reading: Reading,
    readonly limit: ExpansionLimit,
  ) {}

  /** `place` is what a message calls the value. */
  plainValue(value: RValue, place: string): unknown {
    const { kind, items, attributes } = value;
    this.#requireData(value, place);
    if (kind === "null") return null;
    if (isOfClass(value, "data.frame")) return tableOfColumns(this.#frameColumns(value));
    if (isOfClass(value, "dist")) return this.plainValue(this.#squareOf(value), place);
    const shape = shapeOf(value);
    const [names] = axesOf(value);
    if (shape.length === 1 && kind === "raw") return Uint8Array.from(items as number[]);
    if (shape.length === 1 && kind === "list") return this.#plainList(items as RValue[], textsOf(names), place);
    const hasAxes = axesOf(value).some(Boolean) || attributes.has("tsp");
    if (shape.length === 1 && !hasAxes) return [...this.#column("value", value, place)];
    const areNumbers = kind !== "text" && kind !== "list" && !attributes.has("class");
    if (areNumbers && !hasAxes) {
      const numbers = Float64Array.from(items, (item) => Number(item ?? Number.NaN));
      return { shape, data: inRowOrder(numbers, shape) };
    }
    const isGrid = shape.length === 2 && !isOfClass(value, "table");
    return tableOfColumns(isGrid ? this.#gridColumns(value, place) : this.#cellColumns(value, place));
  }

  /** An object; or where the names cannot be keys, since some are empty or come twice, a list of names and values. */
  #plainList(items: readonly RValue[], names: readonly string[], place: string): unknown {
    const values = items.map((item, i) => this.plainValue(item, names[i] ? `its member "${names[i]}"` : place));
    if (!names.some(Boolean)) return values;
    const areKeys = new Set(names).size === items.length && !names.includes("");
    if (areKeys) return Object.fromEntries(values.map((value, i) => [names[i], value]));
    return values.map((value, i) => ({ name: names[i], value }));
  }

  #frameColumns(frame: RValue): NamedColumn[] {
    const columns = this.#partColumns("", frame);
    // Row names get a column without a name, as in the CSV that R writes. R stores 1 to n as NA and the count.
    const rowNames = frame.attributes.get("row.names");
    const areCounted = rowNames?.items[0] === null || rowNames?.items.every((name, i) => `${name}` === `${i + 1}`);
    const areParts = this.reading.isInParts && rowNames?.kind === "integer";
    if (rowNames && !areCounted && !areParts) columns.unshift(["", this.#column("", rowNames, "it")]);
    const uneven = columns.find(([, { length }]) => length !== columns[0]?.[1].length);
    if (uneven) throw new Error(`its column "${uneven[0]}" is not as long as the first`);
    return columns;
  }

  /** A column that is itself a matrix or a data frame gives several, which are named as `write.csv` names them. */
  #partColumns(name: string, part: RValue): NamedColumn[] {
    const place = `its column "${name}"`;
    this.#requireData(part, place);
    const prefix = name && `${name}.`;
    if (isOfClass(part, "data.frame")) {
      const names = textsOf(part.attributes.get("names"));
      return part.items.flatMap((item, i) => this.#partColumns(prefix + (names[i] ?? ""), item as RValue));
    }
    const [, width = 1, ...further] = shapeOf(part);
    if (further.length > 0) throw this.#refusal(place, "an array of more than two dimensions");
    if (width === 1) return [[name, this.#column(name, part, place)]];
    return this.#matrixColumns(part, place, (label, i) => prefix + (label ?? i + 1));
  }

  #matrixColumns(
    matrix: RValue,
    place: string,
    nameOf: (label: string | undefined, i: number) => string,
  ): NamedColumn[] {
    const [height = 0, width = 0] = shapeOf(matrix);
    const labels = textsOf(axesOf(matrix)[1]);
    this.limit.spend(BYTES_PER_CELL * width);
    return Array.from({ length: width }, (_, i) => {
      const name = nameOf(labels[i], i);
      return [name, this.#column(name, { ...matrix, items: matrix.items.slice(i * height, (i + 1) * height) }, place)];
    });
  }

  /** A matrix as it is printed: its rows' names or times, and then its columns. */
  #gridColumns(matrix: RValue, place: string): NamedColumn[] {
    const columns = this.#matrixColumns(matrix, place, (label) => label ?? "");
    const [rows] = axesOf(matrix);
    const [title = ""] = textsOf(matrix.attributes.get("dimnames")?.attributes.get("names"));
    if (rows) columns.unshift([title, this.#column(title, rows, place)]);
    return [...timeColumns(matrix), ...columns];
  }

  /** A row for each cell, with its name or its position from 1 along each axis, as `as.data.frame` has a table. */
  #cellColumns(array: RValue, place: string): NamedColumn[] {
    const shape = shapeOf(array);
    const titles = textsOf(array.attributes.get("dimnames")?.attributes.get("names"));
    const name = isOfClass(array, "table") ? "Freq" : "value";
    const axes = axesOf(array).flatMap((labels, axis): NamedColumn[] => {
      if (!labels && shape.length === 1) return timeColumns(array);
      const stride = shape.slice(0, axis).reduce((product, length) => product * length, 1);
      const codes = array.items.map((_, i) => 1 + (Math.floor(i / stride) % (shape[axis] ?? 1)));
      const title = titles[axis] || (shape.length === 1 ? "name" : `Var${axis + 1}`);
      return [[title, labels ? this.#labelled(codes, labels) : columnOfType(int64(), codes)]];
    });
    return [...axes, [name, this.#column(name, array, place)]];
  }

  /** Distances are stored as the triangle below the diagonal, column after column. */
  #squareOf({ items, attributes }: RValue): RValue {
    const size = Number(attributes.get("Size")?.items[0]);
    if ((size * (size - 1)) / 2 !== items.length) throw new Error("its distances are damaged");
    const cells = Array.from({ length: size * size }, (_, i) => {
      const [low, high] = [Math.min(i % size, Math.floor(i / size)), Math.max(i % size, Math.floor(i / size))];
      return low === high ? 0 : items[low * size - (low * (low + 1)) / 2 + high - low - 1];
    });
    const square = vector("double", cells, new Map([["dim", vector("integer", [size, size])]]));
    const labels = attributes.get("Labels");
    if (labels) square.attributes.set("dimnames", vector("list", [labels, labels]));
    return square;
  }

  #column(name: string, value: RValue, place: string): Column<unknown> {
    const { kind, items, attributes } = value;
    const numbers = items as (number | null)[];
    const classes = textsOf(attributes.get("class"));
    const inSeconds = (unit: number) => ({ name, seconds: numbers.map((count) => count && count * unit) });
    if (classes.includes("factor")) return this.#labelled(numbers, attributes.get("levels"));
    if (kind === "integer" || kind === "double") {
      if (classes.includes("Date")) return dateColumn(inSeconds(A_DAY_SECONDS));
      if (classes.includes("POSIXct")) return timestampColumn({ ...inSeconds(1), zone: zoneOf(value) });
      if (classes.includes("hms") || classes.includes("ITime")) return clockColumn(inSeconds(1));
      const unit = classes.includes("difftime") && SECONDS_PER_UNIT[textsOf(attributes.get("units"))[0] ?? ""];
      if (unit) return durationColumn(inSeconds(unit));
      const isPlain = classes.length === 0 || classes.some((each) => PLAIN_CLASSES.has(each));
      if (!isPlain && !declaredType(this.reading.options, name)) {
        const orBare = `To read its bare numbers, set "types": { "${name}": "float64" }.`;
        throw this.#refusal(place, `numbers of the class "${classes[0]}"`, orBare);
      }
    }
    const type = TYPES[kind];
    if (type) return columnOfType(type, items);
    const cells = items.map((item) => this.plainValue(item as RValue, place));
    return columnOrText(name, cells);
  }

  /** The labels that codes from 1 stand for. */
  #labelled(codes: readonly (number | null)[], labels: RValue | undefined): Column<unknown> {
    const texts = codes.map((code) => (labels?.items[(code ?? 0) - 1] ?? null) as string | null);
    this.limit.spend(texts.reduce((sum, text) => sum + (text?.length ?? 0), 0));
    return columnOfType(utf8(), texts);
  }

  #requireData(value: RValue, place: string): void {
    const composite = COMPOSITE_CLASSES.find((name) => isOfClass(value, name));
    const what = composite ? `an object of the class "${composite}"` : value.what;
    if (what) throw this.#refusal(place, what);
  }

  #refusal(place: string, what: string, orElse = ""): Error {
    return badInput(this.file, `${place} holds ${what}, which edata does not read`, {
      hint: `Make it a data frame of plain columns in R, or choose a part of the file with the option "table". ${orElse}`.trim(),
    });
  }
}

/** A POSIXct is an instant. Without a zone of its own, R shows it in that of the machine, which must not count here. */
function zoneOf({ attributes }: RValue): string {
  const [zone = ""] = textsOf(attributes.get("tzone"));
  return /^[A-Z][a-z]+\/[\w/+-]+$/.test(zone) ? zone : "UTC";
}

function shapeOf({ items, attributes }: RValue): number[] {
  const shape = attributes.get("dim")?.items.map(Number) ?? [items.length];
  if (shape.reduce((product, length) => product * length, 1) !== items.length) throw new Error("a matrix is damaged");
  return shape;
}

/** The names along each axis, where it has them. */
function axesOf(value: RValue): (RValue | undefined)[] {
  const { attributes } = value;
  const isVector = shapeOf(value).length === 1;
  return shapeOf(value).map((_, axis) => {
    const names = attributes.get("dimnames")?.items[axis] ?? (isVector ? attributes.get("names") : undefined);
    return (names as RValue | undefined)?.kind === "text" ? (names as RValue) : undefined;
  });
}

/** The column that R's `time` gives for a time series, or none for any other value. */
function timeColumns(value: RValue): NamedColumn[] {
  const [start, , frequency] = (value.attributes.get("tsp")?.items ?? []) as number[];
  if (start === undefined || frequency === undefined) return [];
  const times = Array.from({ length: shapeOf(value)[0] ?? 0 }, (_, i) => start + i / frequency);
  return [["time", columnOrText("time", times)]];
}
