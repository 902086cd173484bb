import { expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import { columnFromArray, decimal128, tableFromColumns, tableToIPC } from "@uwdata/flechette";
import { hashRecipe } from "../../src/steps/recipe.ts";
import { bytesIn } from "../formats/support.ts";
import { CSV, hashOf, inspect, serve, withSource } from "./support.ts";

const MARKED = "a,b\nx,1\ny,:\n";
const decimals = (unscaled) => tableToIPC(tableFromColumns({ y: columnFromArray([unscaled], decimal128(9, 2)) }), {});

test.each(
  [
    [undefined, { "a.csv": CSV }],
    [undefined, { "a.csv": "a,b\n10:30,:\n11:00,x\n" }],
    [undefined, { "a.csv": MARKED }, { null_values: [] }],
    [undefined, { "n=1/a.csv": CSV }],
    [undefined, { "a.txt": "one", "b.txt": "two", "c.dat": "1" }],
    [undefined, { "a.csv": CSV, "a.xls": "the same again" }],
    [undefined, { "a.arrow": decimals(150n) }, { target: "y" }],
    [["null-marks"], { "a.csv": `a,b\n${"x,1\n".repeat(300_000)}y,:` }],
    [["null-marks"], { "a.csv.gz": gzipSync(MARKED) }],
    [["null-marks"], { "a.xlsx": await workbookOf([["a"], [1], [":"]]) }],
    [
      ["notes-above-header"],
      {
        "a.xlsx": await workbookOf([
          ["By hand", "Draft"],
          ["a", "b", "c"],
          [1, 2, 3],
        ]),
      },
    ],
    [["aligned-columns"], { "a.csv": "a  b\n1  2\n" }],
    [["mac-roman"], { "a.txt": Buffer.from("Caf\x8e", "latin1") }],
    [["partition-columns"], { "year=2020/a.parquet": await bytesIn("parquet", [{ n: 1 }]) }],
    [["decimal-target"], { "a.arrow": decimals(114n) }, { target: "y" }],
    [["chosen-files"], { "a.dta": "data", "codebook.txt": "words" }],
  ].map(([corrections, files, options = {}]) => [corrections, Object.keys(files), options, files]),
)("the recipe has the corrections %j for %j with %j", async (corrections, _, options, files) => {
  const inFolder = Object.fromEntries(Object.entries(files).map(([name, content]) => [`in/${name}`, content]));
  const rig = withSource({ path: "in" }, inFolder);
  const { recipe: pinned } = await inspect(rig, { options });
  expect(pinned.corrections).toEqual(corrections);
  expect((await inspect(rig, { options })).recipe).toEqual(pinned);
  expect((await inspect(rig.write({ in: null }), { options, pinned })).recipe).toEqual(pinned);
});

async function workbookOf(rows) {
  const { utils, write } = await import("@e965/xlsx");
  return write(utils.book_new(utils.aoa_to_sheet(rows)), { type: "buffer", bookType: "xlsx" });
}

test("a pin from before a correction is stale once its file is here, and says why", async () => {
  using server = serve({ "/a.csv": MARKED });
  const rig = withSource({ url: `${server.url}/a.csv`, hash: hashOf(MARKED) });
  expect(await rig.load("d")).toEqual([
    { a: "x", b: 1 },
    { a: "y", b: null },
  ]);
  const pin = rig.pin("d");
  const { source } = pin.provenance.recipe.transformations[0];
  expect(source.corrections).toEqual(["null-marks"]);

  delete source.corrections;
  pin.provenance.recipe_hash = hashRecipe(pin.provenance.recipe, pin.provenance.recipe_hash.split(":")[0]);
  const { steps } = await rig.write({ "catalog/datasets/d.json": pin }).json("status");
  expect(steps[0].reasons).toMatchObject([{ type: "misread", message: expect.stringContaining("missing values") }]);
});

test("an archive that cannot be unpacked here stays as pinned, with a warning", async () => {
  const rig = withSource({ path: "a.csv.gz" }, { "a.csv.gz": gzipSync(CSV) });
  const { recipe: pinned } = await inspect(rig);
  rig.write({ "data/interim": null }).write({ "data/interim/unpacked": "a file in the way" });
  const notices = [];
  expect((await inspect(rig, { pinned, notices })).recipe).toEqual(pinned);
  expect(notices).toContainEqual(expect.objectContaining({ message: expect.stringContaining("Cannot check") }));
});
