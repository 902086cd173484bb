import { expect, test } from "bun:test";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { Dataset } from "../../src/dataset/dataset.ts";
import { tableFromRecords as table, toPlainTable } from "../../src/dataset/table/convert.ts";
import { compareDatasets } from "../../src/views/diff/compare.ts";
import { renderDiffMarkdown, renderDiffText } from "../../src/views/diff/render.ts";
import { HOSTILE } from "./models.ts";

function report(before, after, key) {
  const differences = compareDatasets(new Dataset(before), new Dataset(after), { key });
  return { dataset: "d", revision: "HEAD", status: "changed", causes: [], ...differences };
}
const details = (before, after, key) => report({ data: before }, { data: after }, key).attributes[0]?.details;
const counts = ({ rows }) => [rows.added, rows.removed, rows.changed];
const rows = (length, make) => Array.from({ length }, (_, i) => make(i));

test("one changed cell, one added row and one added column are exactly those three", () => {
  const size = fc.record({ width: fc.integer({ min: 2, max: 6 }), length: fc.integer({ min: 1, max: 30 }) });
  const places = fc.record({ row: fc.nat(), column: fc.nat(), at: fc.nat() });
  const property = fc.property(size, places, fc.infiniteStream(fc.nat(2)), ({ width, length }, place, digits) => {
    const record = (make) => Object.fromEntries(rows(width, (c) => [`c${c}`, make()]));
    const before = rows(length, () => record(() => digits.next().value));
    const [row, column, at] = [place.row % length, `c${place.column % width}`, place.at % (length + 1)];
    const edited = before.with(row, { ...before[row], [column]: 99 }).toSpliced(
      at,
      0,
      record(() => 50),
    );
    const found = details(table(before), table(edited.map((each) => ({ ...each, extra: "x" }))));
    expect(counts(found)).toEqual([1, 0, 1]);
    expect(found.columns).toMatchObject({ added: [{ name: "extra", type: "text" }], removed: [], retyped: [] });
    expect(found.examples.added[0].row).toBe(at + 1);
    expect(found.examples.changed[0].cells).toEqual([{ column, before: before[row][column], after: 99 }]);
    expect(found.rows.reordered).toBe(false);
  });
  fc.assert(property, { seed: 6, numRuns: 500 });
});

test("the counts always account for both versions", () => {
  const some = fc.array(fc.record({ a: fc.nat(2), b: fc.nat(2), c: fc.option(fc.nat(3)) }), {
    minLength: 1,
    maxLength: 20,
  });
  const property = fc.property(some, some, (before, after) => {
    const [added, removed, changed] = counts(details(before, after) ?? { rows: { added: 0, removed: 0, changed: 0 } });
    const unmatched = after.map((row) => JSON.stringify(row));
    const equal = before.filter(
      (row) => unmatched.includes(JSON.stringify(row)) && unmatched.splice(unmatched.indexOf(JSON.stringify(row)), 1),
    );
    expect([before.length - removed - changed, after.length - added - changed]).toEqual([equal.length, equal.length]);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test("a whole column that changed is found in many rows, in any order", () => {
  const before = rows(3000, (id) => ({ id, group: id % 3, value: id }));
  const after = before.map((row) => ({ ...row, value: row.value + 0.5 }));
  expect(counts(details(table(before), table(after.slice(1))))).toEqual([0, 1, 2999]);
  expect(counts(details(table(before), table(after.toReversed())))).toEqual([0, 0, 3000]);
});

test("unrelated rows are removed and added, and moved rows are neither", () => {
  const before = rows(3, (i) => ({ a: i, b: i, c: i }));
  expect(counts(details(before, before.with(1, { a: 7, b: 7, c: 7 })))).toEqual([1, 1, 0]);
  expect(details(before, before.toReversed()).rows).toMatchObject({
    added: 0,
    removed: 0,
    changed: 0,
    reordered: true,
  });
});

test("rows of another sample are not taken for changed ones because their categories agree", () => {
  const bird = (i) => ({ kind: i % 2, site: i % 3, year: 2020, mass: i >> 1, wing: (i + 1) >> 1 });
  const before = rows(12, bird);
  expect(counts(details(before, [...before.slice(0, 6).toReversed(), ...rows(6, (i) => bird(i + 30))]))).toEqual([
    6, 6, 0,
  ]);
});

test("a key matches rows however much they changed, and has to be one", () => {
  const before = [
    { id: 1, a: 1, b: 1 },
    { id: 2, a: 1, b: 2 },
  ];
  const after = [
    { id: 3, a: 3, b: 3 },
    { id: 1, a: 5, b: 5 },
  ];
  expect(counts(details(before, after, ["id"]))).toEqual([1, 1, 1]);
  expect(counts(details([], after, ["id"]))).toEqual([2, 0, 0]);
  expect(() => details(before, after, ["a"])).toThrow("the old version has 2 rows with a = 1");
  expect(() => details(before, after, ["idd"])).toThrow("has no such column");
  expect(() => details([1], [2], ["id"])).toThrow("has no named columns");
});

test("a column that one word turned into text is retyped, with one changed cell", () => {
  const found = details(
    table([
      { id: 1, n: 5 },
      { id: 2, n: 6 },
    ]),
    table([
      { id: 1, n: "5" },
      { id: 2, n: "six" },
    ]),
  );
  expect(found.columns.retyped).toEqual([{ name: "n", before: "int64", after: "text" }]);
  expect(counts(found)).toEqual([0, 0, 1]);
});

test("a change of one nanosecond is seen", () => {
  const at = (ticks) => {
    const times = arrow.tableFromArrays({ t: [new Date(0)] }, { types: { t: arrow.timestamp(3) } });
    times.getChild("t").data[0].values[0] = ticks;
    return toPlainTable(times);
  };
  expect(details(at(1n), at(2n)).examples.changed[0].cells[0].after).toBe("1970-01-01T00:00:00.000000002Z");
});

test("matrices give their shapes and the largest difference where they overlap", () => {
  const before = { shape: [2, 2], data: Float64Array.of(1, Number.NaN, 3, 4) };
  const after = { shape: [2, 3], data: Float64Array.of(1.5, Number.NaN, 0, 3, 2, 0) };
  expect(details(before, after)).toMatchObject({
    shape: { before: [2, 2], after: [2, 3] },
    compared: 4,
    changed: 2,
    largest: { index: [1, 1], before: 4, after: 2, difference: 2 },
  });
  expect(details(BigInt64Array.of(2n ** 60n), BigInt64Array.of(2n ** 60n + 1n)).largest.difference).toBe(1);
});

test("the text names every kind of change", () => {
  const before = { data: [{ id: 1, n: 1 }], fit: { depth: 2 }, w: [1, 2], metadata: { descr: "Old", gone: [1] } };
  const after = {
    data: [
      { id: 1, n: 2, s: "\x1b" },
      { id: 2, n: 5, s: "b" },
    ],
    fit: { depth: 3 },
    w: [1, 2.5, 3],
    target: [0, 1],
    metadata: { descr: "New" },
  };
  const full = { ...report(before, after, ["id"]), causes: ["its code changed"] };
  expect(JSON.parse(JSON.stringify(full))).toEqual(full);
  expect(renderDiffText(full, { colour: false })).toMatchInlineSnapshot(`
    "d changed since HEAD

    data (1 → 2 rows, matched by id)
      + column "s" added (text)
      + 1 row added
          row  id  n  s
          2    2   5  "b"
      ~ 1 row changed: 1 cell in "n"
          row  id  column  before  after
          1    1   n       1       2

    target
      + added (xxh64:11fe51f758fb8cac)

    fit
      ~ depth: 2 → 3

    w
      ~ shape: 2 → 3
      ~ 1 of 2 values changed
          index  before  after
          [1]    2       2.5
      ~ largest difference: 0.5 at [1] (2 → 2.5)

    metadata
      ~ descr: "Old" → "New"
      - gone: [1]

    cause
      its code changed
    "
  `);
});

test("Markdown shows people's text as text", () => {
  const name = "a|b*_c_";
  const html = Bun.markdown.html(
    renderDiffMarkdown(
      report({ data: [{ [name]: 1 }] }, { data: [{ [name]: 1 }, { [name]: 2 }], metadata: { descr: HOSTILE } }),
    ),
  );
  expect(html).toContain(`<th>${name}</th>`);
  expect(html).toContain("&lt;/script&gt;&lt;script&gt;");
  expect(html).not.toMatch(/<(script|em|code|!--)/);
});

const ids = (...list) => table(list.map((id) => ({ id })));
const target = (before, after, key) => report(before, after, key).attributes.find(({ name }) => name === "target");

test.each([
  ["text", ["a", "b", "c"], ["c", "b", "a"]],
  ["numbers", Float64Array.of(1, 2, 3), Float64Array.of(3, 2, 1)],
  ["a matrix", { shape: [3, 1], data: Int8Array.of(1, 2, 3) }, { shape: [3, 1], data: Int8Array.of(3, 2, 1) }],
])("a target of %s follows the keys of data", (_, old, swapped) => {
  const before = { data: ids(1, 2, 3), target: old };
  const changedIds = (after) => target(before, after, ["id"]).details.examples.changed.map(({ key }) => key.id);
  expect(changedIds({ data: ids(1, 2, 3), target: swapped })).toEqual([1, 3]);
  expect(changedIds({ data: ids(3, 2, 1), target: swapped })).toEqual([]);
  expect(changedIds({ data: ids(3, 2, 1), target: old })).toEqual([3, 1]);
});

test("without a key, an attribute follows the content of data, if it has as many rows", () => {
  const before = { data: ids(1, 2, 3), target: ["a", "b", "c"], names: ["x", "y"] };
  const swapped = report(before, { ...before, target: ["c", "b", "a"], names: ["y", "x"] });
  expect(swapped.attributes.map(({ details }) => [details.aligned, details.rows.changed])).toEqual([
    [true, 2],
    [false, 0],
  ]);
  expect(renderDiffText(swapped, { colour: false })).toContain("target (3 rows, matched as in data)");
  const shifted = target({ data: ids(1, 2, 3), target: [7, 8, 9] }, { data: ids(2, 3), target: [8, 0] }).details;
  expect(counts(shifted)).toEqual([0, 1, 1]);
  expect(shifted.examples.changed[0].cells).toEqual([{ column: "value", before: 9, after: 0 }]);
  const repeated = target({ data: ids(1, 1, 2), target: ["x", "y", "z"] }, { data: ids(1, 2), target: ["y", "z"] });
  expect(counts(repeated.details)).toEqual([0, 1, 0]);
});
