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

/** The hashes and the id in every pin. */
export function hashesOf(rig) {
  return datasetsOf(rig).map((name) => {
    const { hashes, provenance } = rig.pin(name);
    return { name, hashes, id: provenance?.id };
  });
}

/** The pins of the steps that no upgrade may run again. */
export function otherPinsOf(rig, { reread }) {
  const pins = datasetsOf(rig).map((name) => rig.pin(name));
  return pins.filter(({ provenance }) => !reread.includes(provenance?.step));
}

/** The hashes of the recipes in those pins. A step that runs again may add other keys to its pins. */
export function otherRecipesOf(rig, fixture) {
  // A new recipe has a Python script or notebook without its comments.
  const pins = otherPinsOf(rig, { reread: [...fixture.reread, ...fixture.pythonScripts] });
  return pins.map(({ provenance }) => provenance?.recipe_hash);
}

function deletePinsOfSteps(rig) {
  const built = datasetsOf(rig).filter((name) => name !== "notes");
  return rig.write(Object.fromEntries(built.map((name) => [`catalog/datasets/${name}.json`, null])));
}

/**
 * What must hold for every project and shared cache that a release has written. `reread` names the steps that use the
 * readers or SQL, whose versions have risen since; `rereadOutputs`, those of them that read no raw file.
 */
export function testStoredProject(fixture) {
  const { stepCount, datasetCount, expectValues, reread, rereadOutputs = [] } = fixture;

  test("reads its files once more, gets the same ids, and runs no other step", async () => {
    const rig = copyOf(fixture);
    const [hashes, pins] = [hashesOf(rig), otherPinsOf(rig, fixture)];
    expect(await rig.build()).toEqual(reread);
    expect(hashesOf(rig)).toEqual(hashes);
    expect(otherPinsOf(rig, fixture)).toEqual(pins);
    const status = await rig.json("status", "--check");
    expect(status.as_pinned).toBe(true);
    expect(status.steps.map(({ state }) => state)).toEqual(Array(stepCount).fill("current"));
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
    expect(
      await deletePinsOfSteps(rig)
        .write(fixture.withoutPins ?? {})
        .build(),
    ).toEqual(reread);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("gets every dataset from its shared cache, in a copy without any data", async () => {
    const rig = copyOf(fixture, { shared: true }).write({ data: null, ...fixture.noOutputs });
    const pins = otherPinsOf(rig, { reread: rereadOutputs });
    expect(await rig.build()).toEqual(rereadOutputs);
    await expectValues(rig);
    expect(otherPinsOf(rig, { reread: rereadOutputs })).toEqual(pins);
  });

  test("gets lost pins back from the records in its shared cache", async () => {
    const rig = copyOf(fixture, { shared: true }).write({ ...NO_DATA, ...fixture.noOutputs });
    const hashes = hashesOf(rig);
    expect(
      await deletePinsOfSteps(rig)
        .write(fixture.withoutPins ?? {})
        .build(),
    ).toEqual(reread);
    expect(hashesOf(rig)).toEqual(hashes);
  });

  test("has nothing to push to its shared cache", async () => {
    const rig = copyOf(fixture, { shared: true });
    await rig.build();
    const { datasets } = await rig.json("push");
    expect(datasets.map(({ outcome }) => outcome)).toEqual(Array(datasetCount).fill("present"));
  });
}
