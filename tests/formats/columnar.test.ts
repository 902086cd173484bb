import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import * as arrow from "@uwdata/flechette";
import { decodeLz4Frame } from "../../src/formats/arrow/lz4.ts";
import { scratchFolder } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { bytesIn, read, readIn, textIn } from "./support.ts";

const duckdb = await (await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" })).connect();
const query = async (sql) => (await duckdb.runAndReadAll(sql)).getRowsJson();

const COLUMNS = {
  tiny: ["-5::tinyint", "int8"],
  unsigned: ["4000000000::uinteger", "uint32"],
  big: ["9007199254740993::bigint", "int64"],
  huge: ["18446744073709551615::ubigint", "uint64"],
  single: ["0.5::float", "float32"],
  double: ["0.1::double", "float64"],
  money: ["-12.34::decimal(9,2)", "decimal128(9,2)"],
  long: ["12345678901234567890.123456789::decimal(38,9)", "decimal128(38,9)"],
  text: ["'é'", "text"],
  bytes: ["'\\xFF'::blob", "binary"],
  flag: ["true", "bool"],
  day: ["date '1969-12-31'", "date"],
  clock: ["time '01:02:03.000004'", "time[us]"],
  nanos: ["'2020-01-02 03:04:05.123456789'::timestamp_ns", "timestamp[ns]"],
  zoned: ["timestamptz '2020-01-02 03:04:05+00'", "timestamp[us,UTC]"],
  list: ["[[1, null], [], null]::int[][]", "list<list<int32>>"],
  record: ["{a: date '2020-01-02', b: ['x']}", 'struct<"a":date,"b":list<text>>'],
  pairs: ["map([1, 2], ['x', null])", "map<int32,text>"],
};

test.each(["snappy", "zstd", "gzip"])("Parquet in %s from DuckDB goes back to it unchanged", async (codec) => {
  const folder = scratchFolder();
  const [theirs, ours] = [join(folder, "theirs.parquet"), join(folder, "ours.parquet")];
  const cells = Object.entries(COLUMNS).map(([name, [sql]]) => `case when i % 3 <> 1 then ${sql} end as "${name}"`);
  await query(
    `copy (select i, ${cells} from range(5000) t(i)) to '${theirs}' (compression ${codec}, row_group_size 2048)`,
  );
  const { types, data } = await readIn(folder, ["theirs.parquet"]);
  expect(types).toEqual({
    i: "int64",
    ...Object.fromEntries(Object.entries(COLUMNS).map(([k, [, type]]) => [k, type])),
  });
  const text = await textIn("jsonl", data);
  expect(text.split("\n")[0]).toContain('"long":12345678901234567890.123456789,');
  expect(await textIn("jsonl", (await read({ "a.arrow": await bytesIn("arrow", data) })).data)).toBe(text);

  writeFileSync(ours, await bytesIn("parquet", data));
  const typesOf = async (path) => (await query(`describe from '${path}'`)).map((row) => row.slice(0, 2));
  expect(await typesOf(ours)).toEqual(await typesOf(theirs));
  expect(await query(`select count(*) from (from '${theirs}' except all from '${ours}')`)).toEqual([["0"]]);
});

test("Arrow streams, dictionaries and zstd are read", async () => {
  const table = arrow.tableFromArrays({ word: ["a", null, "a"], n: new Float64Array(3) });
  const expected = { types: { word: "text", n: "float64" }, rows: table.toArray() };
  expect(await read({ "a.arrows": arrow.tableToIPC(table, { format: "stream" }) })).toMatchObject(expected);

  const zeros = arrow.tableFromArrays({ n: new Float64Array(1000) });
  arrow.setCompressionCodec(arrow.CompressionType.ZSTD, { encode: (bytes) => Bun.zstdCompressSync(bytes) });
  const packed = arrow.tableToIPC(zeros, { format: "file", codec: arrow.CompressionType.ZSTD });
  expect(packed.length).toBeLessThan(1000);
  expect((await read({ "a.feather": packed })).rows).toEqual(zeros.toArray());
});

testWith({ lz4: Bun.which("lz4") })("LZ4 frames unpack as the lz4 program packed them", () => {
  const text = Buffer.from(Array.from({ length: 60_000 }, (_, i) => `${i % 977} ${"x".repeat(i % 300)}`).join());
  for (const flags of [["-B4", "-BD"], ["-B4", "-BX", "--no-frame-crc"], ["-9"]]) {
    const { stdout } = Bun.spawnSync(["lz4", "-c", ...flags], { stdin: text });
    expect(text.equals(decodeLz4Frame(stdout, text.length))).toBe(true);
  }
});
