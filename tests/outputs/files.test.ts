import { describe, expect, test } from "bun:test";
import { readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { NO_DATA, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { displaced, figuresOf, fitScript, modelOf, shell, training } from "./support.ts";

const outputs = (rig) => [rig.read("models/model.bin"), rig.snapshot("reports/figures")];
const edition = (name) => [modelOf(name), figuresOf(name)];
const NO_OUTPUTS = { models: null, reports: null, "data/prepared": null };
const blobs = (rig) => rig.list("data/interim/cache/files").length;

describe.concurrent("files and folders as outputs", () => {
  test("a script with hard-coded paths is a step, and an undo brings its files back with no run", async () => {
    const rig = training();
    expect(await rig.build()).toEqual(["fit", "size", "train"]);
    expect([outputs(rig), await rig.load("size"), rig.pin("model").license]).toEqual([edition("one"), 10, "CC0"]);
    expect(await rig.write({ "fit.sh": fitScript("three") }).build()).toEqual(["fit", "size"]);
    expect(outputs(rig)).toEqual(edition("three"));
    expect(await rig.write({ "fit.sh": fitScript("one") }).build()).toEqual([]);
    expect([outputs(rig), displaced(rig)]).toEqual([edition("one"), {}]);
  });

  test("the same bytes run nothing downstream", async () => {
    const rig = training();
    await rig.build();
    expect(await rig.write({ "fit.sh": fitScript("one", "true") }).build()).toEqual(["fit"]);
  });

  test("deleted files come back from the cache, and a deleted cache from the files", async () => {
    const rig = training({ "fit.sh": fitScript("one", "chmod +x reports/figures/same.txt") });
    await rig.build();
    expect([await rig.write(NO_OUTPUTS).build(), outputs(rig)]).toEqual([[], edition("one")]);
    expect(statSync(rig.path("reports/figures/same.txt")).mode & 0o100).toBe(0o100);
    expect(statSync(rig.path("models/model.bin")).mode & 0o111).toBe(0);
    expect([await rig.write(NO_DATA).build(), displaced(rig)]).toEqual([["size", "train"], {}]);
    expect(await rig.write({ ...NO_DATA, ...NO_OUTPUTS }).build("--frozen")).toHaveLength(3);
  });

  test("a result that is only at its path is stored again before the step replaces it", async () => {
    const rig = training();
    await rig.build();
    await rig.write({ ...NO_DATA, "fit.sh": fitScript("two") }).build();
    expect([await rig.write({ "fit.sh": fitScript("one") }).build("model"), displaced(rig)]).toEqual([[], {}]);
  });

  test("a person's work at the path is set aside, and the cache is none the worse", async () => {
    const mine = {
      "models/model.bin": "mine",
      "reports/figures/notes.md": "notes",
      "data/prepared/train.tsv": "typed",
    };
    const rig = training(mine);
    expect((await rig.ok("build")).stderr).toContain("edata has no copy of models/model.bin");
    expect(displaced(rig)).toEqual(mine);
    expect((await rig.json("status")).out_of_place).toEqual([]);
    rig.write({ "data/displaced": null, ...mine });
    expect((await rig.json("status")).out_of_place.map(({ name }) => name)).toEqual(["train", "model", "figures"]);
    expect([await rig.build(), outputs(rig), displaced(rig)]).toEqual([[], edition("one"), mine]);
    await rig.ok("verify");
  });

  test("a second clone gets the files from the shared cache, and one changed file moves alone", async () => {
    const rig = training({ "catalog/config.json": { remote: scratchFolder() } }).commit();
    await rig.build("--push");
    const clone = rig.commit().clone();
    expect([clone.exists("models"), await clone.build(), outputs(clone)]).toEqual([false, [], edition("one")]);
    await rig.write({ "fit.sh": fitScript("two") }).build();
    const { datasets } = await rig.json("push", "figures");
    expect(datasets.find(({ name }) => name === "figures")).toMatchObject({ outcome: "pushed", file_count: 1 });
  });

  test("git ignores the paths, except one that it tracks", async () => {
    const rig = training({ "models/model.bin": "tracked" }).commit();
    await rig.build();
    expect(rig.read(".gitignore")).toContain("/reports/figures/\n");
    expect(rig.read(".gitignore")).not.toContain("model");
  });

  test("a folder's .gitkeep and .gitignore stay in place, and out of the result", async () => {
    const marks = { ".gitignore": "*\n!.git*\n", ".gitkeep": "" };
    const inFolder = Object.entries(marks).map(([name, text]) => [`reports/figures/${name}`, text]);
    const rig = training(Object.fromEntries(inFolder)).commit();
    const expectFigures = (figures) => {
      expect(rig.snapshot("reports/figures")).toEqual({ ...marks, ...figures });
      expect(rig.git("status", "--porcelain", "reports")).toBe("");
    };
    await rig.build();
    expectFigures(figuresOf("one"));
    const { data } = await rig.script('return { data: (await Dataset.load("figures")).data };');
    expect(data.map(({ path }) => path)).toEqual(["deep/one.txt", "same.txt"]);
    expect((await rig.write({ "fit.sh": fitScript("two", "exit 1") }).run("build")).code).toBe(1);
    expectFigures(figuresOf("one"));
    await rig.write({ "fit.sh": fitScript("two") }).build();
    expectFigures(figuresOf("two"));
    await rig.ok("clean", "processed");
    expectFigures({});
    expect(await rig.build()).toEqual([]);
    expectFigures(figuresOf("two"));
  }, 60_000);

  test("gc deletes the files that only old results list, and clean those that can be made again", async () => {
    const rig = training();
    await rig.build();
    await rig.write({ "fit.sh": fitScript("two") }).build();
    expect(blobs(rig)).toBe(5);
    await rig.ok("gc");
    expect([blobs(rig), await rig.write(NO_OUTPUTS).build(), outputs(rig)]).toEqual([3, [], edition("two")]);
    await rig.ok("clean", "processed");
    await rig.ok("clean", "cache");
    expect([blobs(rig), rig.exists("models/model.bin"), rig.exists("reports/figures")]).toEqual([0, false, false]);
  });

  test("a damaged file in the cache is found by verify, and never put in place", async () => {
    const rig = training();
    await rig.build();
    const blob = `data/interim/cache/files/${Bun.SHA256.hash(modelOf("one"), "hex")}`;
    rig.write({ [blob]: modelOf("uno"), models: null });
    expect((await rig.run("verify")).stderr).toContain('"model" is damaged: "model.bin"');
    expect([await rig.build(), outputs(rig)]).toEqual([["fit"], edition("one")]);
  });

  test("a large stored file is put back as it was, and not after it has been written to", async () => {
    const size = 64 * 2 ** 20;
    const rig = training({ "fit.sh": fitScript("one", `head -c ${size} /dev/zero > models/model.bin`) });
    const zeros = Bun.SHA256.hash(new Uint8Array(size), "hex");
    const hashInPlace = () => Bun.SHA256.hash(readFileSync(join(rig.root, "models/model.bin")), "hex");
    await rig.build();
    expect((await rig.ok("verify")).stdout).toContain("(67 MB): all sound");
    expect([await rig.write({ models: null }).build(), hashInPlace()]).toEqual([[], zeros]);

    const blob = join(rig.root, "data/interim/cache/files", zeros);
    const { atime, mtime } = statSync(blob);
    writeFileSync(blob, Buffer.alloc(size, 1));
    utimesSync(blob, atime, mtime);
    expect([await rig.write({ models: null }).build(), hashInPlace()]).toEqual([["fit"], zeros]);
  });

  test("a stored file that a killed process left empty is written again", async () => {
    const blob = `data/interim/cache/files/${Bun.SHA256.hash(modelOf("one"), "hex")}`;
    const rig = training({ [blob]: "" });
    await rig.build();
    expect([await rig.write(NO_OUTPUTS).build(), outputs(rig)]).toEqual([[], edition("one")]);
  });

  test("a step that is not repeatable moves its pin with a warning, and clean spares its result", async () => {
    const rig = training({ "fit.sh": fitScript("one", "echo $$ >> models/model.bin") }, { repeatable: false });
    await rig.build();
    const first = rig.pin("model");
    expect((await rig.run("build", "--exhaustive", "--frozen")).code).toBe(3);
    expect((await rig.ok("build", "--exhaustive")).stderr).toContain("is not repeatable");
    expect(rig.pin("model").hashes).not.toEqual(first.hashes);
    const model = rig.read("models/model.bin");
    await rig.ok("clean", "cache");
    expect(await rig.write(NO_OUTPUTS).build("model")).toEqual([]);
    expect(rig.read("models/model.bin")).toBe(model);
  });

  test("each member of a family has a path of its own, and a function may return the content", async () => {
    const entries = {
      page: { params: { n: [1, 2] }, output_dataset: "page-{n}", files: { "page-{n}": "site/{n}.html" }, run: "page" },
    };
    const rig = pipeline(
      entries,
      "export const page = (_, __, { params }) => new Dataset({ data: `<p>${params.n}` });",
    );
    await rig.commit().build();
    expect(rig.snapshot("site")).toEqual({ "1.html": "<p>1", "2.html": "<p>2" });
    expect(rig.read(".gitignore")).toContain("/site/1.html\n/site/2.html\n");
    expect(await statusOf(rig)).toEqual({});
  });

  test("a link inside an output folder is stored as a copy", async () => {
    const rig = training({ "fit.sh": fitScript("one", "ln -s deep reports/figures/latest") });
    await rig.build();
    await rig.write(NO_OUTPUTS).build();
    expect(rig.snapshot("reports/figures")).toEqual({ ...figuresOf("one"), "latest/one.txt": "one\n" });
  });

  test("a file of several pieces keeps its bytes", async () => {
    const make = { files: { big: "big.txt" }, run: shell("big.sh") };
    const rig = pipeline({ big: make }, "", { "big.sh": "seq 2000000 > big.txt" });
    await rig.build();
    const text = rig.read("big.txt");
    expect(await rig.write({ "big.txt": null }).build()).toEqual([]);
    expect(rig.read("big.txt") === text && text.endsWith("\n2000000\n")).toBe(true);
  });

  test("a change of path is a change of the step", async () => {
    const rig = pipeline(
      { a: { files: { a: "a.txt" }, run: "text" } },
      'export const text = () => new Dataset({ data: "a" });',
    );
    await rig.build();
    rig.write(steps({ a: { files: { a: "b.txt" }, run: "text" } }));
    expect(await statusOf(rig)).toEqual({ a: ["stale", 'the paths under "files" changed'] });
  });
});
