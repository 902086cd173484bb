import { join } from "node:path";
import * as arrow from "@uwdata/flechette";
import { readDatasetFile, verifyDatasetFile } from "../../src/dataset/file/read.ts";
import { writeDatasetFile } from "../../src/dataset/file/write.ts";
import { Dataset } from "../../src/index.ts";
import { scratchFolder } from "../support/folders.ts";

let folder = "";
let count = 0;

export function newPath() {
  folder ||= scratchFolder();
  return join(folder, `${count++}.dataset`);
}

export async function stored(init, algorithm = "xxh64") {
  const path = newPath();
  await writeDatasetFile(path, new Dataset(init), { name: "x", algorithm });
  return path;
}

/** A value after it has been written, checked and read again. */
export async function roundTrip(data) {
  const path = await stored({ data });
  verifyDatasetFile(path);
  return readDatasetFile(path).data;
}

export function tableOf(columns, options = {}) {
  const built = Object.entries(columns).map(([name, [type, values]]) => [
    name,
    arrow.columnFromArray(values, type, { ...options, useBigInt: values.some((value) => typeof value === "bigint") }),
  ]);
  return arrow.tableFromColumns(built);
}

/** A text that differs for any two values that a step could tell apart. */
export function describeValue(value) {
  const all = (items) => `[${[...items].map(describeValue)}]`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return `${typeof value} ${Object.is(value, -0) ? "-0" : value}`;
  if (value instanceof Date) return `Date ${value.getTime()}`;
  if (value[Symbol.toStringTag] === "Table")
    return `Table ${all(value.names)} ${all(value.children.map((column) => [...column]))}`;
  const kind = Object.getPrototypeOf(value)?.constructor.name ?? "bare";
  return `${kind} ${all(kind === "Object" || kind === "bare" ? Object.entries(value) : value)}`;
}

/** One value of every kind that a dataset can hold. The golden hashes and the frozen fixture are of these. */
export function everyKind() {
  return {
    nothing: [null, undefined],
    booleans: [true, false],
    numbers: [0, -0, 1.5, 2 ** 53, Number.NaN, Infinity, -Infinity],
    bigints: [0n, -(2n ** 80n)],
    strings: ["", "naïve 日本語 😀", "\ud800"],
    dates: [new Date("2020-04-01T12:00:00Z"), new Date(Number.NaN)],
    objects: [{ b: 1, a: { c: [] } }, JSON.parse('{ "__proto__": 1 }'), Object.assign(Object.create(null), { k: 1 })],
    map: new Map([
      ["a", 1],
      [{ key: 1 }, new Set([2, "2"])],
    ]),
    typed: [
      ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array].map((Class) =>
        Class.of(1, 2, 100),
      ),
      ...[Float16Array, Float32Array, Float64Array].map((Class) => Class.of(0.5, Number.NaN)),
      BigInt64Array.of(-1n),
      BigUint64Array.of(2n ** 63n),
      Buffer.from("bytes"),
    ],
    matrix: { shape: [100, 3], data: Float64Array.from({ length: 300 }, (_, i) => i / 4) },
    table: tableOf(
      {
        int: [arrow.int64(), [1, null, -3]],
        huge: [arrow.int64(), [2n ** 53n + 1n, null, 0n]],
        float: [arrow.float64(), [0.25, Number.NaN, null]],
        text: [arrow.utf8(), ["a", null, "ünï"]],
        bool: [arrow.bool(), [true, null, false]],
        day: [arrow.dateDay(), [new Date("2020-04-01"), null, new Date(0)]],
        moment: [arrow.timestamp(), [new Date("2020-04-01T12:00:00Z"), null, new Date(1)]],
        list: [arrow.list(arrow.int32()), [[1, 2], null, []]],
        struct: [arrow.struct({ a: arrow.int8(), b: arrow.utf8() }), [{ a: 1, b: "x" }, null, { a: null, b: "" }]],
        empty: [arrow.nullType(), [null, null, null]],
      },
      { useDate: true },
    ),
  };
}
