import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import * as arrow from "@uwdata/flechette";
import * as aq from "arquero";
import fc from "fast-check";
import { readDatasetFile } from "../../src/dataset/file/read.ts";
import { hashValue } from "../../src/dataset/hash.ts";
import { specifiedHash } from "./specification.ts";
import { describeValue, everyKind, roundTrip, stored, tableOf } from "./support.ts";

const hash = (value) => hashValue(value, "xxh64");
const anyString = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.constantFrom("__proto__", "toJSON", "7", "\udc00x", "\ufeff".padEnd(80, "x"), "\0"),
);
const length = { maxLength: 300, size: "max" };

const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      fc.constantFrom(null, undefined, -0),
      fc.boolean(),
      fc.double(),
      fc.maxSafeInteger(),
      fc.bigInt(),
      anyString,
      fc.date(),
    ),
    fc.oneof(
      ...[
        "int8",
        "uint8",
        "uint8Clamped",
        "int16",
        "uint16",
        "int32",
        "uint32",
        "float32",
        "float64",
        "bigInt64",
        "bigUint64",
      ].map((kind) => fc[`${kind}Array`](length)),
      fc.array(fc.float()).map((items) => Float16Array.from(items)),
      fc.uint8Array().map((items) => Buffer.from(items)),
    ),
    fc.array(tie("value"), { maxLength: 4 }),
    fc.array(tie("value"), { maxLength: 4 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 3 }).map((entries) => new Map(entries)),
    fc.array(fc.tuple(anyString, tie("value")), { maxLength: 4 }).map(Object.fromEntries),
  ),
}));

test("any value comes back exactly as it went in, and has the hash that the specification gives", async () => {
  const holds = async (value) => {
    expect(describeValue(await roundTrip(value))).toBe(describeValue(value));
    for (const algorithm of ["xxh64", "sha256"])
      expect(hashValue(value, algorithm)).toBe(specifiedHash(value, algorithm));
  };
  await fc.assert(fc.asyncProperty(anyValue, holds), { seed: 1, numRuns: 400 });
});

const day = fc.integer({ min: -100_000, max: 100_000 }).map((n) => new Date(n * 86_400_000));
const CELLS = {
  int32: [arrow.int32(), fc.integer()],
  int64: [arrow.int64(), fc.maxSafeInteger()],
  float64: [arrow.float64(), fc.double()],
  bool: [arrow.bool(), fc.boolean()],
  text: [arrow.utf8(), fc.string({ unit: "grapheme" })],
  date: [arrow.dateDay(), day],
  "list<text>": [arrow.list(arrow.utf8()), fc.array(fc.option(fc.string()), { maxLength: 3 })],
  'struct<"a":int32>': [arrow.struct({ a: arrow.int32() }), fc.record({ a: fc.option(fc.integer()) })],
};

test("any table comes back, and its hash ignores batch sizes and dictionary encoding", async () => {
  const anyColumns = fc
    .tuple(fc.nat(40), fc.shuffledSubarray(Object.keys(CELLS), { minLength: 1 }))
    .chain(([rows, types]) =>
      fc.tuple(
        ...types.map((type) =>
          fc
            .array(fc.option(CELLS[type][1]), { minLength: rows, maxLength: rows })
            .map((cells) => [type, [CELLS[type][0], cells]]),
        ),
      ),
    );
  const holds = async (entries, maxBatchRows) => {
    const columns = Object.fromEntries(entries);
    const whole = tableOf(columns, { useDate: true });
    const coded = columns.text ? { text: [arrow.dictionary(arrow.utf8()), columns.text[1]] } : {};
    const batched = tableOf({ ...columns, ...coded }, { useDate: true, maxBatchRows });
    expect(describeValue(await roundTrip(batched))).toBe(describeValue(whole));
    const specified = specifiedHash(whole, "xxh64", Object.fromEntries(entries.map(([type]) => [type, type])));
    expect([hash(whole), hash(batched)]).toEqual([specified, specified]);
  };
  await fc.assert(fc.asyncProperty(anyColumns, fc.integer({ min: 1, max: 50 }), holds), { seed: 2, numRuns: 200 });
});

test("tables nest like any other value, and integers past 2^53 keep their digits", async () => {
  const { table } = everyKind();
  const back = (await roundTrip(new Map([["t", [{ table }]]]))).get("t")[0].table;
  expect([...back.getChild("huge")]).toEqual([9007199254740993n, null, 0n]);
  expect([...back.getChild("int")]).toEqual([1, null, -3]);
  expect(hash(back)).toBe(hash(table));
});

test("an Arquero table is stored as it reads: filtered, ordered and typed by its values", async () => {
  const table = aq
    .table({ n: [3, 1, 2], x: [0.5, null, 2], s: ["c", "a", "b"] })
    .filter((d) => d.n < 3)
    .orderby(aq.desc("n"));
  const expected = tableOf({
    n: [arrow.int64(), [2, 1]],
    x: [arrow.int64(), [2, null]],
    s: [arrow.utf8(), ["b", "a"]],
  });
  expect((await roundTrip(table)).toArray()).toEqual(table.objects());
  expect(hash(table)).toBe(hash(expected));
});

test("a hash depends on the value alone", () => {
  const shared = { x: 1 };
  const otherNaN = new Float64Array(BigUint64Array.of(0xfff8000000000123n).buffer);
  expect(hash([shared, shared])).toBe(hash([{ x: 1 }, { x: 1 }]));
  expect(hash(Int16Array.of(9, 1, 2, 9).subarray(1, 3))).toBe(hash(Int16Array.of(1, 2)));
  expect(hash(otherNaN)).toBe(hash(Float64Array.of(Number.NaN)));
});

test("values that a step could tell apart have different hashes", () => {
  const column = (name, type = arrow.int32()) => ({ [name]: [type, [1]] });
  const values = [
    ...[0, -0, 0n, "0", false, null, undefined, new Date(0), [], {}, new Map(), new Set(), "", [[]], [""]],
    ...[["ab", "c"], ["a", "bc"], { a: 1, b: 2 }, { b: 2, a: 1 }, Uint8Array.of(1), Int8Array.of(1), Buffer.of(1), [1]],
    ...[
      { ...column("a"), ...column("b") },
      { ...column("b"), ...column("a") },
      column("a"),
      column("a", arrow.uint32()),
    ].map((columns) => tableOf(columns)),
  ];
  expect(new Set(values.map(hash)).size).toBe(values.length);
});

test("large values that trip MessagePack's defaults come back", async () => {
  const wide = Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`k${i}`, i]));
  const long = Float64Array.from({ length: 1_000_000 }, (_, i) => (i % 9999 ? i : Number.NaN));
  const back = await roundTrip({ wide, long, text: "é".repeat(100_000) });
  expect(Bun.deepEquals(back, { wide, long, text: "é".repeat(100_000) }, true)).toBe(true);
});

test("changing a mapped array changes neither the file nor another reader", async () => {
  const path = await stored({ data: new Float64Array(100_000).fill(1) });
  const before = readFileSync(path);
  const [first, second] = [readDatasetFile(path), readDatasetFile(path)];
  first.data.fill(2);
  expect([second.data[0], readFileSync(path).equals(before)]).toEqual([1, true]);
});

test("what would not come back is refused, with the path to it", async () => {
  const cycle = { rows: [] };
  cycle.rows.push(cycle);
  const deep = Array.from({ length: 600 }).reduce((inner) => [inner], 0);
  const refusals = [
    [{ data: { f: [() => 1] } }, "data.f[0]: it is a function"],
    [{ target: new Map([["a b", Symbol()]]) }, 'target["a b"]: it is a symbol'],
    [{ extra: [new (class Model {})()] }, "extra[0]: it is an instance of Model"],
    [{ data: cycle }, "data.rows[0]: it contains itself"],
    [{ data: new Array(2) }, "data: it has a hole at index 0"],
    [{ data: Object.assign([1], { columns: [] }) }, 'the property "columns"'],
    [{ data: Promise.resolve() }, "it is a Promise"],
    [{ data: deep }, "nested more than 500 deep"],
    [{ data: aq.table({ x: [1, "a"] }) }, 'column "x" holds number, but text at index 1'],
    [{ metadata: { when: new Date() } }, "metadata.when: Date is not JSON"],
    [{ metadata: { private: "true" } }, "it must be true or false"],
    [{ metadata: { provenance: 1 } }, "edata keeps that key"],
  ];
  for (const [init, message] of refusals)
    await expect(stored(init)).rejects.toMatchObject({ code: "BAD_VALUE", message: expect.stringContaining(message) });
});
