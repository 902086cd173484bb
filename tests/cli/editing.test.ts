import { describe, expect, test } from "bun:test";
import { CODE, chain, steps } from "../support/pipeline.ts";

describe.concurrent("add step", () => {
  test("writes an entry with typed kwargs, and leaves a function that exists alone", async () => {
    const rig = chain();
    const before = rig.read(CODE);
    await rig.ok(
      "add",
      "step",
      "tenfold",
      "--in",
      "a",
      "--fn",
      "scale",
      "--kwarg",
      "by=10",
      "--kwarg",
      "note=plain text",
    );
    expect(JSON.parse(rig.read("catalog/transformers/tenfold.json")).transformations).toEqual([
      ["scale", { by: 10, note: "plain text" }],
    ]);
    expect([await rig.load("tenfold"), rig.read(CODE)]).toEqual([[10, 20, 30], before]);
  });

  test("scaffolds typed functions that run as they are, and makes no other step stale", async () => {
    const rig = chain();
    await rig.build();
    await rig.ok("add", "step", "cut-up", "--in", "a", "--out", "x", "y-1");
    await rig.ok("add", "step", "daily", "--out", "d-{n}", "--fn", "web.fetchDay,web.tidy", "--param", "n=1,2");
    expect(rig.read(CODE)).toContain("export const cutUp: Transformer = ");
    expect(await rig.build()).toEqual(["cut-up", "daily[n=1]", "daily[n=2]"]);
    expect(await rig.load("y-1")).toEqual([1, 2, 3]);
  });

  test("checks the graph before it writes anything", async () => {
    const rig = chain();
    const before = [rig.snapshot("catalog"), rig.snapshot("src")];
    const refusals = [
      [["x", "--in", "aa"], 'Did you mean "a"?'],
      [["x", "--out", "b"], "two producers"],
      [["b", "--in", "a"], "add --overwrite"],
      [["a", "--in", "c", "--overwrite"], "cycle"],
      [["../x"], "cannot be a name"],
      [["x", "--in", "a", "--fn", "edata.subsample", "--kwarg", "m=1"], "edata.subsample"],
      [["x", "--fn", "class"], "cannot be the name of a function"],
    ];
    for (const [args, words] of refusals)
      expect(await rig.run("add", "step", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
    expect([rig.snapshot("catalog"), rig.snapshot("src")]).toEqual(before);
  });
});

describe.concurrent("rm", () => {
  test("removes the pin that status names after a rename, and not the step of the same name", async () => {
    const rig = chain(steps({ f: { params: { n: [1] }, output_dataset: "f-{n}", run: "numbers" } }));
    await rig.build("f-9");
    await rig.script(`await new Dataset({ name: "saved", data: 1 }).dump();`);
    await rig.build();
    await rig.write(steps({ c: { from: ["b"], run: "total", output_dataset: "sum" } })).build();
    const line = 'No step makes "c" any more. Remove its pin with "edata rm c".';
    expect((await rig.ok("status", "--check")).stdout).toContain(line);
    expect((await rig.json("list")).unused_pins).toEqual([{ name: "c" }]);
    expect((await rig.json("rm", "c")).deleted).toEqual(["catalog/datasets/c.json"]);
    rig.write({ "catalog/datasets/conflicted.json": "<<<<<<<" });
    expect((await rig.json("status")).unused_pins).toEqual([]);
  });

  test("refuses to orphan a dependant, and removes a sink with its pin but not its cached result", async () => {
    const rig = chain();
    await rig.build();
    expect(await rig.run("rm", "b")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('step "c" would be left without an input'),
    });
    const removed = ["catalog/transformers/c.json", "catalog/datasets/c.json"];
    expect((await rig.json("rm", "c", "--dry-run")).deleted).toEqual(removed);
    expect((await rig.json("rm", "c")).deleted).toEqual(removed);
    expect([rig.list("catalog/datasets"), rig.list("data/processed")]).toEqual([["a.json", "b.json"], []]);
    expect(await rig.write(steps({ c: { from: ["b"], run: "total" } })).build()).toEqual([]);
  });

  test("removes a source with its datasource but not its raw file, and a family with every pin", async () => {
    const rig = chain({
      "data/raw/x.csv": "x\n1\n",
      ...steps({ f: { params: { n: [1] }, output_dataset: "f-{n}", run: "numbers" } }),
    });
    await rig.ok("add", "source", "x", "data/raw/x.csv");
    await rig.build("x", "f-1", "f-9");
    await rig.ok("rm", "x");
    await rig.ok("rm", "f");
    expect([rig.list("catalog/datasets"), rig.list("catalog/datasources"), rig.list("data/raw")]).toEqual([
      [],
      [],
      ["x.csv"],
    ]);
  });
});
