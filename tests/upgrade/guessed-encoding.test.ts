import { describe, expect, test } from "bun:test";
import { hashRecipe } from "../../src/steps/recipe.ts";
import { ENTRY, hashOf, serve, withSource } from "../sources/support.ts";
import { NO_DATA, statusOf } from "../support/pipeline.ts";
import { copyOf } from "./support.ts";

const CAFES = "catalog/datasources/cafes.json";
const WESTERN = Buffer.from("name\nZoë\n", "latin1");
const BOTH = ["utf-8", "windows-1252"];

const encodingIn = (rig, entry) => JSON.parse(rig.read(entry)).read?.encoding;

/** Builds, and then leaves the entry and the pins as they were when `guessed` was what the readers guessed. */
async function pinnedWithGuesses(rig, guessed) {
  const entry = JSON.parse(rig.read(ENTRY));
  await rig.write({ [ENTRY]: { ...entry, read: { encoding: BOTH } } }).build();
  for (const [name, encoding] of Object.entries(guessed)) {
    const { provenance, ...pin } = rig.pin(name);
    Object.assign(provenance.recipe.transformations[0].source, { options: {}, reader: 1 });
    Object.assign(provenance, { recipe_hash: hashRecipe(provenance.recipe, "xxh64"), guessed: { encoding } });
    rig.write({ [`catalog/datasets/${name}.json`]: { ...pin, provenance } });
  }
  return rig.write({ ...NO_DATA, [ENTRY]: entry });
}

describe.concurrent("an encoding that was guessed", () => {
  test("goes into the entry at the first build that may write the catalog", async () => {
    const rig = copyOf({ folder: "format-2" });
    const catalog = rig.snapshot("catalog");
    await rig.run("status");
    expect(await rig.build("cafes", "--frozen")).toEqual(["cafes"]);
    expect(rig.snapshot("catalog")).toEqual(catalog);
    expect((await rig.ok("build", "cafes")).stderr).toContain(`Set "encoding" to "windows-1252" in ${CAFES}`);
    expect(encodingIn(rig, CAFES)).toBe("windows-1252");
    expect(await statusOf(rig, "cafes")).toEqual({});
  });

  test("is dropped if the file has been saved as UTF-8 since", async () => {
    const rig = copyOf({ folder: "format-2" }).write({ "data/raw/cafes.csv": "name\nZoë\n" });
    expect(await rig.load("cafes")).toEqual([{ name: "Zoë" }]);
    expect(encodingIn(rig, CAFES)).toBeUndefined();
  });

  test("is not guessed for a file that was UTF-8 when it was pinned", async () => {
    const { code, stderr } = await copyOf({ folder: "format-2" })
      .write({ "data/raw/rain.csv": WESTERN })
      .run("build", "rain");
    expect([code, stderr]).toEqual([2, expect.stringContaining("it is not UTF-8")]);
  });

  test("garbles no other file of the datasource", async () => {
    const rig = withSource({ path: "in" }, { "in/a.csv": "name\nJosé\n", "in/b.csv": WESTERN });
    await pinnedWithGuesses(rig, { d: "utf-8" });
    expect(await rig.load("d")).toEqual([{ name: "José" }, { name: "Zoë" }]);
    expect(encodingIn(rig, ENTRY)).toEqual(BOTH);
  });

  test("garbles no other member of a family", async () => {
    const step = { params: { n: ["a", "b"] }, datasource_name: "d", output_dataset: "d-{n}" };
    const files = { "a.csv": WESTERN, "b.csv": "name\nJosé\n", "catalog/transformers/d.json": step };
    const rig = await pinnedWithGuesses(withSource({ path: "{n}.csv" }, files), {
      "d-a": "windows-1252",
      "d-b": "utf-8",
    });
    expect([await rig.load("d-a"), await rig.load("d-b")]).toEqual([[{ name: "Zoë" }], [{ name: "José" }]]);
  });

  test("holds for a download that a fresh clone has to get", async () => {
    using server = serve({ "/a.csv": WESTERN });
    const rig = withSource({ url: `${server.url}/a.csv`, hash: hashOf(WESTERN) });
    (await pinnedWithGuesses(rig, { d: "windows-1252" })).write({ data: null });
    expect(await rig.load("d")).toEqual([{ name: "Zoë" }]);
    expect(encodingIn(rig, ENTRY)).toBe("windows-1252");
  });
});
