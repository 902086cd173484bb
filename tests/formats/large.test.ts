import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { hashValue } from "../../src/dataset/hash.ts";
import { PIECE_BYTES } from "../../src/formats/arrow/pieces.ts";
import { readFiles } from "../../src/formats/read.ts";
import { scratchFolder } from "../support/folders.ts";
import { bytesIn, errorOf, read } from "./support.ts";

const hashesOf = ({ data, target }) => [hashValue(data, "xxh64"), hashValue(target, "xxh64")];
const rowsOf = (length, row) => Array.from({ length }, (_, i) => row(i));
const jsonLines = (records) => records.map((record) => JSON.stringify(record)).join("\n");

/** Reads the files with no room in memory, and expects what they give in memory. */
async function readSpilling(contents, options = {}) {
  const [folder, scratch] = [scratchFolder(contents), scratchFolder()];
  const files = Object.keys(contents).map((name) => ({ name, path: join(folder, name) }));
  const spilled = await readFiles(files, options, () => {}, { spill: { folder: () => scratch, heldBytes: 0 } });
  expect(hashesOf(spilled)).toEqual(hashesOf(await readFiles(files, options, () => {})));
  expect(readdirSync(scratch)).toEqual([]);
  // Every column lies in one mapping, and holds on to no other memory.
  const buffers = spilled.data.children.flatMap(({ data }) =>
    data.flatMap(({ values, validity }) => [values.buffer, validity.buffer]),
  );
  expect(new Set(buffers.filter(({ byteLength }) => byteLength > 0)).size).toBe(1);
  return spilled;
}

test("CSV files spill, with a type that the last row changes, a target and the files' names", async () => {
  const text = `id,size,note\n${rowsOf(90_000, (i) => `${i},${i % 7},${i % 5 ? `n${i}` : ""}\n`).join("")}`;
  const files = { "a.csv": text, "b.csv": "id,size,note\n", "c.csv": "id,size,note\n-1,0.5,last\n" };
  const { data, target } = await readSpilling(files, { target: "id", filename: true });
  expect(data.get(89_999)).toEqual({ size: 0, note: "n89999", filename: "a.csv" });
  expect(data.get(90_000)).toEqual({ size: 0.5, note: "last", filename: "c.csv" });
  expect(target).toEqual(Float64Array.from([...rowsOf(90_000, (i) => i), -1]));
});

test("JSON Lines spill, with a member and a fraction that only the last record has", async () => {
  const records = [...rowsOf(70_000, (i) => ({ n: i, flag: i % 3 ? i % 2 === 0 : null })), { n: 0.5, late: "é" }];
  const { data } = await readSpilling({ "a.jsonl": jsonLines(records) });
  expect(hashesOf({ data })).toEqual(hashesOf(await read({ "a.json": JSON.stringify(records) })));
  expect(data.get(70_000)).toEqual({ n: 0.5, flag: null, late: "é" });
});

test("Parquet spills", async () => {
  const table = arrow.tableFromArrays({
    n: rowsOf(70_000, (i) => (i % 9 ? i : null)),
    s: rowsOf(70_000, (i) => `é${i % 50}`),
  });
  const { data } = await readSpilling({ "a.parquet": await bytesIn("parquet", table) });
  expect(hashesOf({ data })).toEqual(hashesOf({ data: table }));
});

for (const format of ["file", "stream"]) {
  test(`an Arrow ${format} with a dictionary is read in pieces`, async () => {
    const length = PIECE_BYTES / 8;
    const columns = {
      x: Float64Array.from({ length }, (_, i) => i / 2),
      s: rowsOf(length, (i) => (i % 3 ? "a" : "bc")),
    };
    const bytes = arrow.tableToIPC(arrow.tableFromArrays(columns, { maxBatchRows: 100_000 }), { format });
    const { data } = await readSpilling({ "a.arrow": bytes });
    expect(data.get(length - 1)).toEqual({ x: (length - 1) / 2, s: "bc" });
  });
}

test("a bad line far into JSON Lines is named, whatever the line ends", async () => {
  for (const lineEnd of ["\n", "\r\n", "\r"]) {
    const error = await errorOf(read({ "a.jsonl": `${`{"a":1234}${lineEnd}`.repeat(200_000)}{"a":01}` }));
    expect(error.location.line).toBe(200_001);
  }
});

test("JSON Lines give what the same records give as a JSON list", async () => {
  const spellings = [
    ["1", "-5", "1.0", "1e3", "9007199254740991", "9007199254740993", "-9223372036854775808"],
    ["7", "18446744073709551615"],
    ["1.5", "-0", "2", "1E-7", "0.1234567890123456789", "NaN"],
    ['"a"', '""', '"é\\n\\"x"', '"\\ud83d\\ude00"'],
    ["true", "false"],
    ["1", '"1"', "[1]", '"\\ud800"', "0.5", "9007199254740993"],
  ];
  const keys = ["a", "", "2019", "__proto__", "\\u0062", "long key"];
  const members = keys.map((key, i) => fc.constantFrom("null", ...spellings[i]).map((value) => `"${key}": ${value}`));
  const recordOf = (some) => fc.array(fc.oneof(...some), { maxLength: 6 }).map((written) => `{${written.join(",")}}`);
  const lines = fc.subarray(members, { minLength: 1 }).chain((some) => fc.array(recordOf(some), { minLength: 1 }));
  const agree = async (records) => {
    const asList = await read({ "a.json": `[${records.join(",")}]` });
    expect(hashesOf(await read({ "a.jsonl": records.join("\n") }))).toEqual(hashesOf(asList));
  };
  await fc.assert(fc.asyncProperty(lines, agree), { seed: 1, numRuns: 150 });
});
