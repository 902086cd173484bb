import { expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { emptyFolder } from "../support/rig.ts";

/** The dataset "notes" was saved with `dump()`, so no step can make it again. */
export const SAVE_NOTES = `
  const notes = new Dataset({ name: "notes", data: ["windy", "cold"], metadata: { license: "ODbL-1.0" } });
  await notes.dump({ existsOk: true });`;

/** A copy of the project in a folder of tests/fixtures. With `shared`, it has a copy of its shared cache too. */
export function copyOf({ folder, env }, { shared = false } = {}) {
  const fixture = join(REPOSITORY, "tests/fixtures", folder);
  const rig = emptyFolder();
  cpSync(join(fixture, "project"), rig.root, { recursive: true });
  rig.env = { ...env };
  if (shared) {
    rig.env.EDATA_REMOTE = scratchFolder();
    cpSync(join(fixture, "shared-cache"), rig.env.EDATA_REMOTE, { recursive: true });
  }
  return rig;
}

export function datasetsOf(rig) {
  return rig.list("catalog/datasets").map((file) => file.replace(/\.json$/, ""));
}

/** The hashes in every pin. A step that runs again may add other keys to its pins. */
export function hashesOf(rig) {
  return datasetsOf(rig).map((name) => {
    const { hashes, provenance } = rig.pin(name);
    return { name, hashes, id: provenance?.id, recipeHash: provenance?.recipe_hash };
  });
}

function deletePinsOfSteps(rig) {
  const built = datasetsOf(rig).filter((name) => name !== "notes");
  return rig.write(Object.fromEntries(built.map((name) => [`catalog/datasets/${name}.json`, null])));
}

/** What must hold for every project and shared cache that a release has written. */
export function testStoredProject(fixture) {
  const { stepCount, datasetCount, expectValues } = fixture;

  test("is as pinned, runs no step and keeps its pins", async () => {
    const rig = copyOf(fixture);
    const catalog = rig.snapshot("catalog");
    const status = await rig.json("status", "--check");
    expect(status.as_pinned).toBe(true);
    expect(status.steps.map(({ state }) => state)).toEqual(Array(stepCount).fill("current"));
    const { steps } = await rig.json("build");
    expect(steps.filter(({ outcome }) => outcome !== "current")).toEqual([]);
    expect(rig.snapshot("catalog")).toEqual(catalog);
  });

  test("is sound, loses nothing to gc, and opens whole", async () => {
    const rig = copyOf(fixture);
    const cache = rig.list("data/interim/cache");
    expect(await rig.json("verify")).toMatchObject({ ok: true, absent: [], errors: [] });
    await rig.ok("gc");
    expect(rig.list("data/interim/cache")).toEqual(expect.arrayContaining(cache));
    await expectValues(rig);
  });

  test("gets lost pins back from the records in its cache", async () => {
    const rig = copyOf(fixture);
    const hashes = hashesOf(rig);
    expect(await deletePinsOfSteps(rig).build()).toEqual([]);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("gets every dataset from its shared cache, in a copy without any data", async () => {
    const rig = copyOf(fixture, { shared: true }).write({ data: null, ...fixture.noOutputs });
    const catalog = rig.snapshot("catalog");
    expect(await rig.build()).toEqual([]);
    await expectValues(rig);
    expect(rig.snapshot("catalog")).toEqual(catalog);
  });

  test("gets lost pins back from the records in its shared cache", async () => {
    const rig = copyOf(fixture, { shared: true }).write({ ...NO_DATA, ...fixture.noOutputs });
    const hashes = hashesOf(rig);
    expect(await deletePinsOfSteps(rig).build()).toEqual([]);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("has nothing to push to its shared cache", async () => {
    const { datasets } = await copyOf(fixture, { shared: true }).json("push");
    expect(datasets.map(({ outcome }) => outcome)).toEqual(Array(datasetCount).fill("present"));
  });
}
