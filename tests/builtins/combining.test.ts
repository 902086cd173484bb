import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { hashValue } from "../../src/dataset/hash.ts";
import { tableFromRecords } from "../../src/dataset/table/convert.ts";
import { call, failing, table, typesOf } from "./call.ts";

const rowsOf = (data) => (Array.isArray(data) ? data : data.toArray());

function nestedLoops(left, right, how) {
  const equal = (a, b) => a.k !== null && a.k === b.k;
  const row = (a, b) => ({ k: (a ?? b).k, l: a?.l ?? null, r: b?.r ?? null });
  const orNone = (matches) => (matches.length > 0 || how === "inner" ? matches : [undefined]);
  if (how === "right") return right.flatMap((b) => orNone(left.filter((a) => equal(a, b))).map((a) => row(a, b)));
  const rows = left.flatMap((a) => orNone(right.filter((b) => equal(a, b))).map((b) => row(a, b)));
  const rest = how === "outer" ? right.filter((b) => !left.some((a) => equal(a, b))) : [];
  return [...rows, ...rest.map((b) => row(undefined, b))];
}

test("every join gives what nested loops give, for tables and records", async () => {
  const keys = fc.array(fc.constantFrom(1, 2, 3, 4, null), { minLength: 1, maxLength: 8 });
  const how = fc.constantFrom("inner", "left", "right", "outer");
  const form = fc.constantFrom(table, (records) => records);
  const property = fc.asyncProperty(fc.tuple(keys, keys), how, fc.tuple(form, form), async ([a, b], how, forms) => {
    const [left, right] = [a.map((k, l) => ({ k, l })), b.map((k, r) => ({ k, r }))];
    const inputs = { a: { data: forms[0](left), target: left.map(({ l }) => l) }, b: { data: forms[1](right) } };
    const { data, target } = await call("join", inputs, { on: "k", how });
    expect(Array.isArray(data)).toBe(forms[0] !== table);
    expect(rowsOf(data)).toEqual(nestedLoops(left, right, how));
    expect(target).toEqual(rowsOf(data).map(({ l }) => l));
  });
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

test("a join keeps types, suffixes clashes, and has both licences", async () => {
  const a = { data: table([{ from: "x", n: 1 }]), metadata: { license: "MIT", descr: "A" } };
  const b = { data: arrow.tableFromArrays({ code: ["y"], n: Int8Array.of(2) }), metadata: { license: "CC0" } };
  const out = await call("join", { a, b }, { left_on: "from", right_on: "code", how: "left" });
  expect(typesOf(out.data)).toEqual({ from: "text", n_x: "int64", code: "text", n_y: "int8" });
  expect(out.metadata).toEqual({ license: "MIT\n\n---\n\nCC0", descr: "A" });
});

test("keys match by value: several columns, dates, and nanoseconds", async () => {
  const data = [
    { d: new Date(0), n: 1 },
    { d: new Date(0), n: 2 },
    { d: new Date(1), n: 1 },
  ];
  const both = await call("join", { a: { data }, b: { data: [{ d: new Date(0), n: 1n }] } }, { on: ["d", "n"] });
  expect(both.data).toEqual([data[0]]);
  const times = arrow.tableFromArrays({ t: [new Date(0), new Date(0)] }, { types: { t: arrow.timestamp(3) } });
  times.getChild("t").data[0].values.set([1n, 2n]);
  expect((await call("join", { a: { data: times }, b: { data: times } }, { on: "t" })).data.numRows).toBe(2);
});

test.each([
  [[{ k: "1" }], { on: "k" }, '"k" in "a" is number, but "k" in "b" is text'],
  [[{ k: 1 }, { k: 1 }], { on: "k", validate: "many_to_one" }, '"b" has 2 rows with k = 1'],
  [[{ k: 1, v: 1 }], { on: "k", suffixes: ["", ""] }, 'two columns would be called "v"'],
  [[{ key: 1 }], { on: "k" }, '"b" has no column "k"'],
  [[{ k: 2 }], { on: "k", how: "outer" }, "its target is an Int8Array, which cannot hold a null"],
])("a join with %j and %j is refused", async (data, kwargs, words) => {
  const a = { data: [{ k: 1, v: 1 }], target: Int8Array.of(1) };
  expect((await failing("join", { a, b: { data } }, kwargs)).message).toContain(words);
});

test("the parts of a table concatenate to that table", async () => {
  const row = fc.record({ n: fc.option(fc.oneof(fc.integer(), fc.constant(0.5))), s: fc.option(fc.string()) });
  const property = fc.asyncProperty(fc.array(fc.array(row), { minLength: 1, maxLength: 4 }), async (parts) => {
    const inputs = Object.fromEntries(parts.map((rows, i) => [`p${i}`, { data: tableFromRecords(rows, ["n", "s"]) }]));
    const { data } = await call("concat", inputs);
    expect(hashValue(data, "xxh64")).toBe(hashValue(tableFromRecords(parts.flat(), ["n", "s"]), "xxh64"));
  });
  await fc.assert(property, { seed: 4 });
});

test.each([[table], [(records) => records]])(
  "concat fills, or drops, the columns that an input lacks",
  async (form) => {
    const inputs = { a: { data: form([{ x: 1, y: "p" }]), target: [0] }, b: { data: form([{ x: 2 }]), target: [1] } };
    const outer = await call("concat", inputs, { source_column: "from" });
    expect(rowsOf(outer.data)).toEqual([
      { x: 1, y: "p", from: "a" },
      { x: 2, y: null, from: "b" },
    ]);
    expect(outer.target).toEqual([0, 1]);
    expect(rowsOf((await call("concat", inputs, { join: "inner" })).data)).toEqual([{ x: 1 }, { x: 2 }]);
  },
);

test("concat widens dates to timestamps, and stacks arrays and matrices", async () => {
  const stacked = async (a, b) => (await call("concat", { a: { data: a }, b: { data: b } })).data;
  const dates = [{ t: new Date(86_400_000) }, { t: new Date(5) }];
  expect((await stacked(table([dates[0]]), table([dates[1]]))).toArray()).toEqual(dates);
  expect(await stacked([[1]], [[2], 3])).toEqual([[1], [2], 3]);
  expect(await stacked(Int8Array.of(1), Int8Array.of(2))).toEqual(Int8Array.of(1, 2));
  const matrix = { shape: [1, 2], data: Float32Array.of(1, 2) };
  expect(await stacked(matrix, matrix)).toEqual({ shape: [2, 2], data: Float32Array.of(1, 2, 1, 2) });
});

test.each(
  [
    [{ data: table([{ x: 1 }]) }, { data: table([{ x: "1" }]) }, 'column "x" is int64 in "a", but text in "b"'],
    [{ data: [1], target: [1] }, { data: [1] }, '"a" has a target for each row, but "b" has none'],
    [{ data: [1], w: [1] }, { data: [1, 2], w: [2] }, '"a" has a w for each row, but "b" has none'],
    [{ data: Int8Array.of(1) }, { data: Float32Array.of(1) }, "is an Int8Array, but"],
    [
      { data: { shape: [1, 1], data: Int8Array.of(1) } },
      { data: { shape: [1, 2], data: Int8Array.of(1, 2) } },
      "1 × 2",
    ],
  ].map(([a, b, words]) => [words, a, b]),
)("concat refuses: %s", async (words, a, b) => {
  expect((await failing("concat", { a, b })).message).toContain(words);
});

test.each([[table], [(records) => records]])("select keeps, drops, renames and sets the target", async (form) => {
  const d = { data: form([{ a: 1, b: 2, c: "x" }]) };
  const picked = await call("select", { d }, { columns: ["b", "a"], rename: { a: "z" }, target: "c" });
  expect(JSON.stringify([rowsOf(picked.data), picked.target])).toBe('[[{"b":2,"z":1}],["x"]]');
  const dropped = await call("select", { d }, { drop: "a", target: ["c"] });
  expect([rowsOf(dropped.data), rowsOf(dropped.target)]).toEqual([[{ b: 2 }], [{ c: "x" }]]);
  expect((await failing("select", { d }, { rename: { a: "b" } })).message).toContain('two columns would be called "b"');
  expect((await failing("select", { d }, { drop: ["a", "b", "c"] })).message).toContain("would be left");
});

test("select numbers the columns of a matrix", async () => {
  const { data, target } = await call(
    "select",
    { d: { data: { shape: [2, 3], data: Int8Array.of(1, 2, 3, 4, 5, 6) } } },
    { target: 2 },
  );
  expect([data, target]).toEqual([{ shape: [2, 2], data: Int8Array.of(1, 2, 4, 5) }, Int8Array.of(3, 6)]);
});
