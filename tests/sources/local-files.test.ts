import { expect, test } from "bun:test";
import { rmSync, symlinkSync } from "node:fs";
import { CSV, datasetRead, ENTRY, errorOf, hashOf, inspect, namesRead, prepare, withSource } from "./support.ts";

const A = { path: "data/raw/a.csv" };
const FILES = { "data/raw/a.csv": CSV };

test("the recipe follows the bytes and the options, and is the same in every checkout", async () => {
  const rig = withSource(A, FILES);
  const { recipe } = await inspect(rig);
  expect((await inspect(withSource(A, FILES))).recipe).toEqual(recipe);
  expect(
    (await inspect(withSource({ ...A, hash: hashOf(CSV).replace(/:.*/, (hex) => hex.toUpperCase()) }, FILES))).recipe,
  ).toEqual(recipe);
  expect((await inspect(rig, { options: { delimiter: ";" } })).recipe).not.toEqual(recipe);
  expect((await inspect(rig.write({ "data/raw/a.csv": CSV.replace("1", "9") }))).recipe).not.toEqual(recipe);
});

test("an absent file is what the pin says, until it is needed or its path is edited", async () => {
  const rig = withSource(A, FILES);
  const { recipe: pinned } = await inspect(rig);
  const absent = await inspect(rig.write({ "data/raw/a.csv": null, "data/raw/A.csv.csv": CSV }), { pinned });
  expect(absent.recipe).toEqual(pinned);
  expect(await errorOf(absent.prepare())).toMatchObject({ code: "NOT_FOUND", location: { line: 4 } });
  expect((await inspect(rig.edit(ENTRY, "raw/", "other/"), { pinned })).recipe.files[0].hash).toBeNull();
});

test("a file that changes after it was inspected is never read under the old recipe", async () => {
  const rig = withSource({ path: "in" }, { "in/a.csv": CSV });
  const source = await inspect(rig);
  await source.prepare();
  expect(await source.firstChanged()).toBeUndefined();
  rig.write({ "in/b.csv": CSV });
  expect(await source.firstChanged()).toBe(rig.path("in/b.csv"));
  expect((await errorOf(source.prepare())).code).toBe("INPUT_CHANGED");
});

test("a manual download says what to do, and is checked", async () => {
  const rig = withSource({ manual: "Sign in and export.", name: "w.csv", hash: hashOf(CSV, "sha512") });
  const error = await errorOf(prepare(rig));
  expect(error.code).toBe("DOWNLOAD_FAILED");
  expect(error.message).toContain("Sign in and export.");
  expect(error.hint).toContain("data/raw/w.csv");
  expect((await errorOf(inspect(rig.write({ "data/raw/w.csv": "x" })))).name).toBe("ValidationError");
  expect(await namesRead(rig.write({ "data/raw/w.csv": CSV }))).toEqual(["w.csv"]);
});

test("a folder or a pattern is one item of the recipe, and litter is no part of it", async () => {
  const files = { "in/b.csv": CSV, "in/a.csv": CSV, "in/old/c.csv": CSV, "in/README.md": "Hello" };
  const rig = withSource({ path: "in" }, files);
  const { recipe } = await inspect(rig);
  expect(recipe.files).toHaveLength(1);
  symlinkSync("..", rig.path("in/old/up"));
  expect((await inspect(rig.write({ "in/.DS_Store": "x", "in/~$a.xlsx": "x" }))).recipe).toEqual(recipe);
  expect(await namesRead(rig)).toEqual(["a.csv", "b.csv", "old/c.csv"]);
  expect(await namesRead(withSource({ path: "in/*.csv" }, files))).toEqual(["a.csv", "b.csv"]);
  expect(await namesRead(withSource({ path: "in/**/c.*" }, files))).toEqual(["old/c.csv"]);
  expect(await namesRead(withSource({ path: "in", members: ["*.csv", "!old"] }, files))).toEqual(["a.csv", "b.csv"]);
  expect(await namesRead(withSource({ path: "a[1].csv" }, { "a[1].csv": CSV }))).toEqual(["a[1].csv"]);
  expect((await errorOf(prepare(withSource({ path: "in/*.tsv" }, files)))).code).toBe("NOT_FOUND");
});

test("descr and license come from the entry or a file, whatever its line ends", async () => {
  const entry = { files: [{ path: "a.json" }], descr: "Words", license_file: "LICENSE" };
  const rig = withSource(entry, { "a.json": "[1]", LICENSE: "Free\r\nto use\r\n" });
  expect((await datasetRead(rig)).metadata).toEqual({ descr: "Words", license: "Free\nto use" });
  const { recipe } = await inspect(rig);
  expect((await inspect(rig.write({ LICENSE: "Free\nto use\n" }))).recipe).toEqual(recipe);
  expect((await inspect(rig.write({ LICENSE: "Paid" }))).recipe).not.toEqual(recipe);
  expect((await errorOf(inspect(rig.write({ LICENSE: null })))).code).toBe("NOT_FOUND");
});

test("a bad read option is reported where it was written", async () => {
  const rig = withSource({ files: [A], read: { delimeter: ";" } }, FILES);
  const error = await errorOf(inspect(rig));
  expect(error).toMatchObject({ hint: 'Did you mean "delimiter"?', location: { file: rig.path(ENTRY), line: 8 } });
  const locate = (path) => ({ file: `step:${path}` });
  const inStep = await errorOf(inspect(withSource(A, FILES), { options: { format: "cvs" }, locate }));
  expect(inStep.location.file).toBe("step:format");
  expect((await inspect(rig, { options: { function: "my.read" } })).readFunction).toBe("my.read");
});

test("a datasource that is not there gets a suggestion", async () => {
  const rig = withSource(A, { "catalog/datasources/airports.json": { files: [A] } });
  const error = await errorOf(inspect(rig, { datasource: "airprots" }));
  expect(error).toMatchObject({ name: "NotFoundError", hint: 'Did you mean "airports"?' });
});

test.each([
  [{ files: [] }, "it has no file"],
  [{ files: [{ name: "a" }] }, "where it comes from"],
  [{ files: [{ path: "a", manual: "b" }] }, "has both"],
  [{ files: [{ manual: "Ask" }] }, 'needs "name"'],
  [{ files: [{ manual: "Ask", name: "../a.csv" }] }, "cannot name a file"],
  [{ files: [{ url: "a.csv" }] }, "files[0].url must be an http, https, s3"],
  [{ files: [{ ...A, hash: "sha256:abc" }] }, "whole digest"],
  [{ files: [A], licence: "MIT" }, "unknown key"],
  [{ files: [A], max_unpacked_size: "big" }, "not a size"],
])("the entry %j is refused", async (entry, words) => {
  const error = await errorOf(inspect(withSource(entry)));
  expect(error.code).toBe("BAD_CATALOG");
  expect(error.message).toContain(words);
});

test("a folder that is there without its files is what the pin says, with a warning", async () => {
  const rig = withSource({ path: "in" }, { "in/a.csv": CSV, "in/.gitkeep": "" });
  await rig.build("d");
  rig.write({ "in/a.csv": null });
  for (const command of ["build", "build", "status"]) {
    expect(await rig.run(command, "d")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('"in" has no files'),
    });
  }
  const { recipe: pinned } = await inspect(rig.write({ "in/a.csv": CSV }));
  const notices = [];
  rmSync(rig.path("in"), { recursive: true });
  expect((await inspect(rig, { pinned, notices })).recipe).toEqual(pinned);
  expect(notices).toEqual([]);
});
