import { describe, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { CODE, cacheFileOf, chain } from "../support/pipeline.ts";

/** Does a dry run and then the build, with the same flags. Returns "action → outcome" for each step. */
async function planAndBuild(rig, ...args) {
  const stored = () => [rig.snapshot("catalog"), rig.list("data/interim/cache"), rig.list("data/processed")];
  const before = stored();
  const planned = await rig.json("build", "--dry-run", ...args);
  expect(stored()).toEqual(before);
  const built = await rig.json("build", ...args);
  const outcomes = new Map(built.steps.map(({ step, outcome }) => [step, outcome]));
  return Object.fromEntries(planned.steps.map(({ step, action }) => [step, `${action} → ${outcomes.get(step)}`]));
}

async function withEditedPin() {
  const rig = chain();
  await rig.build();
  return rig.write({ "catalog/datasets/b.json": { ...rig.pin("b"), descr: "Edited by hand" } });
}

/** A chain that has been built and pushed to a shared cache. */
async function pushedChain() {
  const rig = chain({ "catalog/config.json": { format: 1, remote: scratchFolder() } });
  await rig.build("--push");
  return rig;
}

describe.concurrent("with an edited pin, a dry run", () => {
  test("fails as the build does", async () => {
    const rig = await withEditedPin();
    const errorsOf = async (...args) => {
      const { code, stdout } = await rig.run("build", "--json", ...args);
      return [code, JSON.parse(stdout).errors.map((error) => error.code)];
    };
    expect(await errorsOf("--dry-run")).toEqual([3, ["PIN_EDITED"]]);
    expect(await errorsOf()).toEqual([3, ["PIN_EDITED"]]);
  });

  test("honours --accept", async () => {
    const rig = await withEditedPin();
    expect(await planAndBuild(rig, "--accept")).toEqual({
      a: "none → current",
      b: "restore → restored",
      c: "none → current",
    });
    expect(rig.pin("b").descr).toBeUndefined();
  });
});

describe.concurrent("with a shared cache, a dry run", () => {
  test("says that a changed recipe is restored, where a colleague has built it", async () => {
    const rig = await pushedChain();
    const colleague = rig.commit().clone();
    await colleague.edit(CODE, "by = 2", "by = 3").build("--push");
    expect(await planAndBuild(rig.edit(CODE, "by = 2", "by = 3"))).toEqual({
      a: "none → current",
      b: "restore → restored",
      c: "restore → restored",
    });
    expect(await rig.load("c")).toBe(18);
  });

  test("says that a changed recipe runs, where nobody has built it", async () => {
    const rig = await pushedChain();
    expect(await planAndBuild(rig.edit(CODE, "by = 2", "by = 3"))).toEqual({
      a: "none → current",
      b: "run → ran",
      c: "maybe → ran",
    });
  });

  test("says that nothing runs for pinned results that only the shared cache holds", async () => {
    const clone = (await pushedChain()).commit().clone();
    expect(await planAndBuild(clone)).toEqual({ a: "none → current", b: "none → current", c: "none → current" });
    expect(await clone.load("c")).toBe(12);
  });

  test("says that a step runs for a pinned result that neither cache holds", async () => {
    const rig = await pushedChain();
    const { remote } = JSON.parse(rig.read("catalog/config.json"));
    rmSync(join(remote, basename(cacheFileOf(rig, "b"))));
    expect(await planAndBuild(rig.commit().clone())).toEqual({
      a: "none → current",
      b: "run → ran",
      c: "none → current",
    });
  });
});
