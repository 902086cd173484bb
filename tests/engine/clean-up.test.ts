import { describe, expect, test } from "bun:test";
import { CODE, cacheFileOf, chain, statusOf, steps } from "../support/pipeline.ts";

const cached = (rig) => rig.list("data/interim/cache").filter((name) => name.endsWith(".dataset")).length;

/** The chain with three versions of "b" and "c" in its cache; the first is committed, and the last is pinned. */
async function piledUp() {
  const rig = chain();
  await rig.build();
  rig.commit();
  await rig.edit(CODE, "by = 2", "by = 3").build();
  await rig.edit(CODE, "by = 3", "by = 4").build();
  return rig;
}

describe.concurrent("gc", () => {
  test("deletes what --dry-run lists, and keeps what is pinned", async () => {
    const rig = await piledUp();
    const { deleted } = await rig.json("gc", "--dry-run");
    expect(cached(rig)).toBe(7);
    expect((await rig.json("gc")).deleted).toEqual(deleted);
    expect([cached(rig), await statusOf(rig)]).toEqual([3, {}]);
    expect(await rig.edit(CODE, "by = 4", "by = 3").build()).toEqual(["b", "c"]);
  });

  test("keeps what is pinned at a revision, so that going back runs nothing", async () => {
    for (const flags of [["--keep-rev", "HEAD"], ["--all-branches"]]) {
      const rig = await piledUp();
      await rig.ok("gc", ...flags);
      expect(cached(rig)).toBe(5);
      expect(await rig.edit(CODE, "by = 4", "by = 2").build()).toEqual([]);
    }
  });

  test("keeps what is young, and stops at a size with the oldest gone first", async () => {
    const rig = await piledUp();
    await rig.ok("gc", "--older-than", "1h");
    await rig.ok("gc", "--max-size", "1MB");
    expect(cached(rig)).toBe(7);
    const files = rig.list("data/interim/cache").filter((name) => !name.endsWith(".recipe"));
    const size = files.reduce((sum, name) => sum + Bun.file(rig.path(`data/interim/cache/${name}`)).size, 0);
    await rig.ok("gc", "--max-size", String(size - 1));
    expect(cached(rig)).toBe(6);
    expect(await rig.edit(CODE, "by = 4", "by = 3").build()).toEqual([]);
  });

  test("deletes nothing when a revision is unknown or a pin cannot be read", async () => {
    const rig = await piledUp();
    expect((await rig.run("gc", "--keep-rev", "nowhere")).code).toBe(2);
    expect((await rig.write({ "catalog/datasets/b.json": "<<<<<<< HEAD\n" }).run("gc")).code).toBe(2);
    expect(cached(rig)).toBe(7);
  });
});

describe.concurrent("clean", () => {
  test("empties an area, and a build brings it back as pinned", async () => {
    const rig = chain({ "data/processed/notes.txt": "mine" });
    await rig.build();
    await rig.ok("clean", "processed");
    expect([rig.list("data/processed"), cached(rig)]).toEqual([["notes.txt"], 3]);
    await rig.ok("clean", "interim");
    expect(rig.list("data/interim/cache")).toEqual([]);
    expect(await rig.build("--frozen")).toEqual(["a", "b", "c"]);
  });

  test("spares people's files, saved datasets, and results whose raw file is gone", async () => {
    const source = (name) => ({
      [`catalog/datasources/${name}.json`]: { files: [{ path: `data/raw/${name}.csv` }] },
      [`data/raw/${name}.csv`]: "x\n1\n",
    });
    const rig = chain({
      ...source("here"),
      ...source("gone"),
      ...steps({ here: { datasource_name: "here" }, gone: { datasource_name: "gone" } }),
    });
    await rig.build();
    await rig.script(
      'for (const data of ["first", "second"]) await new Dataset({ name: "saved", data }).dump({ existsOk: true });',
    );
    rig.write({ "data/raw/gone.csv": null });
    for (const command of [["gc"], ["clean", "raw"], ["clean", "processed"], ["clean", "cache"], ["clean", "interim"]])
      await rig.ok(...command);
    expect([rig.list("data/raw"), rig.exists(cacheFileOf(rig, "here")), cached(rig)]).toEqual([["here.csv"], false, 3]);
    expect([await rig.load("saved"), await rig.load("gone")]).toEqual(["second", [{ x: 1 }]]);
  });
});

describe.concurrent("what cannot be made again stays", () => {
  test("when it is a result whose depends_on file is gone", async () => {
    const rig = chain({ ...steps({ a: { run: "numbers", depends_on: { files: ["in.txt"] } } }), "in.txt": "" });
    await rig.build();
    expect((await rig.write({ "in.txt": null }).json("clean", "cache")).kept).toEqual(["a"]);
  });

  test("when it is an earlier saved dataset that came as a named copy alone", async () => {
    const rig = chain();
    const dump = (data) => rig.script(`await new Dataset({ name: "s", data: ${data} }).dump({ existsOk: true });`);
    await dump(1);
    rig.write({ "data/interim": null }).commit();
    await dump(2);
    await rig.ok("gc");
    rig.git("checkout", "catalog");
    expect(await rig.load("s")).toBe(1);
  });
});
