import { describe, expect } from "bun:test";
import { NO_DATA } from "../support/pipeline.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { copyOf, datasetsOf, hashesOf, otherRecipesOf, SAVE_NOTES, testStoredProject } from "./support.ts";

/**
 * A project and its shared cache in format 1. They use every kind of step, reader and archive, a family, a fileset and
 * a saved dataset. Never make them again: people's projects hold the like.
 */
const FIXTURE = {
  folder: "every-step-1",
  // One step depends on the variable. One datasource has a URL, whose file is in data/raw already.
  env: { SURVEY_SEASON: "spring", EDATA_OFFLINE: "1" },
  stepCount: 32,
  datasetCount: 34,
  expectValues,
  pythonScripts: ["python", "tally"],
  reread:
    "birds calls diary genes grid long-form nests packed prices rings settings sites songs visits wings zipped".split(
      " ",
    ),
};

const withPrograms = testWith({
  python3: Bun.which("python3"),
  jupyter: Bun.which("jupyter-nbconvert") && pythonWith("nbconvert", "ipykernel"),
});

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

describe.concurrent("a project in format 1", () => {
  testStoredProject(FIXTURE);

  withPrograms("rebuilds from its raw files to the results that it has pinned", async () => {
    const rig = copyOf(FIXTURE).write(NO_DATA);
    await rig.script(SAVE_NOTES);
    expect(await rig.build("--frozen")).toHaveLength(FIXTURE.stepCount);
    await expectValues(rig);
  });

  withPrograms("rebuilds without its pins to the same hashes, ids and recipes", async () => {
    const rig = copyOf(FIXTURE);
    const hashes = hashesOf(rig);
    const recipes = otherRecipesOf(rig, FIXTURE);
    expect(hashes).toHaveLength(FIXTURE.datasetCount);
    await rig.write({ ...NO_DATA, "catalog/datasets": null }).script(SAVE_NOTES);
    expect(await rig.build()).toHaveLength(FIXTURE.stepCount);
    expect(hashesOf(rig)).toEqual(hashes);
    expect(otherRecipesOf(rig, FIXTURE)).toEqual(recipes);
  });
});
