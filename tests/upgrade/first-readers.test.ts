import { describe, expect, test } from "bun:test";
import { hashRecipe } from "../../src/steps/recipe.ts";
import { ENTRY, withSource } from "../sources/support.ts";
import { NO_DATA, statusOf } from "../support/pipeline.ts";

const STEP = "catalog/transformers/d.json";
const CAT = ["edata.command", { args: ["cat", "{input}"], stdout: true }];

/** Builds with the entry `built`, and then leaves the entry and the pin as the first readers would have. */
async function pinnedByFirstReaders(rig, { built = {}, guessed } = {}) {
  const entry = JSON.parse(rig.read(ENTRY));
  await rig.write({ [ENTRY]: { ...entry, ...built } }).build();
  const { provenance, ...pin } = rig.pin("d");
  const { source } = provenance.recipe.transformations[0];
  Object.assign(source, { reader: 1, options: entry.read ?? {} });
  for (const file of source.files) delete file.unpack;
  Object.assign(provenance, { recipe_hash: hashRecipe(provenance.recipe, "xxh64"), guessed });
  return rig.write({ [ENTRY]: entry, "catalog/datasets/d.json": { ...pin, provenance } });
}

const stepWith = (keys) => ({ [STEP]: { datasource_name: "d", output_dataset: "d", ...keys } });

describe.concurrent("after the first version of the readers", () => {
  test.each([{ transformations: [CAT] }, { repeatable: false }])(
    "a source with %j runs only for a change",
    async (keys) => {
      const rig = await pinnedByFirstReaders(withSource({ path: "a.csv" }, { "a.csv": "n\n1\n", ...stepWith(keys) }));
      const pin = rig.pin("d");
      expect(await statusOf(rig)).toEqual({});
      expect(await rig.build()).toEqual([]);
      expect(rig.pin("d")).toEqual(pin);
      expect(await rig.write({ "a.csv": "n\n2\n" }).build()).toEqual(["d"]);
    },
  );

  test("such a step is made again in its guessed encoding, and reruns only for another", async () => {
    const files = { "a.csv": Buffer.from("name\nZoë\n", "latin1"), ...stepWith({ transformations: [CAT] }) };
    const guessed = { encoding: "windows-1252" };
    const rig = await pinnedByFirstReaders(withSource({ path: "a.csv" }, files), { built: { read: guessed }, guessed });
    expect(await rig.build()).toEqual([]);
    expect(await rig.write(NO_DATA).load("d")).toEqual([{ name: "Zoë" }]);
    const entry = JSON.parse(rig.read(ENTRY));
    expect([entry.read, await rig.build()]).toEqual([guessed, []]);
    expect(await rig.write({ [ENTRY]: { ...entry, read: { encoding: "koi8-r" } } }).build()).toEqual(["d"]);
  });

  test("a fileset that was pinned decompressed stays so", async () => {
    const entry = { files: [{ path: "a.fastq.gz" }], read: { format: "fileset" } };
    const built = { files: [{ path: "a.fastq.gz", unpack: true }] };
    const rig = await pinnedByFirstReaders(withSource(entry, { "a.fastq.gz": Bun.gzipSync("@r") }), { built });
    const { hashes } = rig.pin("d");
    expect(await rig.load("d")).toMatchObject([{ path: "a.fastq" }]);
    expect([rig.pin("d").hashes, JSON.parse(rig.read(ENTRY)).files]).toEqual([hashes, built.files]);
    expect(await rig.build()).toEqual([]);
  });
});
