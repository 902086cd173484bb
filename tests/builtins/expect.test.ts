import { expect, test } from "bun:test";
import { call, failing, table, upTo } from "./call.ts";

const PEOPLE = [
  { id: 1, age: 30, sex: "f", born: new Date("1990-01-01") },
  { id: 2, age: null, sex: "m", born: new Date("2001-05-05") },
  { id: 2, age: 130, sex: "?", born: null },
];
const FORMS = [[table(PEOPLE)], [PEOPLE]];

test.each(FORMS)("data that meets the expectations passes as it is", async (data) => {
  const out = await call(
    "expect",
    { d: { data, target: [0, 1, 1], metadata: { descr: "D" } } },
    {
      columns: ["sex", "id"],
      types: { id: "integer", age: "number", sex: "text", born: "date", target: "int64" },
      ranges: { age: [0, null], born: ["1990-01-01", "2001-05-05T00:00"], target: [0, 1] },
      values: { sex: ["f", "m", "?"] },
      no_nulls: ["id", "sex"],
      unique: ["id", "sex"],
      row_count: 3,
    },
  );
  expect([...out.data]).toEqual(PEOPLE);
  expect(out.DESCR).toBe("D");
});

test.each(FORMS)("every broken rule is reported, with its rows", async (data) => {
  const kwargs = {
    columns: "aeg",
    ranges: { age: [0, 120] },
    values: { sex: ["f", "m"] },
    no_nulls: "age",
    unique: "id",
    row_count: [5, null],
  };
  const error = await failing("expect", { people: { data } }, kwargs);
  expect([error.name, error.code, error.hint]).toEqual(["ValidationError", "CHECK_FAILED", 'Did you mean "age"?']);
  expect(error.message.split("\n")).toEqual([
    'edata.expect: "people" fails 6 checks',
    '  column "aeg" is missing',
    "  it has 3 rows, not at least 5",
    '  "age" is null in 1 row',
    '    row 2: age=null, id=2, sex="m", born=2001-05-05',
    '  "age" is not between 0 and 120 in 1 row',
    '    row 3: age=130, id=2, sex="?", born=null',
    '  "sex" is not one of ["f", "m"] in 1 row',
    '    row 3: sex="?", id=2, age=130, born=null',
    '  "id" repeats in 2 rows',
    '    row 2: id=2, age=null, sex="m", born=2001-05-05',
    '    row 3: id=2, age=130, sex="?", born=null',
  ]);
});

test("a column that should be numbers shows the cells that made it text", async () => {
  const { message } = await failing(
    "expect",
    { d: { data: table([{ n: "1" }, { n: "n/a" }]) } },
    { types: { n: "integer" } },
  );
  expect(message).toEndWith('"n" is text, not integer\n    row 2: n="n/a"');
});

test("arrays and matrices are checked too, and NaN is neither present nor in range", async () => {
  const array = await failing(
    "expect",
    { d: { data: Float32Array.of(1, Number.NaN) } },
    { no_nulls: true, ranges: { value: [0, 1] }, types: { value: "float32" } },
  );
  expect(array.message).toContain("fails 2 checks");
  const matrix = await failing(
    "expect",
    { d: { data: { shape: [2, 2], data: Int8Array.of(1, 2, 1, 2) } } },
    { unique: true },
  );
  expect(matrix.message).toContain('"0" and "1" together repeat in 2 rows');
});

test("a long list of rows is cut short", async () => {
  const { message } = await failing("expect", { d: { data: upTo(2000) } }, { ranges: { value: [null, -1] } });
  expect(message).toEndWith("row 5: value=4\n    … and 1,995 more rows");
});
