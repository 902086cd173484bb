import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import { hashValue } from "../../src/dataset/hash.ts";
import { essenceOf } from "../../src/tables/sql/syntax.ts";
import { select } from "./support.ts";

const hashOf = (value) => hashValue(value, "xxh64");

test("equal tables give equal results, however they are cut into batches", async () => {
  const ids = Array.from({ length: 9000 }, (_, i) => i);
  const columns = { id: ids, key: ids.map((i) => i % 3000), x: ids.map((i) => 1 / (i + 1)) };
  const query = "select a.id, b.id, sum(a.x) over () from t a join t b using (key)";
  const results = [];
  for (const maxBatchRows of [9000, 777, 4096]) {
    results.push(await select(query, { t: arrow.tableFromArrays(columns, { maxBatchRows }) }));
  }
  expect(results[0].numRows).toBe(27_000);
  expect(new Set(results.map(hashOf)).size).toBe(1);
});

test("random numbers, uuids and samples follow the seed", async () => {
  const draw = async (seed) =>
    hashOf(await select("select *, random(), uuid() from range(999) using sample 5", {}, { seed }));
  expect(await draw("a")).toBe(await draw("a"));
  expect(await draw("a")).not.toBe(await draw("b"));
});

test("several threads give the same rows", async () => {
  const t = await select("select i % 7 as key, i from range(300000) r(i)");
  const query = "select key, sum(i), current_setting('threads') > 1 as many from t group by key order by key";
  const one = (await select(query, { t })).toArray();
  expect(one.map(({ many }) => many)).not.toContain(true);
  expect((await select(query, { t }, { threads: 2 })).toArray()).toEqual(one.map((row) => ({ ...row, many: true })));
});

test.each([
  ["select a,b from t where a=-1;", "select a , b -- why\n  from /* it /* nests */ so */ t\r\nwhere a = - 1"],
  ["select 1+/* c */2, x::int", "select 1 + 2, x :: int"],
])("layout does not count: %j", (one, other) => expect(essenceOf(one)).toBe(essenceOf(other)));

test.each([
  ["select 'a  b'", "select 'a b'"],
  ["select '-- a'", "select '-- b'"],
  ['select "/* a */"', 'select "/* b */"'],
  ["select 'it''s -- a'", "select 'it''s -- b'"],
  ["select e'\\' -- a'", "select e'\\' -- b'"],
  ["select $q$ $$ -- a $q$", "select $q$ $$ -- b $q$"],
  ["select e'\\n'", "select e '\\n'"],
  ["select 1e-5", "select 1e - 5"],
  ["select 4 // 2", "select 4 / / 2"],
  ["select 1 -- a\r+ 1", "select 1 -- a\r+ 2"],
  ["select a as B", "select a as b"],
])("all else counts: %j", (one, other) => expect(essenceOf(one)).not.toBe(essenceOf(other)));
