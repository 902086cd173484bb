import { expect, test } from "bun:test";
import { columnFromArray, decimal128, IntervalUnit, interval, tableFromColumns, tableToIPC } from "@uwdata/flechette";
import { project } from "../support/rig.ts";

function projectWith(column) {
  return project({
    "data/raw/a.arrow": tableToIPC(tableFromColumns({ x: column }), { format: "file" }),
    "catalog/datasources/a.json": { files: [{ path: "data/raw/a.arrow" }] },
    "catalog/transformers/a.json": { datasource_name: "a", output_dataset: "a" },
  });
}

test.concurrent("a decimal is the nearest number, and prints every digit where a number cannot", async () => {
  const rig = projectWith(columnFromArray([11_400_000_000n, -123_456_781_234_567_891n], decimal128(38, 10)));
  expect((await rig.ok("load", "a")).stdout).toMatch(/ 1\.14\n-12345678\.1234567891\n/);
  const seen = await rig.script(`
    const rows = (await Dataset.load("a")).data.toArray();
    const [short, wide] = rows.map(({ x }) => x);
    await new Dataset({ name: "rows", data: rows }).dump();
    return [short === 1.14, String(wide), wide + 12345678 > -0.124, (await Dataset.load("rows")).data[1].x];`);
  expect(seen).toEqual([true, "-12345678.1234567891", true, -12345678.12345679]);
});

test.concurrent("an interval keeps more nanoseconds than a number holds", async () => {
  const rig = projectWith(columnFromArray([[1, 2, 2n ** 53n + 1n]], interval(IntervalUnit.MONTH_DAY_NANO)));
  expect((await rig.ok("load", "a", "--format", "jsonl")).stdout).toBe('{"x":"P1M2DT9007199.254740993S"}\n');
});
