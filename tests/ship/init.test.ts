import { expect, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { emptyFolder } from "../support/rig.ts";
import { outputOf, TSC, withEdataOnPath } from "./support.ts";

test("a new project takes a file of one's own, and every target of its Makefile works", async () => {
  const rig = withEdataOnPath(emptyFolder());
  await rig.ok("init");
  await rig.write({ "data/raw/cars.csv": "a,b\n1,2\n" }).ok("add", "source", "cars", "data/raw/cars.csv");
  expect(await outputOf(rig, "make")).toMatch(/^ {2}clean_interim +Delete/m);
  expect((await rig.spawn(["make", "check"]).done).stderr).toContain("is not as pinned");
  expect(await outputOf(rig, "make", "raw", "data", "status", "graph", "check")).toContain("Everything is up to date");
  expect(rig.list("data/processed")).toContain("cars.dataset");
  await outputOf(rig, "make", "clean_interim", "clean_processed");
  expect([...rig.list("data/processed"), ...rig.list("data/interim/cache")].join()).not.toContain(".dataset");
});

test("init overwrites nothing, and says what a file that it kept is lacking", async () => {
  const mine = { Makefile: "all:\n", ".gitignore": "data/interim\n", "src/user/transformers.ts": "// mine\n" };
  const rig = emptyFolder().write(mine);
  symlinkSync("elsewhere", rig.path("tsconfig.json"));
  const { stdout, stderr } = await rig.ok("init", "--example", "--json");
  expect(JSON.parse(stdout).kept.sort()).toEqual([...Object.keys(mine), "tsconfig.json"].sort());
  expect(rig.snapshot(".")).toMatchObject(mine);
  expect(rig.exists("elsewhere")).toBe(false);
  expect(stderr).toContain("to it:\n  /data/processed\n  /catalog/config.local.json\n");
  expect(stderr).toContain("The example may not build");

  const before = rig.write({ ".edata/version": "0.0.1\n" }).snapshot(".");
  expect((await rig.ok("init", "--example")).stdout).toContain("Nothing to do");
  expect(rig.snapshot(".")).toEqual(before);
});

test("init makes the folder that it is given, and the example is the repository's", async () => {
  const rig = emptyFolder();
  expect((await rig.ok("init", "it's/new", "--example")).stdout).toContain(`cd 'it'\\''s/new'`);
  for (const name of ["data/raw/airports.csv", "src/user/transformers.ts", "catalog/datasets/train.json"])
    expect(rig.read(`it's/new/${name}`)).toBe(readFileSync(join(REPOSITORY, name), "utf8"));
});

test.each([
  [["file"], "this is a file"],
  [["new", "--ci", "githib"], 'Did you mean "github"?'],
  [["old"], "edata import"],
])("init %p is refused, and writes nothing", async (args, said) => {
  const files = { file: "", "old/catalog/config.ini": "" };
  const rig = emptyFolder().write(files);
  expect(await rig.run("init", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(said) });
  expect([rig.list("."), rig.snapshot(".")]).toEqual([["file", "old"], files]);
});

test("git takes people's raw files byte for byte, even as set up on Windows, and nothing that is made", async () => {
  const raw = { "crlf.csv": "a\r\n1\r\n", "lf.csv": "a\n1\n" };
  const rig = emptyFolder();
  await rig.ok("init");
  for (const [name, text] of Object.entries(raw)) rig.write({ [`data/raw/${name}`]: text });
  rig.write({ "data/interim/x": "", "data/processed/x": "", "catalog/config.local.json": {} });
  rig.git("init", "-q");
  rig.git("config", "core.autocrlf", "true");
  expect(rig.commit().git("ls-files")).not.toMatch(/interim|processed|local|\.edata/);
  const copy = emptyFolder();
  copy.git("clone", "-q", "-c", "core.autocrlf=true", rig.root, ".");
  expect(copy.snapshot("data/raw")).toEqual(raw);
  expect((await copy.json("init")).written).toEqual([".edata/"]);
});

test("with nothing installed, tsc accepts a project's transformers and finds a mistake in them", async () => {
  const rig = emptyFolder();
  await rig.ok("init", "--example");
  await rig.ok("add", "step", "more", "--in", "train");
  rig.write({
    "src/user/system.ts": `import { readFileSync } from "node:fs";
export const all = [readFileSync("a", "utf8").length, process.env.A, Bun.file("a").size, (await fetch("a")).status];`,
    "src/user/wrong.ts": `import * as aq from "arquero";
import { Dataset } from "edata";
aq.table({}).nope();
(await Dataset.load("train")).data.numRows.nope();`,
  });
  const { stdout } = await rig.spawn(TSC).done;
  expect(stdout.match(/^\S+(?=,\d+\): error)|^error.*/gm)).toEqual(["src/user/wrong.ts(3", "src/user/wrong.ts(4"]);
});

const typeScriptFilesOf = (rig) => Object.keys(rig.snapshot(".")).filter((name) => /tsconfig|types\/|\.ts$/.test(name));

test.each([[[]], [["--example", "--python"]]])("init %p writes nothing for TypeScript", async (args) => {
  const rig = emptyFolder();
  await rig.ok("init", ...args);
  await rig.ok("add", "step", "hello", "--file", "hello=hello.txt", "--shell", "echo hello > {output}");
  expect(typeScriptFilesOf(rig)).toEqual([]);
  expect(rig.exists(".edata/schemas/step.json")).toBe(true);
});

test("the first TypeScript step brings the editor's types, and later ones leave the editor alone", async () => {
  const rig = emptyFolder();
  await rig.ok("init");
  expect((await rig.ok("add", "step", "first")).stdout).toContain("Wrote tsconfig.json");
  await outputOf(rig, ...TSC);
  await rig.write({ "tsconfig.json": null }).ok("add", "step", "second");
  expect(rig.exists("tsconfig.json")).toBe(false);
});

test.each(["src/user/deep/steps.ts", "script.ts"])("after %s is written by hand, init adds the types", async (file) => {
  const rig = emptyFolder();
  await rig.ok("init");
  rig.write({ [file]: 'export { Dataset } from "edata";' });
  expect((await rig.run("doctor")).stdout).toContain('"edata init" writes the types');
  expect((await rig.json("init")).written).toEqual([".edata/types/", "tsconfig.json"]);
  await outputOf(rig, ...TSC);
});

test("the editor's settings give every catalog file a schema that knows its keys", async () => {
  const rig = emptyFolder();
  await rig.ok("init", "--example");
  const settings = JSON.parse(rig.read(".vscode/settings.json"))["json.schemas"];
  const files = Object.entries(rig.snapshot("catalog"));
  expect(files).toHaveLength(16);
  for (const [name, text] of files) {
    const { url } = settings.find(({ fileMatch }) => new Bun.Glob(fileMatch[0]).match(`p/catalog/${name}`));
    const known = Object.keys(JSON.parse(rig.read(url)).properties);
    expect(known).toEqual(expect.arrayContaining(Object.keys(Bun.JSONC.parse(text))));
  }
});
