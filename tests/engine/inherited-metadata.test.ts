import { describe, expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { NO_DATA, pipeline, steps } from "../support/pipeline.ts";

const BODY = `
export const rows = () => new Dataset({ data: [{ k: 1 }, { k: 2 }, { k: 3 }, { k: 4 }] });
export const fresh = ({ a }) => new Dataset({ data: a.data.length, metadata: { unit: "rows" } });
export const kept = ({ a, b }) => b.with({ data: [a.name, b.data.length], metadata: { note: "own" } });
export const ownLicense = ({ a }) => a.with({ metadata: { license: "Mine" } });
export const reads = ({ a }) => new Dataset({ data: a.LICENSE });
export const readsLater = (inputs) => new Dataset({ data: Object.values(inputs)[0].metadata.license });`;

const source = (name, metadata) => ({ [name]: { run: "rows", metadata: { [name]: metadata } } });

function catalog(files = {}) {
  const entries = {
    ...source("a", { license: "A" }),
    ...source("b", { license: "B", descr: "Of b" }),
    fresh: { from: ["a"], run: "fresh" },
    kept: { from: ["a", "b"], run: "kept" },
    own: { from: ["a"], run: "ownLicense" },
    joined: { from: ["a", "b"], run: [["edata.join", { on: "k" }]] },
    split: { from: ["joined"], output_datasets: ["train", "test"], run: ["edata.trainTestSplit"] },
    reads: { from: ["a"], run: "reads" },
    later: { from: ["a"], run: ["fresh", "readsLater"] },
  };
  return pipeline(entries, BODY, files);
}

describe.concurrent("an edit of metadata", () => {
  test.each([
    ["another licence", source("a", { license: "A2" }), ["later", "reads"]],
    ["a first description", source("a", { license: "A", descr: "Of a" }), ["later", "reads"]],
    ["no licence", source("b", { descr: "Of b" }), []],
    ["the licence of the other input", source("b", { license: "A" }), []],
  ])("%s runs only the steps that look at it, and pins what a build from scratch does", async (_, edit, runs) => {
    const rig = catalog();
    await rig.build();
    rig.write(steps(edit));
    const { steps: planned } = await rig.json("build", "--dry-run");
    expect(planned.flatMap(({ step, action }) => (action === "run" ? [step] : [])).sort()).toEqual(runs);
    expect(await rig.build()).toEqual(runs);
    await rig.ok("verify");
    const fromScratch = catalog(steps(edit));
    await fromScratch.build();
    expect(rig.snapshot("catalog")).toEqual(fromScratch.snapshot("catalog"));
  });

  test("runs nothing in a clone that has the shared cache", async () => {
    const rig = catalog({ "catalog/config.json": { remote: scratchFolder() } });
    await rig.build();
    await rig.ok("push");
    const clone = rig.commit().clone();
    expect(await clone.write(steps(source("b", { license: "B2" }))).build()).toEqual([]);
    expect(clone.pin("train").license).toBe("A\n\n---\n\nB2");
  });

  test("runs the steps whose data is nowhere to be had", async () => {
    const rig = catalog();
    await rig.build();
    rig.write({ ...NO_DATA, ...steps(source("b", { license: "B2" })) });
    expect(await rig.build("kept")).toEqual(["a", "b", "kept"]);
  });
});

test("a datasource's new licence reaches every pin, and nothing is read or run again", async () => {
  const entry = (license) => ({ "catalog/datasources/a.json": { files: [{ path: "data/raw/a.csv" }], license } });
  const rig = pipeline({ a: { datasource_name: "a" }, copy: { from: ["a"], run: "edata.copy" } }, "", {
    "data/raw/a.csv": "x\n1\n",
    ...entry("CC-BY-3.0"),
  });
  await rig.build();
  expect(await rig.write(entry("CC-BY-4.0")).build()).toEqual([]);
  expect([rig.pin("copy").license, await rig.load("copy")]).toEqual(["CC-BY-4.0", [{ x: 1 }]]);
});
