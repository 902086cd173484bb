import { expect, test } from "bun:test";
import { existsSync, readdirSync } from "node:fs";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { readDatasetFile, verifyDatasetFile } from "../../src/dataset/file/read.ts";
import { DatasetReader } from "../../src/dataset/file/reader.ts";
import { tableOfStream, writeDatasetFile } from "../../src/dataset/file/write.ts";
import { hashValue } from "../../src/dataset/hash.ts";
import { columnOfBatches } from "../../src/dataset/table/batch.ts";
import { namedColumns, TableStream, takeRows } from "../../src/dataset/table/plain.ts";
import { joinRuns, regroup } from "../../src/dataset/table/runs.ts";
import { Dataset } from "../../src/index.ts";
import { scratchFolder } from "../support/folders.ts";
import { everyKind, newPath, roundTrip, stored, tableOf } from "./support.ts";

const { table } = everyKind();
const hashOf = (value) => hashValue(value, "xxh64");
const partsOfRows = fc.array(fc.array(fc.integer({ min: -1, max: 2 }), { maxLength: 30 }), { minLength: 1 });

test("a stream is stored with the hash of its parts end to end", async () => {
  const property = fc.asyncProperty(partsOfRows, async (parts) => {
    const data = new TableStream(parts.map((rows) => takeRows(table, rows)));
    const { metadata } = verifyDatasetFile(await stored({ data, target: new Float64Array(500) }));
    expect(metadata.hashes.data).toBe(hashOf(takeRows(table, parts.flat())));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test("batches that are cut anew hold the same table", () => {
  const property = fc.property(partsOfRows, fc.integer({ min: 1, max: 24 }), (parts, rows) => {
    const tables = parts.map((part) => takeRows(table, [0, ...part]));
    const columns = namedColumns(tables[0]).map(([name, { type }], i) => {
      const batches = tables.flatMap(({ children }) => children[i].data);
      const recut = [...regroup(batches, rows)].map((runs) => joinRuns(type, runs));
      return [name, columnOfBatches(type, recut)];
    });
    const allRows = parts.flatMap((part) => [0, ...part]);
    expect(hashOf(arrow.tableFromColumns(columns))).toBe(hashOf(takeRows(table, allRows)));
  });
  fc.assert(property, { seed: 2, numRuns: 100 });
});

test("a long stream is written in several buffers, and a large integer in any of them makes the column bigint", async () => {
  const part = (value) => arrow.tableFromArrays({ n: new BigInt64Array(2 ** 21).fill(value) });
  const path = await stored({ data: new TableStream([part(1n), part(2n ** 60n), part(3n)]) });
  verifyDatasetFile(path);
  const [[, , bigint, buffers]] = DatasetReader.with(path, ({ header }) => header.tables[0][1]);
  expect([bigint, buffers.length]).toEqual([true, 3]);
  const { data } = readDatasetFile(path);
  expect([0, 1, 2].map((i) => data.at(i * 2 ** 21).n)).toEqual([1n, 2n ** 60n, 3n]);
});

test("a stream that fails passes its error on, and leaves no file", async () => {
  async function* parts() {
    yield table;
    throw new RangeError("line 7 is bad");
  }
  const path = newPath();
  const dataset = new Dataset({ data: new TableStream(parts()) });
  await expect(writeDatasetFile(path, dataset, { name: "x", algorithm: "xxh64" })).rejects.toThrow(/^line 7 is bad$/);
  expect(existsSync(path)).toBe(false);
});

test("a stream becomes an ordinary table, and leaves no file", async () => {
  const folder = scratchFolder();
  const whole = await tableOfStream(new TableStream([table, table]), folder);
  expect(hashOf(whole)).toBe(hashOf(takeRows(table, [0, 1, 2, 0, 1, 2])));
  expect(readdirSync(folder)).toEqual([]);
});

test("JSON.stringify gives the rows of a loaded table, with every digit", async () => {
  const columns = { n: [arrow.int64(), [21]], huge: [arrow.int64(), [2n ** 60n + 1n]] };
  const loaded = await roundTrip(tableOf({ ...columns, list: [arrow.list(arrow.int32()), [[1, 2]]] }));
  expect(JSON.stringify(loaded)).toBe('[{"n":21,"huge":1152921504606846977,"list":[1,2]}]');
});
