import { describe, expect, test } from "bun:test";
import { CODE, NO_DATA, pipeline, statusOf } from "../support/pipeline.ts";

const BODY = `
// The rows of trees, and a part of them.
export function clean(inputs) { return Object.values(inputs)[0].with({}); }
export const count = ({ train }) => new Dataset({ data: train.data.numRows });
export const draw = () => new Dataset({ data: Math.random() });
export const all = (inputs) => new Dataset({ data: Object.values(inputs).map(({ data }) => data) });`;

async function built() {
  const entries = {
    trees: { datasource_name: "trees" },
    clean: { from: ["trees"], run: "clean", metadata: { clean: { descr: "Tidy" } }, export: { clean: "clean.csv" } },
    split: { from: ["clean"], output_datasets: ["train", "test"], run: "edata.trainTestSplit" },
    count: { from: ["train"], run: "count" },
    copy: { from: ["test"], run: [["edata.command", { args: ["cp", "{input:test}", "{output:copy}"] }]] },
    draw: { params: { n: [1, 2] }, output_dataset: "draw-{n}", run: "draw" },
    all: { from: ["draw-{n}"], run: "all" },
  };
  const rig = pipeline(entries, BODY, {
    "catalog/datasources/trees.json": '// Counted by hand.\n{ "files": [{ "path": "data/raw/trees.csv" }] }',
    "data/raw/trees.csv": `x\n${Array.from({ length: 20 }, (_, i) => i).join("\n")}\n`,
  });
  await rig.build();
  return rig;
}

const dataHashes = (rig) =>
  rig
    .list("catalog/datasets")
    .map((file) => rig.pin(file.slice(0, -5)).hashes.data)
    .sort();

describe.concurrent("mv", () => {
  test.each([
    ["a step", "split", "divide"],
    ["a source with its step and dataset", "trees", "plants"],
    ["a dataset whose function has its name", "clean", "tidy"],
    ["a dataset that a program gets", "test", "holdout"],
    ["a family's step", "draw", "dice"],
    ["a family's datasets", "draw-{n}", "roll-{n}"],
  ])("renames %s: no step runs, and a build from scratch gives the same pins", async (_, from, to) => {
    const rig = await built();
    const hashes = dataHashes(rig);
    expect((await rig.json("mv", from, to)).uses_old_name).toEqual([]);
    expect([await statusOf(rig), await rig.build(), dataHashes(rig)]).toEqual([{}, [], hashes]);
    const catalog = rig.snapshot("catalog");
    await rig.write({ ...NO_DATA, "catalog/datasets": null }).build();
    expect(rig.snapshot("catalog")).toEqual(catalog);
    expect(Object.values(catalog).join()).toContain("// Counted by hand.");
  });

  test("points out the step whose code has the old name, and only that one runs", async () => {
    const rig = await built();
    expect((await rig.json("mv", "train", "learn")).uses_old_name).toEqual([{ step: "count", file: CODE }]);
    expect(await rig.edit(CODE, "({ train })", "({ learn: train })").build()).toEqual(["count"]);
  });

  test("keeps a stale step stale, and a saved dataset safe from gc", async () => {
    const rig = await built();
    await rig.script('await new Dataset({ name: "saved", data: "by hand" }).dump();');
    rig.edit(CODE, "Math.random()", "Math.random() * 2");
    await rig.ok("mv", "draw", "dice");
    await rig.ok("mv", "saved", "kept");
    await rig.ok("gc");
    expect([await rig.build(), await rig.load("kept")]).toEqual([["all", "dice[n=1]", "dice[n=2]"], "by hand"]);
  });

  test("changes nothing with --dry-run, or where it refuses", async () => {
    const rig = await built();
    const before = rig.snapshot("catalog");
    expect((await rig.json("mv", "trees", "plants", "--dry-run")).deleted).toContain("catalog/datasources/trees.json");
    const refusals = [
      ["tres", "x", 'Did you mean "trees"'],
      ["train", "Test", 'There is a dataset "Test" already'],
      ["draw-1", "one", "one member of a family"],
      ["draw-{n}", "roll", "same placeholders"],
      ["train", "a/b", "cannot be a name"],
    ];
    for (const [from, to, message] of refusals) expect((await rig.run("mv", from, to)).stderr).toContain(message);
    expect(rig.snapshot("catalog")).toEqual(before);
  });

  test("that was killed halfway is finished by the next command", async () => {
    const rig = await built();
    const before = rig.snapshot("catalog");
    await rig.ok("mv", "trees", "plants");
    const after = rig.snapshot("catalog");
    const paths = Object.keys({ ...before, ...after }).filter((path) => before[path] !== after[path]);
    const journal = Object.fromEntries(paths.map((path) => [path, after[path] ?? null]));
    const halfway = paths.filter((_, i) => i % 2).map((path) => [`catalog/${path}`, before[path] ?? null]);
    rig.write({ ...Object.fromEntries(halfway), "catalog/.unfinished-change": journal });
    expect([await rig.build(), rig.snapshot("catalog")]).toEqual([[], after]);
  });
});
