import { expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { projectAt } from "../../src/catalog/project.ts";
import { guardOutput } from "../../src/engine/outputs/overwrite.ts";
import { Workspace } from "../../src/engine/workspace.ts";
import { CODE, chain } from "../support/pipeline.ts";
import { EDATA, emptyFolder, project } from "../support/rig.ts";

const FILES = [
  "data/raw/r.csv",
  "own.csv",
  "in/a/b.csv",
  "logs/1.csv",
  "logs/1.txt",
  "day/7.csv",
  "terms.txt",
  "free.csv",
];

function withSources() {
  const rig = chain({
    ...Object.fromEntries(FILES.map((file) => [file, "x\n1\n"])),
    "data/processed/export.csv": "",
    "catalog/datasources/s.json": {
      files: ["own.csv", "in", "logs/*.csv", "day/{n}.csv"].map((path) => ({ path })),
      license_file: "terms.txt",
    },
  });
  symlinkSync("own.csv", rig.path("link.csv"));
  symlinkSync("catalog", rig.path("linked"));
  return rig;
}

test("-o is refused for what a build reads or edata keeps, and for nothing else", async () => {
  const rig = withSources();
  await using workspace = new Workspace(projectAt(rig.root), { emit() {}, signal: new AbortController().signal });
  const guard = (file) => () => guardOutput(workspace, rig.path(file));
  const refusals = {
    "raw data": ["data/raw/r.csv"],
    'datasource "s"': ["own.csv", "link.csv", "in/a/b.csv", "logs/1.csv", "day/7.csv", "terms.txt"],
    "the catalog": ["catalog/config.json", "catalog/datasets/new.json", "linked/new.json"],
    "your code": [CODE],
    "the cache": ["data/interim/cache/0.dataset"],
    "named copies": ["data/processed/a.dataset", "data/processed/a.metadata"],
  };
  for (const [words, files] of Object.entries(refusals)) for (const file of files) expect(guard(file)).toThrow(words);
  for (const file of ["free.csv", "logs/1.txt", "data/processed/export.csv", "data/raw/new.csv", "new/x.csv"])
    expect(guard(file)).not.toThrow();
});

test.concurrent.each([
  ["graph -o catalog/config.json", "catalog/config.json"],
  ["graph --dot -o data/raw/r.csv", "data/raw/r.csv"],
  ["load a -o own.csv", "own.csv"],
])("edata %s leaves the file alone", async (line, file) => {
  const rig = withSources();
  const before = rig.read(file);
  expect(await rig.run(...line.split(" "))).toMatchObject({ code: 2, stderr: expect.stringContaining("-o would") });
  expect(rig.read(file)).toBe(before);
});

test.concurrent.each([
  ["g.HTML", /^<!doctype html/i],
  ["g.gv", /^digraph/],
  ["g.mmd", /^flowchart/],
  ["g.json", /^\{\n {2}"ok": true/],
])("graph -o %s follows the extension", async (file, start) => {
  const rig = chain();
  await rig.ok("graph", "-o", file);
  expect(rig.read(file)).toMatch(start);
});

test.concurrent("load prints the metadata, and diff checks a list of keys whether or not the data changed", async () => {
  const rig = project({
    "j.csv": 'id,v,"a,b"\n1,2,3\n',
    "catalog/datasources/j.json": { files: [{ path: "j.csv" }] },
    "catalog/transformers/j.json": { datasource_name: "j", output_dataset: "j" },
  });
  expect(JSON.parse((await rig.ok("load", "j", "--attr", "metadata")).stdout).dataset_name).toBe("j");
  expect(await rig.commit().run("diff", "j", "--key", "nope")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"nope": there is no such column'),
  });
  rig.edit("j.csv", "1,2,3", "1,2,4");
  const { attributes } = await rig.json("diff", "j", "--key", "id,v", "--key", "a,b");
  expect(attributes[0].details.key).toEqual(["id", "v", "a,b"]);
});

test.concurrent("an error of the library names the script's line", async () => {
  const rig = project({ "r.ts": 'import { Dataset } from "edata";\n\nawait Dataset.load("nope");\n' });
  expect(await rig.run("run", "r.ts")).toMatchObject({ code: 2, stderr: expect.stringContaining("  r.ts:3:") });
});

test.concurrent("run points to record for a script in another language", async () => {
  const rig = project({ "fit.R": "if (TRUE) x <- 1\n" });
  expect(await rig.run("run", "fit.R")).toMatchObject({ code: 2, stderr: expect.stringContaining("edata record --") });
});

test.concurrent("a dry run of clean raw says that the URLs are yet to be checked", async () => {
  await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("x\n1\n") });
  const rig = project();
  await rig.ok("add", "source", "x", `${server.url}x.csv`);
  expect((await rig.ok("clean", "raw", "-n")).stdout).toContain("stays unless its URL still gives the same bytes");
});

test("a current folder that has been deleted is named as the cause", async () => {
  const script = 'mkdir gone && cd gone && rmdir ../gone && exec "$@" status';
  const { code, stderr } = await emptyFolder().spawn(["sh", "-c", script, "sh", ...EDATA]).done;
  expect([code, stderr]).toEqual([2, expect.stringContaining("The current folder no longer exists")]);
});
