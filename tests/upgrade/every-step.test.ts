import { describe, expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

/**
 * A project and its shared cache as edata 0.1.0 left them. They use every kind of step, reader and archive, a family,
 * a fileset and a saved dataset. Never make them again: people's projects hold the like.
 */
const FIXTURE = join(REPOSITORY, "tests/fixtures/every-step-1");
const STEP_COUNT = 32;
const DATASET_COUNT = 34;

/** The dataset "notes" was saved with `dump()`, so no step can make it again. */
const SAVE_NOTES = `
  const notes = new Dataset({ name: "notes", data: ["windy", "cold"], metadata: { license: "ODbL-1.0" } });
  await notes.dump({ existsOk: true });`;

const withPrograms = testWith({
  python3: Bun.which("python3"),
  jupyter: Bun.which("jupyter-nbconvert") && pythonWith("nbconvert", "ipykernel"),
});

function copyOfProject() {
  const rig = emptyFolder();
  cpSync(join(FIXTURE, "project"), rig.root, { recursive: true });
  // One step depends on the variable. One datasource has a URL, whose file is in data/raw already.
  rig.env = { SURVEY_SEASON: "spring", EDATA_OFFLINE: "1" };
  return rig;
}

function withSharedCache(rig) {
  rig.env.EDATA_REMOTE = scratchFolder();
  cpSync(join(FIXTURE, "shared-cache"), rig.env.EDATA_REMOTE, { recursive: true });
  return rig;
}

function datasetsOf(rig) {
  return rig.list("catalog/datasets").map((file) => file.replace(/\.json$/, ""));
}

/** The hashes in every pin. A step that runs again may add other keys to its pins. */
function hashesOf(rig) {
  return datasetsOf(rig).map((name) => {
    const { hashes, provenance } = rig.pin(name);
    return { name, hashes, id: provenance?.id, recipeHash: provenance?.recipe_hash };
  });
}

function deletePinsOfSteps(rig) {
  const built = datasetsOf(rig).filter((name) => name !== "notes");
  return rig.write(Object.fromEntries(built.map((name) => [`catalog/datasets/${name}.json`, null])));
}

async function expectValues(rig) {
  const values = await rig.script(`
    const dataOf = async (name) => (await Dataset.load(name, { frozen: true })).data;
    const songs = new edata.Fileset(await Dataset.load("songs", { frozen: true }));
    for (const name of ${JSON.stringify(datasetsOf(rig))}) await dataOf(name);
    return {
      means: await dataOf("means"),
      packed: (await dataOf("packed")).toArray().map(({ n }) => n),
      genes: await dataOf("genes"),
      heavy: await dataOf("heavy"),
      labelled: await dataOf("labelled"),
      song: [...(await (await songs.open("wren/1.bin")).bytes())],
    };`);
  expect(values).toEqual({
    means: [
      { kind: "tern", grams: 20, ounces: 0.71 },
      { kind: "wren", grams: 22.5, ounces: 0.8 },
    ],
    packed: [3, 4, 5, 6, 7],
    genes: [">wren", ">tern"],
    heavy: [0.89, 0.98, 1.07],
    labelled: "Survey spring: windy, cold",
    song: [0, 1, 2, 255],
  });
}

describe.concurrent("a project that edata 0.1.0 built", () => {
  test("is as pinned, runs no step and keeps its pins", async () => {
    const rig = copyOfProject();
    const catalog = rig.snapshot("catalog");
    const status = await rig.json("status", "--check");
    expect(status.as_pinned).toBe(true);
    expect(status.steps.map(({ state }) => state)).toEqual(Array(STEP_COUNT).fill("current"));
    const { steps } = await rig.json("build");
    expect(steps.filter(({ outcome }) => outcome !== "current")).toEqual([]);
    expect(rig.snapshot("catalog")).toEqual(catalog);
  });

  test("is sound, loses nothing to gc, and opens whole", async () => {
    const rig = copyOfProject();
    const cache = rig.list("data/interim/cache");
    expect(await rig.json("verify")).toMatchObject({ ok: true, absent: [], errors: [] });
    await rig.ok("gc");
    expect(rig.list("data/interim/cache")).toEqual(expect.arrayContaining(cache));
    await expectValues(rig);
  });

  test("gets lost pins back from the records in its cache", async () => {
    const rig = copyOfProject();
    const hashes = hashesOf(rig);
    expect(await deletePinsOfSteps(rig).build()).toEqual([]);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("gets every dataset from its shared cache, in a copy without any data", async () => {
    const rig = withSharedCache(copyOfProject()).write({ data: null });
    const catalog = rig.snapshot("catalog");
    expect(await rig.build()).toEqual([]);
    await expectValues(rig);
    expect(rig.snapshot("catalog")).toEqual(catalog);
  });

  test("gets lost pins back from the records in its shared cache", async () => {
    const rig = withSharedCache(copyOfProject()).write(NO_DATA);
    const hashes = hashesOf(rig);
    expect(await deletePinsOfSteps(rig).build()).toEqual([]);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("has nothing to push to its shared cache", async () => {
    const { datasets } = await withSharedCache(copyOfProject()).json("push");
    expect(datasets.map(({ outcome }) => outcome)).toEqual(Array(DATASET_COUNT).fill("present"));
  });

  withPrograms("rebuilds from its raw files to the results that it has pinned", async () => {
    const rig = copyOfProject().write(NO_DATA);
    await rig.script(SAVE_NOTES);
    expect(await rig.build("--frozen")).toHaveLength(STEP_COUNT);
    await expectValues(rig);
  });

  withPrograms("rebuilds without its pins to the same hashes, ids and recipes", async () => {
    const rig = copyOfProject();
    const hashes = hashesOf(rig);
    expect(hashes).toHaveLength(DATASET_COUNT);
    await rig.write({ ...NO_DATA, "catalog/datasets": null }).script(SAVE_NOTES);
    expect(await rig.build()).toHaveLength(STEP_COUNT);
    expect(hashesOf(rig)).toEqual(hashes);
  });
});
