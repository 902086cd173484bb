import { expect, test } from "bun:test";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { scratchFolder } from "../support/folders.ts";
import { errorOf, readIn } from "./support.ts";

async function writtenByDuckDb(query) {
  const folder = scratchFolder();
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(`copy (${query}) to '${join(folder, "a.parquet")}'`);
  return readIn(folder, ["a.parquet"]);
}

const VARIANTS = {
  "12.34": "12.34",
  "-12345678901234567890.123456789": "-12345678901234567890.123456789",
  "9007199254740993": "9007199254740993",
  "date '2021-03-14'": '"2021-03-14"',
  "time '01:02:03.000004'": '"01:02:03.000004"',
  "timestamptz '2021-03-14 01:02:03.456789Z'": '"2021-03-14T01:02:03.456789Z"',
  "'nan'::double": '"NaN"',
  "'x'": '"x"',
  "{'value': [date '2020-01-01', null]}": '{"value":["2020-01-01",null]}',
  null: null,
};

test("a VARIANT is JSON with every digit, be it encoded or shredded into typed columns", async () => {
  const selects = Object.keys(VARIANTS).map((value) => `select (${value})::variant v`);
  expect((await writtenByDuckDb(selects.join(" union all "))).column("v")).toEqual(Object.values(VARIANTS));
  const alone = await writtenByDuckDb(`select ${Object.keys(VARIANTS).map((value, i) => `(${value})::variant v${i}`)}`);
  expect(Object.values(alone.rows[0])).toEqual(Object.values(VARIANTS));
  const objects = await writtenByDuckDb("select {'a': 1.5}::variant v union all select {'b': null}::variant");
  expect(objects.column("v")).toEqual(['{"a":1.5}', '{"b":null}']);
});

test("a map keeps the order and the type of its keys", async () => {
  const { rows } = await writtenByDuckDb(
    "select map {'2': 1, '1': 2} a, map {true: 1} b, map {}::map(text, int) c, null::map(text, int) d",
  );
  expect(JSON.stringify(rows)).toBe('[{"a":[["2",1],["1",2]],"b":[[true,1]],"c":[],"d":null}]');
});

test("an INTERVAL is refused by name", async () => {
  expect((await errorOf(writtenByDuckDb("select interval 1 month as span"))).message).toContain(
    '"span" has the type INTERVAL',
  );
});
