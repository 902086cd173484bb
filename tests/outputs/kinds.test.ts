import { describe, expect, test } from "bun:test";
import { pipeline, steps } from "../support/pipeline.ts";
import { shell } from "./support.ts";

const FOLDER = { files: { model: "model/" }, run: shell("make.sh") };
const SCRIPT = { "make.sh": "echo A > model/a; echo B > model/b\n" };
const REFUSAL = "edata keeps that key for itself";

describe.concurrent("metadata.fileset cannot change what kind a result is", () => {
  test("from an entry", async () => {
    const rig = pipeline({ model: FOLDER }, "", SCRIPT);
    await rig.build();
    const pin = rig.pin("model");
    rig.write(steps({ model: { ...FOLDER, metadata: { model: { fileset: null } } } }));
    const { code, stderr } = await rig.run("build");
    expect([code === 0, rig.pin("model")]).toEqual([false, pin]);
    expect(stderr).toContain('edata keeps the key "fileset"');
  });

  test("from a step, which may still filter a listing", async () => {
    const code = `export const first = ({ model }) => model.with({ data: model.data.slice(0, 1) });
      export const moved = ({ model }) => model.with({ metadata: { fileset: { path: "other/" } } });
      export const madeUp = () => new Dataset({ data: 1, metadata: { fileset: { datasource: "raw" } } });`;
    const readers = { first: { from: ["model"], run: "first" }, moved: { from: ["model"], run: "moved" } };
    const rig = pipeline({ model: FOLDER, ...readers, madeUp: { run: "madeUp" } }, code, SCRIPT);
    expect((await rig.json("show", "first")).files).toBeNull();
    await rig.build("first");
    expect((await rig.json("show", "first")).files.map(({ path }) => path)).toEqual(["a"]);
    for (const name of ["moved", "madeUp"]) expect((await rig.run("build", name)).stderr).toContain(REFUSAL);
    expect(rig.list("catalog/datasets")).toEqual(["first.json", "model.json"]);
  });

  test("from a script that saves a dataset", async () => {
    const rig = pipeline({ model: FOLDER }, "", SCRIPT);
    const messages = await rig.script(`
      const attempt = (work) => work.then(() => "saved", ({ message }) => message);
      const model = await Dataset.load("model");
      const copy = await attempt(model.with({ name: "copy" }).dump());
      const moved = await attempt(model.with({ name: "moved", metadata: { fileset: { path: "other/" } } }).dump());
      const described = await Dataset.load("copy", { metadataOnly: true });
      delete described.metadata.fileset;
      return [copy, moved, await attempt(described.updateCatalog())];`);
    expect(messages).toEqual(["saved", expect.stringContaining(REFUSAL), expect.stringContaining(REFUSAL)]);
    expect(rig.pin("copy").fileset).toEqual({ path: "model/" });
  });
});
