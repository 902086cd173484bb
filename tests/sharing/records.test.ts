import { expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { pipeline } from "../support/pipeline.ts";

test("build --push in a fresh clone keeps the guessed read options in a source's record", async () => {
  const rig = pipeline({ raw: { datasource_name: "raw" } }, "", {
    "catalog/config.json": { format: 1, remote: scratchFolder() },
    "catalog/datasources/raw.json": { files: [{ path: "data/raw/a.csv" }] },
    "data/raw/a.csv": "x;y\n1;2\n",
  });
  await rig.build("--push");
  expect(rig.pin("raw").provenance.guessed.delimiter).toBe(";");
  await rig.commit().clone().build("--push");

  const withoutPin = rig.clone().write({ "catalog/datasets": null });
  expect(await withoutPin.build()).toEqual([]);
  expect(withoutPin.pin("raw")).toEqual(rig.pin("raw"));
});
