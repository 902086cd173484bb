import { expect, test } from "bun:test";
import { project } from "../support/rig.ts";
import { upTo } from "./call.ts";

function birds(transformations, files = {}) {
  const rows = upTo(100).map((id) => `${id},${id % 5 === 0 ? "Gentoo" : "Adelie"},${3000 + id}\n`);
  return project({
    "data/raw/birds.csv": `id,species,mass\n${rows.join("")}`,
    "catalog/datasources/birds.json": { files: [{ path: "data/raw/birds.csv" }], license: "CC0" },
    "catalog/transformers/birds.json": { datasource_name: "birds", output_dataset: "birds" },
    "catalog/transformers/split.json": { input_dataset: "birds", output_datasets: ["fit", "holdout"], transformations },
    ...files,
  });
}

test("a chain of built-ins takes a CSV file to checked, stratified sets", async () => {
  const rig = birds([
    ["edata.subsample", { n: 50, stratify: "species" }],
    ["edata.select", { target: "species" }],
    ["edata.trainTestSplit", { test_size: 0.2, stratify: true }],
    ["edata.expect", { unique: "id", no_nulls: true }],
  ]);
  const [rows, labels] = [await rig.load("holdout"), await rig.load("holdout", "--attr", "target")];
  expect(labels).toEqual(rows.map(({ id }) => (id % 5 === 0 ? "Gentoo" : "Adelie")));
  expect([labels.length, labels.filter((label) => label === "Gentoo").length]).toEqual([10, 2]);
  expect(rig.pin("fit").license).toBe("CC0");
});

test("a built-in takes the Arquero table of the function before it", async () => {
  const code = `import * as aq from "arquero";
export const heavy = ({ birds }) => birds.with({ data: aq.fromArrow(birds.data).filter((d) => d.mass >= 3092) });`;
  const rig = birds(["heavy", ["edata.trainTestSplit", { shuffle: false }]], { "src/user/transformers.ts": code });
  expect((await rig.load("holdout")).map(({ id }) => id)).toEqual([98, 99]);
});

test("a failed expectation exits with 3, shows the rows, and pins nothing", async () => {
  const rig = birds([["edata.expect", { ranges: { mass: [0, 3098] } }], "edata.trainTestSplit"]);
  const { code, stderr } = await rig.run("build");
  expect(stderr).toContain('row 100: mass=3099, id=99, species="Adelie"');
  expect([code, rig.exists("catalog/datasets/fit.json")]).toEqual([3, false]);
});

test("two datasources that one step reads both reach the next function", async () => {
  const read = (name) => ["edata.fromDatasource", { datasource_name: name }];
  const rig = project({
    "data/raw/a.csv": "n\n1\n",
    "data/raw/b.csv": "n\n2\n",
    "catalog/datasources/a.json": { files: [{ path: "data/raw/a.csv" }] },
    "catalog/datasources/b.json": { files: [{ path: "data/raw/b.csv" }] },
    "catalog/transformers/all.json": { output_dataset: "all", transformations: [read("a"), read("b"), "edata.concat"] },
  });
  expect(await rig.load("all")).toEqual([{ n: 1 }, { n: 2 }]);
});
