import { beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync, statSync } from "node:fs";
import { join } from "node:path";
import { PYTHON, withPython } from "../python/support.ts";
import { withEdataOnPath } from "../ship/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { NO_DATA, pipeline } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";
import { commitTwoVersions, experiment, followAdvice } from "./support.ts";

setDefaultTimeout(240_000);

describe("load --rev", () => {
  const rig = experiment();
  beforeAll(() => commitTwoVersions(rig));

  test("gives old tables, values and members, and changes nothing", async () => {
    const before = [rig.snapshot("catalog"), rig.snapshot("data/processed")];
    expect(await rig.load("train", "--rev", "v1")).toEqual([{ x: 0 }, { x: 1 }]);
    expect(await rig.load("sweep-{depth}", "--param", "depth=10", "--rev", "HEAD~")).toEqual({
      accuracy: 1,
      loss: { test: 2 },
    });
    expect(await rig.load("report", "--rev", "v1")).toEqual({ edition: "one" });
    expect([rig.snapshot("catalog"), rig.snapshot("data/processed")]).toEqual(before);
    expect(JSON.parse(rig.read("report.json"))).toEqual({ edition: "two" });
  });

  test("copies an old folder, and leaves today's at its path", async () => {
    await rig.ok("load", "figures", "--rev", "v1", "-o", "old");
    expect([rig.snapshot("old"), rig.snapshot("figures")]).toEqual([{ "one.txt": "one\n" }, { "two.txt": "two\n" }]);
  });

  test("gives the path of a read-only copy, which is made again if it was changed, and which gc deletes", async () => {
    const { output_path: path } = await rig.json("load", "model", "--rev", "v1");
    expect(path).toMatch(/^data\/interim\/versions\/\w+\/model\.bin$/);
    expect([rig.read(path), statSync(rig.path(path)).mode & 0o222]).toEqual(["one\n", 0]);
    chmodSync(rig.path(path), 0o644);
    await rig.write({ [path]: "bad\n" }).json("load", "model", "--rev", "v1");
    expect([rig.read(path), rig.read("models/model.bin")]).toEqual(["one\n", "two\n"]);
    await rig.ok("gc", "--keep-rev", "v1");
    expect(rig.exists(path)).toBe(false);
  });

  test("is an option of Dataset.load", async () => {
    const found = await rig.script(`
      const member = await Dataset.load("sweep-{depth}", { params: { depth: 2 }, rev: "v1" });
      const files = new edata.Fileset(await Dataset.load("model", { rev: "v1" }));
      const { data, hashes } = await Dataset.load("train", { rev: "v1", metadataOnly: true });
      return [member.data.loss.test, await (await files.open("model.bin")).text(), data ?? null, hashes];`);
    const { hashes } = JSON.parse(rig.git("show", "v1:catalog/datasets/train.json"));
    expect(found).toEqual([2, "one\n", null, hashes]);
  });

  withPython("is an option of Python's load", async () => {
    const code = `import edata, json
print(json.dumps([
  edata.load("metrics", rev="v1")["accuracy"],
  len(edata.load("train", as_="pandas", rev="v1")),
  edata.load("model", as_="path", rev="v1").read_text(),
  [path.name for path in edata.load("figures", rev="v1").iterdir()],
  edata.load("model", as_="path").read_text(),
]))`;
    withEdataOnPath(rig);
    Object.assign(rig.env, { PYTHONPATH: join(REPOSITORY, "src/python"), PYTHONDONTWRITEBYTECODE: "1" });
    const { stdout, stderr } = await rig.spawn([PYTHON, "-c", code]).done;
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual([0.4, 2, "one\n", ["one.txt"], "two\n"]);
  });

  test("names what is wrong with a request", async () => {
    const failures = [
      [["trian", "--rev", "v1"], 'Did you mean "train"?'],
      [["train", "--rev", "v9"], 'git knows no revision "v9"'],
      [["sweep-{depth}", "--rev", "v1"], "needs a value for {depth}"],
    ];
    for (const [args, message] of failures) {
      expect(await rig.run("load", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
    }
  });

  test("pulls from the shared cache a dataset that today's catalog no longer has", async () => {
    const remote = { EDATA_REMOTE: emptyFolder().root };
    const clone = rig.clone();
    clone.env = remote;
    clone.git("checkout", "-q", "v1");
    await clone.ok("build", "model", "--push");
    clone.git("checkout", "-q", "main");
    const gone = { "catalog/transformers/fit.json": null, "catalog/datasets/model.json": null, models: null };
    await clone.write({ ...NO_DATA, ...gone }).ok("load", "model", "--rev", "v1", "-o", "old.bin");
    expect([clone.read("old.bin"), clone.exists("models")]).toEqual(["one\n", false]);
  });

  test("show gives the sizes of an output's files", async () => {
    expect((await rig.ok("show", "figures")).stdout).toContain("Files\n  1 file, 4 B, at figures/\n    4 B  two.txt\n");
  });
});

test("the advice for a version that is in no cache rebuilds it, also in a subfolder with untracked raw data", async () => {
  const top = emptyFolder();
  const files = {
    "catalog/config.json": { format: 1 },
    "catalog/datasources/d.json": { files: [{ path: "data/raw/d.csv" }] },
    "catalog/transformers/d.json": { datasource_name: "d", output_dataset: "d" },
    "catalog/transformers/few.json": {
      input_datasets: ["d"],
      output_dataset: "few",
      transformations: [["edata.select", { columns: ["a"] }]],
    },
    "data/raw/d.csv": "a,b\n1,2\n",
    ".gitignore": "/data/\n",
  };
  const rig = project();
  rig.root = top.path("it's here");
  await rig.write(files).ok("build");
  top.commit();
  rig.edit("catalog/transformers/few.json", '"a"', '"b"').write(NO_DATA);
  const { code, stderr } = await rig.run("load", "few", "--rev", "HEAD");
  expect([code, stderr]).toEqual([2, expect.stringContaining('The version of "few" at HEAD is not in the cache')]);
  expect(await followAdvice(rig, stderr)).toMatchObject({ code: 0 });
  expect(await rig.load("few", "--rev", "HEAD")).toEqual([{ a: 1 }]);
  expect(top.git("worktree", "list").trim().split("\n")).toHaveLength(1);
});

test("a step may not load by revision", async () => {
  const body = `export const a = () => new Dataset({ data: 1 });
    export const b = () => Dataset.load("a", { rev: "HEAD" });`;
  const { code, stderr } = await pipeline({ a: { run: "a" }, b: { from: ["a"], run: "b" } }, body).run("build");
  expect([code, stderr]).toEqual([1, expect.stringContaining('It loads "a" at the revision "HEAD"')]);
});

test("show does not take a file that a command writes for a read option", async () => {
  const run = [["edata.command", { args: ["sh", "log.sh", "run.log", "{output}"], output_format: "json" }]];
  const rig = pipeline({ a: { run } }, "", { "log.sh": 'echo more >> "$1"; echo 1 > "$2"', "run.log": "" });
  await rig.ok("build");
  expect(rig.pin("a").provenance.guessed).toEqual({ not_code: ["run.log"] });
  expect((await rig.ok("show", "a")).stdout).not.toContain("Guessed");
});
