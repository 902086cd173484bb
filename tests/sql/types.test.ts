import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import { hashValue } from "../../src/dataset/hash.ts";
import { columnOfBatches, valuesOf } from "../../src/dataset/table/batch.ts";
import { tableFromRecords } from "../../src/dataset/table/convert.ts";
import { takeRows } from "../../src/dataset/table/plain.ts";
import { fixedWidth, typeName } from "../../src/dataset/table/types.ts";
import { everyKind, roundTrip, tableOf } from "../dataset/support.ts";
import { select } from "./support.ts";

const hashOf = (value) => hashValue(value, "xxh64");
const typesOf = (table) => table.children.map(({ type }) => typeName(type));

/** A column "c" of a type of fixed width, whose values are these integers in two's complement. */
function counts(type, integers) {
  const width = fixedWidth(type);
  const bytes = integers.flatMap((n) => Array.from({ length: width }, (_, k) => Number((n >> BigInt(8 * k)) & 255n)));
  const batch = { type, length: integers.length, nullCount: 0, values: valuesOf(type, Uint8Array.from(bytes)) };
  return arrow.tableFromColumns({ c: columnOfBatches(type, [batch]) });
}
const cells = (type, values) => tableOf({ c: [type, values] });
const units = [0, 1, 2, 3];
const extremes = (bits) => [-(2n ** (bits - 1n)), 0n, 2n ** (bits - 1n) - 1n];

const EXACT = [
  ...[8, 16, 32, 64].flatMap((bits) => [true, false].map((is) => counts(arrow.int(bits, is), extremes(BigInt(bits))))),
  ...[0, 1, 2].map((precision) => cells(arrow.float(precision), [-0, 1.5, -Infinity])),
  cells(arrow.float64(), [Number.NaN, 5e-324, Infinity]),
  cells(arrow.bool(), [true, false, true]),
  cells(arrow.nullType(), [null, null, null]),
  cells(arrow.utf8(), ["", "a\0b", "longer than twelve bytes 😀"]),
  cells(arrow.binary(), [Uint8Array.of(), Uint8Array.of(255, 0), new Uint8Array(40)]),
  counts(arrow.fixedSizeBinary(3), [1n, -1n, 0n]),
  ...[32, 64, 128, 256].map((bits) => counts(arrow.decimal(9, 2, bits), [-999_999_999n, 1n, 999_999_999n])),
  counts(arrow.decimal(38, 10), [1n - 10n ** 38n, 1n, 10n ** 38n - 1n]),
  counts(arrow.dateDay(), [-800_000n, 0n, 20_000n]),
  counts(arrow.dateMillisecond(), [-86_400_000n, 0n, 20_000n * 86_400_000n]),
  ...units.map((unit) => counts(arrow.time(unit), [0n, 1n, 86_400n * 1000n ** BigInt(unit) - 1n])),
  ...units.map((unit) => counts(arrow.timestamp(unit), [-1n, 1n, 1_700_000_001n * 1000n ** BigInt(unit) + 1n])),
  ...units.map((unit) => counts(arrow.timestamp(unit, "Europe/Paris"), [-1000n, 0n, 1_700_000_001_000n])),
  ...units.map((unit) => counts(arrow.duration(unit), [-1000n, 0n, 3_000_000_000n])),
  counts(arrow.interval(0), [-14n, 0n, 7n]),
  counts(arrow.interval(1), [(5n << 32n) + 3n, 0n, -1n]),
  counts(arrow.interval(2), [(7000n << 64n) + (5n << 32n) + 3n, 0n, -1000n << 64n]),
  cells(arrow.list(arrow.list(arrow.utf8())), [[["a", null], null, []], [], [["b"]]]),
  tableFromRecords([{ c: [] }, { c: [null] }, { c: [] }]),
  cells(arrow.fixedSizeList(arrow.float16(), 2), [
    [1, 2],
    [null, 3],
    [4, 5],
  ]),
  cells(arrow.map(arrow.utf8(), arrow.int32()), [new Map([["a", 1]]), new Map(), new Map([["b", null]])]),
  cells(arrow.struct({ at: arrow.timestamp(1, "UTC"), on: arrow.bool() }), [{ at: 5, on: true }, {}, { on: false }]),
];

test.each(EXACT.map((table) => [typesOf(table)[0], table]))("%s comes out as it went in", async (_, table) => {
  // Nulls among the values, and more rows than one chunk has.
  const rows = Array.from({ length: 4200 }, (_, i) => ((i * 7) % 4) - 1);
  for (const t of [await roundTrip(takeRows(table, rows)), takeRows(table, [])]) {
    const result = await select("from t", { t });
    expect(typesOf(result)).toEqual(typesOf(t));
    expect(hashOf(result)).toBe(hashOf(t));
  }
});

test("a sort, which copies every value, keeps them all", async () => {
  const t = await roundTrip(everyKind().table);
  expect(hashOf(await select("from t order by int nulls first", { t }))).toBe(hashOf(takeRows(t, [1, 2, 0])));
});

test.each([
  counts(arrow.decimal(60, 2, 256), [1n]),
  counts(arrow.timestamp(3, "UTC"), [1n]),
  counts(arrow.timestamp(0, "UTC"), [2n ** 60n]),
  counts(arrow.duration(3), [1n]),
  counts(arrow.dateMillisecond(), [1n]),
  counts(arrow.interval(2), [1n << 64n]),
  cells(arrow.struct({ a: arrow.int8(), A: arrow.int8() }), [{ a: 1, A: 2 }]),
])("what DuckDB would change is refused by name, if the query reads it: %#", async (table) => {
  const t = arrow.tableFromColumns({ id: arrow.columnFromArray([7]), c: table.getChild("c") });
  await expect(select("from t", { t })).rejects.toThrow(`Column "c" of "t" is ${typesOf(table)[0]}`);
  expect((await select("select id from t", { t })).toArray()).toEqual([{ id: 7 }]);
});

test("a column that is made anew has DuckDB's type, and one that no longer fits its input's is refused", async () => {
  const t = counts(arrow.timestamp(1, "Europe/Paris"), [5n]);
  const finer = "c + interval 1 microsecond";
  expect(typesOf(await select(`select ${finer} as c from t`, { t }))).toEqual(["timestamp[us,UTC]"]);
  await expect(select(`select ${finer} c from t`, { t })).rejects.toThrow(/"c" of the result .*timestamp\[ms,Europe/);
});

test("a column of nulls alone goes with any type", async () => {
  const t = cells(arrow.nullType(), [null]);
  const result = await select("select coalesce(c, 'x') as text, coalesce(c, 1.5) as number from t", { t });
  expect(result.toArray()).toEqual([{ text: "x", number: 1.5 }]);
});

test("DuckDB's own types become plain ones, or are refused by name", async () => {
  const result = await select(`select sum(i) as total, 'b'::enum('a', 'b') as label, [null::enum('a'), 'a'] as labels,
    '00000000-0000-0000-0000-000000000001'::uuid as id, (1, 2) as pair, 1 as id from range(4) r(i)`);
  expect(JSON.stringify(result)).toBe(
    '[{"total":6,"label":"b","labels":[null,"a"],"id":"00000000-0000-0000-0000-000000000001","pair":{"v1":1,"v2":2},"id_1":1}]',
  );
  expect(typesOf(result)[0]).toBe("int64");
  await expect(select("select 2::hugeint << 70 as n")).rejects.toThrow('"n" of the result has a value that int64');
  await expect(select("select ['1'::bit] as bits")).rejects.toThrow('"bits" of the result has BIT');
});

test("names that differ only in case are refused", async () => {
  const t = arrow.tableFromArrays({ a: [1], A: [2] });
  await expect(select("from t", { t })).rejects.toThrow('two columns called "a" but for case');
});
