import { expect, test } from "bun:test";
import { READ_OPTIONS } from "../../src/catalog/schemas/read-options.ts";
import { FORMATS, readFormatOf, writeFormatOf } from "../../src/formats/list.ts";
import { bytesIn, csv, errorOf, read } from "./support.ts";

test("CSV files with the same columns make one table, typed across them", async () => {
  const { rows, warnings } = await read({ "a.csv": "id,x\n42,1\n", "b.csv": "x;id;\n1.5;007;\n", "c.csv": "id,x\n" });
  expect(warnings).toEqual([]);
  expect(rows).toEqual([
    { id: "42", x: 1 },
    { id: "007", x: 1.5 },
  ]);
});

test("formats may be mixed, and narrower types widen", async () => {
  const { types, rows } = await read({
    "a.csv": "x,y\n1,\n",
    "b.parquet": await bytesIn("parquet", [{ y: "b", x: 2.5 }]),
    "c.jsonl": '{"x":3,"y":"c"}',
  });
  expect(types).toEqual({ x: "float64", y: "text" });
  expect(rows.map(Object.values)).toEqual([
    [1, null],
    [2.5, "b"],
    [3, "c"],
  ]);
});

test("files that do not belong together are named", async () => {
  const columns = await errorOf(read({ "a.csv": "x,y\n1,2\n", "b.csv": "x,z\n1,2\n" }));
  expect(columns.message).toBe(
    'Cannot read "b.csv": its columns differ from those of "a.csv": it lacks "y" and adds "z"',
  );
  expect((await errorOf(read({ "a.csv": "x\n1\n", "b.json": '[{"x":"a"}]' }))).message).toContain('column "x" is text');
  expect((await errorOf(read({ "a.csv": "x\n1\n", "README.txt": "Hello" }))).hint).toContain("members");
});

test("matrices are stacked, and texts listed", async () => {
  const npy = await bytesIn("npy", { shape: [1, 2], data: Int8Array.of(1, 2) });
  expect((await read({ "a.npy": npy, "b.npy": npy })).data).toEqual({ shape: [2, 2], data: Int8Array.of(1, 2, 1, 2) });
  expect((await read({ "a.txt": "a", "b.txt": "b" })).data).toEqual(["a", "b"]);
});

test("the target is a typed array for numbers without nulls, else an array", async () => {
  const text = "a,n,gap,word\n1,2,,x\n3,4,5,y\n";
  const { data, target } = await csv(text, { target: "n" });
  expect([data.names, target]).toEqual([["a", "gap", "word"], Float64Array.of(2, 4)]);
  expect((await csv(text, { target: "gap" })).target).toEqual([null, 5]);
  expect((await csv(text, { target: "word" })).target).toEqual(["x", "y"]);
  expect((await errorOf(csv(text, { target: "wort" }))).hint).toBe('Did you mean "word"?');
  const nested = await read({ "a.json": '[{"x":[1],"y":2}]' }, { target: "y" });
  expect(nested).toMatchObject({ data: [{ x: [1] }], target: Float64Array.of(2) });
});

test("the format follows the name", async () => {
  expect(["A.CSV", "a.Feather", "a.b.ndjson", "csv"].map(readFormatOf)).toEqual(["csv", "arrow", "jsonl", undefined]);
  expect(["a.XLSX", "a.txt"].map(writeFormatOf)).toEqual(["xlsx", undefined]);
  expect(READ_OPTIONS.properties.format.enum).toEqual(Object.keys(FORMATS));
  expect((await errorOf(read({ "a.bin": "x" }))).hint).toContain('"format"');
});
