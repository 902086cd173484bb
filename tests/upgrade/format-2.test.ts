import { describe, expect } from "bun:test";
import { NO_DATA, statusOf } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { copyOf, datasetsOf, hashesOf, otherRecipesOf, SAVE_NOTES, testStoredProject } from "./support.ts";

/**
 * A project and its shared cache in format 2. They have Python, SQL, commands and TypeScript, file and folder outputs,
 * an export, families, seen reads, an unrepeatable result, a saved dataset and a file whose encoding was guessed. Its
 * Python needs only the standard library. Never make them again: people's projects hold the like.
 */
const FIXTURE = {
  folder: "format-2",
  noOutputs: { exports: null, models: null, reports: null },
  stepCount: 19,
  datasetCount: 21,
  expectValues,
  pythonScripts: ["scale"],
  reread: ["birds", "cafes", "means", "rain", "site[site=kobe]", "site[site=oslo]", "songs", "wren-grams"],
  rereadOutputs: ["means", "wren-grams"],
  // The encoding that was guessed is in a pin, and nowhere else until a build has moved it to the entry.
  withoutPins: {
    "catalog/datasources/cafes.json": { files: [{ path: "data/raw/cafes.csv" }], read: { encoding: "windows-1252" } },
  },
};

const withPython = testWith({ python3: Bun.which("python3") });

/** The step "token" gives another value each time that it runs. */
const repeats = ({ name }) => name !== "token";

async function expectValues(rig, { token = "e70ee5a131f5b816" } = {}) {
  const values = await rig.script(`
    const dataOf = async (name) => (await Dataset.load(name, { frozen: true })).data;
    const songs = new edata.Fileset(await Dataset.load("songs", { frozen: true }));
    const summary = await dataOf("summary");
    for (const name of ${JSON.stringify(datasetsOf(rig))}) await dataOf(name);
    return {
      cafes: (await dataOf("cafes")).toArray().map(({ name }) => name),
      rain: (await dataOf("rain")).toArray().map(({ mm }) => mm),
      seen: (await dataOf("sightings")).toArray().map(({ SEEN }) => SEEN),
      heaviestWren: (await dataOf("wren-grams")).toArray()[0].grams,
      ounces: await dataOf("ounces"),
      weather: summary.weather,
      kinds: [...summary.kinds],
      token: await dataOf("token"),
      song: [...(await (await songs.open("wren.bin")).bytes())],
    };`);
  expect(values).toEqual({
    cafes: ["Café Müller", "Crêperie “Zoë”"],
    rain: [763, null, 801],
    seen: [7, 3, 5],
    heaviestWren: 12,
    ounces: { tern: 4.11, wren: 0.39, ounce: 1 },
    weather: ["windy", "cold"],
    kinds: ["ounce", "tern", "wren"],
    token,
    song: [0, 1, 2, 255],
  });
  expect(rig.read("exports/means.csv")).toBe("kind,grams\ntern,115.0\nwren,11.0\n");
  expect(rig.read("models/scale.json")).toBe('{"tern": 115, "wren": 11, "ounce": 28}');
  expect(rig.snapshot("reports")).toEqual({
    "cards/labels.txt": "Arctic tern\nWinter wren",
    "cards/menu.txt": "Café Müller: 3 €\nCrêperie “Zoë”: 4 €",
    "weather.txt": "windy, cold",
    "wrens.csv": "id,kind,site,grams\n1,wren,oslo,10\n3,wren,kobe,12\n",
  });
}

describe.concurrent("a project in format 2", () => {
  testStoredProject(FIXTURE);

  withPython("still knows the files, folders and modules that its steps were seen to read", async () => {
    const staleAfter = async (change) => {
      const rig = copyOf(FIXTURE);
      await rig.build();
      const status = await statusOf(rig.write(change));
      return Object.keys(status).filter((step) => status[step][0] === "stale");
    };
    const stale = await Promise.all([
      staleAfter({ "settings/units.json": '{ "grams_per_ounce": 30 }' }),
      staleAfter({ "settings/labels/owl.txt": "Barn owl" }),
      staleAfter({ "scripts/rounding.py": "def whole(text):\n    return int(float(text))\n" }),
    ]);
    expect(stale.map((steps) => steps.sort())).toEqual([["ounces", "scale"], ["labels", "scale"], ["scale"]]);
  });

  withPython("rebuilds without its pins to the same hashes, ids and recipes", async () => {
    const rig = copyOf(FIXTURE);
    const hashes = hashesOf(rig).filter(repeats);
    const recipes = otherRecipesOf(rig, FIXTURE);
    await rig.ok("build", "cafes");
    await rig.write({ ...NO_DATA, ...FIXTURE.noOutputs, "catalog/datasets": null }).script(SAVE_NOTES);
    expect(await rig.build()).toHaveLength(FIXTURE.stepCount);
    expect(hashesOf(rig).filter(repeats)).toEqual(hashes);
    expect(otherRecipesOf(rig, FIXTURE)).toEqual(recipes);
    await expectValues(rig, { token: expect.stringMatching(/^[0-9a-f]{16}$/) });
  });
});
