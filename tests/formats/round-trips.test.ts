import { expect, test } from "bun:test";
import * as aq from "arquero";
import { tableFromRecords, toPlainTable } from "../../src/dataset/table/convert.ts";
import { call, typesOf } from "../builtins/call.ts";
import { pipeline } from "../support/pipeline.ts";
import { bytesIn, read } from "./support.ts";

const through = async (format, value) => read({ [`a.${format}`]: await bytesIn(format, value) });

const TEXTS = [null, "a", "1", " ", " b ", "\ufeffc", "\ufeff", null];

test.each(["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx"])(
  "%s keeps rows of nulls, padding and U+FEFF",
  async (format) => {
    for (const records of [TEXTS.map((x) => ({ x })), TEXTS.map((x) => ({ x, y: x && 1 }))]) {
      expect(await through(format, tableFromRecords(records))).toMatchObject({ rows: records, warnings: [] });
    }
  },
);

test("npy keeps U+FEFF", async () => {
  expect((await through("npy", ["\ufeffc", "\ufeff"])).data).toEqual(["\ufeffc", "\ufeff"]);
});

const NESTED = {
  tags: [[], []],
  items: [[null], null],
  member: [{ p: 1, q: null }, null],
  deep: [[{ q: [] }], [{ q: [null, null] }, null]],
  text: ["\ufeffa", "a"],
};
const ROWS = aq.table(NESTED).objects();

test.each(["parquet", "arrow"])("%s keeps nested columns that hold only nulls", async (format) => {
  for (const value of [aq.table(NESTED), ROWS]) {
    const { rows, types } = await through(format, value);
    expect(rows).toEqual(ROWS);
    expect(types).toMatchObject({ tags: "list<null>", member: 'struct<"p":int64,"q":null>' });
  }
});

test("so do the cache and the built-ins", async () => {
  const body = `import { table } from "arquero";
    export const nested = () => new Dataset({ data: table(${JSON.stringify(NESTED)}) });`;
  const rig = pipeline(
    { nested: { run: "nested" }, copy: { from: ["nested"], run: [["edata.subsample", { n: 2 }]] } },
    body,
  );
  expect(await rig.load("copy")).toEqual(ROWS);
});

test("empty lists stack with lists of any type, and U+FEFF tells keys apart", async () => {
  const empty = { data: toPlainTable(aq.table(NESTED)) };
  const filled = { data: tableFromRecords([{ tags: ["x"], member: { p: null, q: true }, text: "\ufeffa" }]) };
  const { data } = await call("concat", { empty, filled });
  expect(typesOf(data)).toMatchObject({ tags: "list<text>", member: 'struct<"p":int64,"q":bool>' });
  expect(data.select(["tags", "member"]).toArray()).toEqual([
    { tags: [], member: { p: 1, q: null } },
    { tags: [], member: null },
    { tags: ["x"], member: { p: null, q: true } },
  ]);
  const right = { data: [{ text: "\ufeffa", n: 1 }] };
  const joined = await call("join", { empty, right }, { on: "text", how: "inner" });
  expect(joined.data.toArray()).toEqual([{ ...ROWS[0], n: 1 }]);
});

test("a file of empty lists goes with one whose lists have items", async () => {
  const parts = [[{ tags: [] }], [{ tags: null }], [{ tags: ["x"] }]];
  const files = await Promise.all(parts.map(async (part, i) => [`${i}.parquet`, await bytesIn("parquet", part)]));
  expect((await read(Object.fromEntries(files))).rows).toEqual(parts.flat());
});
