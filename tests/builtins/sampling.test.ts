import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { call, failing, problemWith, table, typesOf, upTo } from "./call.ts";

const FORMS = {
  table: [(ids) => table(ids.map((id) => ({ id }))), (data) => [...data.getChild("id")]],
  records: [(ids) => ids.map((id) => ({ id })), (data) => data.map(({ id }) => id)],
  array: [(ids) => ids, (data) => data],
  typed: [(ids) => BigInt64Array.from(ids, BigInt), (data) => Array.from(data, Number)],
  matrix: [
    (ids) => ({ shape: [ids.length, 2, 1], data: Float32Array.from(ids.flatMap((id) => [id, -id])) }),
    ({ shape, data }) => upTo(shape[0]).map((row) => Math.abs(data[2 * row + 1])),
  ],
};

test("seeded results are frozen: changing one needs a new version of the built-in", async () => {
  const input = { d: { data: upTo(12), target: upTo(12).map((i) => (i < 8 ? "a" : "b")) } };
  const split = async (kwargs) =>
    Object.values(await call("trainTestSplit", input, kwargs)).map(({ data }) => data.join(" "));
  const sample = async (kwargs) => (await call("subsample", input, kwargs)).data.join(" ");
  expect([
    await split({}),
    await split({ seed: 7, test_size: 5 }),
    await split({ seed: 7, stratify: true }),
    await sample({ n: 5 }),
    await sample({ n: 5, seed: "x", shuffle: true }),
    await sample({ fraction: 0.4, stratify: "target" }),
    await sample({ n: 14, replace: true }),
  ]).toMatchInlineSnapshot(`
    [
      [
        "9 10 6 3 7 8 11 5 2",
        "4 0 1",
      ],
      [
        "3 6 11 4 8 2 5",
        "7 0 1 10 9",
      ],
      [
        "3 6 11 4 8 2 5 7 10",
        "0 1 9",
      ],
      "3 6 7 9 10",
      "5 6 4 0 8",
      "3 6 7 9 10",
      "1 4 5 5 5 6 6 7 9 9 10 10 10 10",
    ]
  `);
});

test("a split parts the rows, and keeps data, target and weights aligned in every form", async () => {
  const form = fc.constantFrom(...Object.values(FORMS));
  const property = fc.asyncProperty(
    form,
    form,
    fc.integer({ min: 2, max: 40 }),
    async ([make, read], [makeY, readY], n) => {
      const d = { data: make(upTo(n)), target: makeY(upTo(n)), weights: upTo(n), unit: "kg", metadata: { descr: "D" } };
      const { train, test } = await call("trainTestSplit", { d });
      for (const part of [train, test]) {
        expect(part.data.constructor).toBe(d.data.constructor);
        expect([readY(part.target), part.weights]).toEqual([read(part.data), read(part.data)]);
        expect([part.unit, part.DESCR]).toEqual(["kg", "D"]);
      }
      expect(test.weights.length).toBe(Math.ceil(n / 4));
      expect([...train.weights, ...test.weights].sort((a, b) => a - b)).toEqual(upTo(n));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

test("stratified sets hold each class's share to within one row", async () => {
  const labels = fc.array(fc.constantFrom("a", "a", "b", "c", null), { minLength: 5, maxLength: 80, size: "max" });
  const property = fc.asyncProperty(labels, async (kinds) => {
    const data = table(kinds.map((kind) => ({ kind })));
    const { test } = await call("trainTestSplit", { d: { data } }, { stratify: "kind", test_size: 0.3 });
    const drawn = [...test.data.getChild("kind")];
    for (const kind of new Set(kinds)) {
      const count = (all) => all.filter((each) => each === kind).length;
      expect(Math.abs(count(drawn) - (count(kinds) * drawn.length) / kinds.length)).toBeLessThan(1);
    }
  });
  await fc.assert(property, { seed: 2 });
});

test("sizes are fractions or counts, and without shuffle the last rows are the test set", async () => {
  const sizes = async (kwargs) =>
    Object.values(await call("trainTestSplit", { d: { data: upTo(100) } }, kwargs)).map(({ data }) => data.length);
  expect(await sizes({ test_size: 0.07 })).toEqual([93, 7]);
  expect(await sizes({ test_size: 1 })).toEqual([99, 1]);
  expect(await sizes({ train_size: 0.29 })).toEqual([29, 71]);
  expect(await sizes({ train_size: 10, test_size: 0.2 })).toEqual([10, 20]);
  const { b } = await call("trainTestSplit", { d: { data: upTo(8) } }, { shuffle: false, outputs: ["a", "b"] });
  expect(b.data).toEqual([6, 7]);
});

test("column types survive a sample", async () => {
  const types = { a: arrow.int8(), b: arrow.float32(), c: arrow.timestamp(3, "UTC"), d: arrow.decimal(20, 2) };
  const data = arrow.tableFromArrays(
    { a: [1, null], b: [1, 2], c: [new Date(0), new Date(5)], d: [1.5, 2] },
    { types },
  );
  for (const n of [0, 1])
    expect(typesOf((await call("subsample", { d: { data } }, { n })).data)).toEqual(typesOf(data));
});

test("several inputs are sampled each, and alike where a seed is given", async () => {
  const inputs = { p: { data: upTo(50) }, q: { data: upTo(50) } };
  const { x, y } = await call("subsample", inputs, { n: 5, seed: 1, outputs: ["x", "y"] });
  expect(x.data).toEqual(y.data);
});

test("inputs that already have the outputs' names are not swapped", async () => {
  const { train } = await call("copy", { test: { data: 1 }, train: { data: 2 } }, { outputs: ["train", "test"] });
  expect(train.data).toBe(2);
});

test.each([
  ["trainTestSplit", { data: [{ species: 1 }, { species: 2 }] }, { stratify: "speces" }, 'Did you mean "species"?'],
  ["trainTestSplit", { data: upTo(4) }, { stratify: true }, "has no target"],
  ["trainTestSplit", { data: upTo(4), target: upTo(3) }, {}, "has 4 rows, but its target has 3 rows"],
  ["trainTestSplit", { data: upTo(4), target: { a: upTo(4) } }, {}, "its target is an object"],
  ["trainTestSplit", { data: upTo(4) }, { test_size: 4 }, "into 0 to train and 4 to test"],
  ["trainTestSplit", { data: upTo(4) }, { outputs: ["x_test", "x_train"] }, '["x_train", "x_test"]'],
  ["subsample", { data: "words" }, { n: 1 }, "is text, which has no rows"],
  ["subsample", { data: upTo(4) }, { n: 5 }, 'cannot draw 5 rows from "d", which has 4 rows'],
])("%s refuses %j with %j", async (name, d, kwargs, words) => {
  const error = await failing(name, { d }, kwargs);
  expect(error.code).toBe("STEP_FAILED");
  expect(`${error.message}\n${error.hint}`).toContain(words);
});

test.each([
  ["trainTestSplit", { testSize: 0.2 }, 'Did you mean "test_size"?'],
  ["trainTestSplit", { test_size: 20.5 }, "a fraction below 1 or a whole number"],
  ["trainTestSplit", { stratify: "a", shuffle: false }, "stratify needs shuffle"],
  ["subsample", { n: 1, fraction: 0.5 }, "exactly one"],
  ["subsample", { fraction: 20 }, "at most 1"],
  ["join", { left_on: "a" }, 'both "left_on" and "right_on"'],
  ["join", { left_on: "a", right_on: ["a", "b"] }, "same number"],
  ["select", { columns: "a", drop: "b" }, "cannot go with"],
  ["expect", {}, "nothing to check"],
  ["expect", { types: { a: "intger" } }, '"integer"'],
  ["expect", { ranges: { a: [2, 1] } }, "starts above its end"],
])("the kwargs of %s are checked before it runs: %j", (name, kwargs, words) => {
  const { message, hint } = problemWith(name, kwargs);
  expect(`${message}\n${hint}`).toContain(words);
});
