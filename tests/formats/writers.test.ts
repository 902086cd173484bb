import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import * as aq from "arquero";
import fc from "fast-check";
import { columnOfBatches } from "../../src/dataset/table/batch.ts";
import { toPlainTable } from "../../src/dataset/table/convert.ts";
import { takeRows } from "../../src/dataset/table/plain.ts";
import { WRITE_FORMATS } from "../../src/formats/list.ts";
import { asTable, tableRows } from "../../src/formats/values.ts";
import { writeValue } from "../../src/formats/write.ts";
import { tableOf } from "../dataset/support.ts";
import { venvProgram } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";
import { bytesIn, csv, day, errorOf, read, textIn } from "./support.ts";

const RECORDS = [
  {
    n: 9007199254740993n,
    x: 0.1,
    text: 'a,"b"\nç',
    ok: true,
    day: day("2020-01-02"),
    at: day("2020-01-02T03:04:05.678Z"),
  },
  { n: null, x: null, text: "0042", ok: null, day: null, at: null },
  { n: -1n, x: 1e21, text: "<&>\u0001_x0041_", ok: false, day: day("1969-12-31"), at: day("2000-01-01") },
];

test.each(["csv", "tsv", "parquet", "arrow", "xlsx"])("a table comes back from %s", async (format) => {
  const table = asTable(RECORDS);
  expect((await read({ [`a.${format}`]: await bytesIn(format, table) })).rows).toEqual(RECORDS);
  const empty = await bytesIn(format, (await csv("a,b\n")).data);
  expect((await read({ [`a.${format}`]: empty })).data).toMatchObject({ names: ["a", "b"], numRows: 0 });
});

test("JSON holds every storable value", async () => {
  const value = {
    table: asTable([{ day: day("2020-01-02") }]),
    typed: [Float32Array.of(0.5), BigInt64Array.of(2n ** 60n)],
    odd: [Number.NaN, -Infinity, undefined, -0, day("2020-01-02")],
    maps: [new Map([["a", 1]]), new Map([[1, new Set(["x"])]])],
  };
  expect(await textIn("json", value)).toBe(`{
"table":[{"day":"2020-01-02"}],
"typed":[[0.5],[1152921504606846976]],
"odd":[null,-1e999,null,-0.0,"2020-01-02T00:00:00.000Z"],
"maps":[{"a":1},[[1,["x"]]]]
}\n`);
  expect(await textIn("json", [])).toBe("[]\n");
});

test("arrays, matrices and mixed records have rows too", async () => {
  const matrix = { shape: [2, 2], data: Int8Array.of(1, 2, 3, 4) };
  expect(await textIn("csv", matrix)).toBe("column_1,column_2\n1,2\n3,4\n");
  expect(await textIn("jsonl", matrix)).toBe("[1,2]\n[3,4]\n");
  expect(await textIn("csv", [1, null, "x"])).toBe('value\n1\n""\nx\n');
  expect(await textIn("tsv", [{ a: 1 }, { a: "x", b: [1] }])).toBe("a\tb\n1\t\nx\t[1]\n");
  expect(await textIn("jsonl", aq.table({ a: [1, 2] }).filter(aq.escape((row) => row.a > 1)))).toBe('{"a":2}\n');
  expect([...asTable([{ a: 1 }, { a: "x" }]).getChild("a")]).toEqual(["1", "x"]);
  expect([asTable([1]), asTable([{ a: [1] }]), asTable(null)]).toEqual([undefined, undefined, undefined]);
});

test("floats without a fraction stay floats in CSV", async () => {
  expect(await textIn("csv", (await csv("a,b\n1.0,1.0\n2.0,2.5\n")).data)).toBe("a,b\n1.0,1\n2.0,2.5\n");
});

test("CSV is exact and warns of formulas, unless it is for a spreadsheet", async () => {
  const records = [{ "=a": "@SUM(1)", b: -1, c: "-1.5" }];
  const warnings = [];
  const warn = (notice) => warnings.push(notice);
  expect(await textIn("csv", records, { warn })).toBe("=a,b,c\n@SUM(1),-1,-1.5\n");
  expect(await textIn("csv", records, { warn, forSpreadsheet: true })).toBe("\ufeff'=a,b,c\n'@SUM(1),-1,-1.5\n");
  expect(warnings).toMatchObject([{ message: expect.stringContaining("2 cells") }]);
});

test.each([
  ...WRITE_FORMATS.filter((format) => format !== "json").map((format) => [format, "an object", { a: 1 }]),
  ["csv", "three dimensions", { shape: [1, 1, 1], data: Int8Array.of(1) }],
  ["npy", "a text column", [{ a: 1, b: "x" }]],
  ["npy", "ragged arrays", [[1], [1, 2]]],
  ["xlsx", "too many rows", new Int8Array(2 ** 20)],
  ["xlsx", "too long a text", ["a", "x".repeat(40_000)]],
])("%s refuses %s before any output", async (format, _, value) => {
  const chunks = [];
  expect((await errorOf(writeValue(value, format, (chunk) => void chunks.push(chunk)))).code).toBe("BAD_USAGE");
  expect(chunks).toEqual([]);
});

test.each(["csv", "json", "jsonl", "parquet"])(
  "%s comes in chunks, and stops when the output fails",
  async (format) => {
    const value = Float64Array.from({ length: 300_000 }, (_, i) => i);
    const sizes = [];
    const out = async (chunk) => {
      if (sizes.push(chunk.length) === 2) throw new Error("closed");
    };
    expect((await errorOf(writeValue(value, format, out))).message).toBe("closed");
    expect(sizes).toHaveLength(2);
  },
);

test("a table's cells are spelled in CSV and JSON exactly as the same values are in an array", async () => {
  const short = fc
    .tuple(fc.integer(), fc.integer({ min: -8, max: 16 }))
    .map(([digits, places]) => digits / 10 ** places);
  const marks = fc.constantFrom(...'ab1 ,;|"\t\r\n=+-@.\\\0é\u00a0\u2003\u3000\ufeff＝語');
  const long = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc.maxSafeInteger().map(BigInt),
    fc.integer().map(BigInt),
  );
  const raw = (type, Values) => (values) => {
    const column = arrow.columnFromArray(Values.from(values));
    return columnOfBatches(type, [{ ...column.data[0], type }]);
  };
  const built = (type) => (values) => arrow.columnFromArray([...values, null].slice(1), type);
  const kinds = [
    [fc.oneof(short, fc.double()), (values) => arrow.columnFromArray([0.5, ...values.slice(1)], arrow.float64())],
    [fc.option(fc.string({ unit: marks, maxLength: 4 })), built(arrow.utf8())],
    [fc.option(fc.boolean()), built(arrow.bool())],
    [fc.option(fc.integer()), built(arrow.int32())],
    [long, raw(arrow.int64(), BigInt64Array)],
    [long, raw(arrow.uint64(), BigUint64Array)],
    [fc.oneof(fc.integer(), fc.integer({ min: -1e6, max: 4e6 })), raw(arrow.dateDay(), Int32Array)],
    ...[0, 1, 2, 3].map((unit) => [long, raw(arrow.timestamp(unit), BigInt64Array)]),
  ];
  const columns = fc.tuple(...kinds.map(([cell, make]) => fc.array(cell, { minLength: 30, maxLength: 30 }).map(make)));
  const property = fc.asyncProperty(
    columns,
    fc.constantFrom("csv", "tsv", "json", "jsonl"),
    fc.boolean(),
    async (all, format, forSpreadsheet) => {
      const named = all.map((column, i) => [`column_${i + 1}`, column]);
      const table = takeRows(toPlainTable(arrow.tableFromColumns(named)), [-1, ...Array(30).keys()]);
      const options = { forSpreadsheet };
      const records = [...tableRows(table)].map((row) => Object.fromEntries(row.map((cell, i) => [named[i][0], cell])));
      expect(await textIn(format, table, options)).toBe(await textIn(format, records, options));
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

test("pyarrow and Polars read from Parquet the nested columns, nulls and ranges that the table has", async () => {
  const inner = arrow.struct({ tags: arrow.list(arrow.utf8()), on: arrow.bool() });
  const few = tableOf({
    lists: [arrow.list(arrow.list(arrow.int16())), [[[1, null], null, []], [], [[2]]]],
    records: [arrow.list(inner), [[{ tags: ["a", null], on: true }, null], [{ tags: [], on: null }], [{}]]],
    fixed: [arrow.fixedSizeList(arrow.float32(), 2), [[1, null], null, [3, 4]]],
    map: [
      arrow.map(arrow.utf8(), arrow.list(arrow.int8())),
      [new Map([["k", [1]]]), new Map(), new Map([["n", null]])],
    ],
    long: [arrow.int64(), [-(2n ** 40n), 2n ** 31n, 5n]],
    flag: [arrow.bool(), [true, false, null]],
    money: [arrow.decimal(10, 2), [-1.25, 0, 3]],
  });
  // More rows than one row group has.
  const table = takeRows(
    toPlainTable(few),
    Int32Array.from({ length: 140_000 }, (_, i) => ((i % 7) % 4) - 1),
  );
  const rig = emptyFolder().write({
    "t.parquet": await bytesIn("parquet", table),
    "t.arrow": await bytesIn("arrow", table),
  });
  const script = `import polars, pyarrow.feather, pyarrow.parquet
wanted = pyarrow.feather.read_table("t.arrow")
file = pyarrow.parquet.ParquetFile("t.parquet")
found = file.read()
for part in (slice(0, 50), slice(131050, 131100)):
    assert found[part].to_pylist() == wanted[part].to_pylist(), part
assert polars.read_parquet("t.parquet").drop("fixed").equals(polars.read_ipc("t.arrow").drop("fixed"))
stats = file.metadata.row_group(0).column(6).statistics
print(file.num_row_groups, found.num_rows, stats.min, stats.max)`;
  const { stdout, stderr } = await rig.spawn([venvProgram("python"), "-c", script]).done;
  expect(stdout + stderr).toBe(`2 140000 ${-(2 ** 40)} ${2 ** 31}\n`);
});
