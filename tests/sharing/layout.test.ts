import { expect, setDefaultTimeout, test } from "bun:test";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openProject } from "../../src/catalog/project.ts";
import { readDatasetFile } from "../../src/dataset/file/read.ts";
import { Workspace } from "../../src/engine/workspace.ts";
import { SharedCache } from "../../src/store/remote/shared-cache.ts";
import { refOf } from "../../src/store/store.ts";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { project } from "../support/rig.ts";
import { keyOf, outcomes, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

/**
 * A shared cache as edata 0.1 wrote it. Never make it again: every later edata has to read it. Its pins are of datasets
 * saved by hand, and its one record is asked for by hash, so no test here depends on how a recipe is worked out.
 */
const FIXTURE = join(REPOSITORY, "tests/fixtures/shared-cache-1");
const RECIPE = "xxh64:45d15a154e875530";

const contentsOf = (cwd) =>
  Object.fromEntries([...new Bun.Glob("**").scanSync({ cwd })].map((key) => [key, readFileSync(join(cwd, key))]));

test("a shared cache of the first layout is read, and its small values are written again to the byte", async () => {
  const rig = withEnv(project(), { EDATA_REMOTE: join(FIXTURE, "cache") });
  cpSync(join(FIXTURE, "catalog"), rig.path("catalog"), { recursive: true });
  expect(await outcomes(rig, "pull")).toEqual({ files: "pulled", guarded: "pulled", numbers: "pulled" });
  const values = await withEnv(rig, { EDATA_REMOTE: "" }).script(`
    const [files, guarded, numbers] = await Promise.all(["files", "guarded", "numbers"].map((name) => Dataset.load(name)));
    return [await (await new edata.Fileset(files).open("sub/b.txt")).text(), guarded.data, [...numbers.data], numbers.target];`);
  expect(values).toEqual(["BB", "é", [1.5, 2.5], ["a", "b"]]);

  const copy = scratchFolder();
  await withEnv(rig, { EDATA_REMOTE: copy }).ok("push");
  await using workspace = new Workspace(openProject(rig.root), { emit() {}, signal: new AbortController().signal });
  const [from, to] = [join(FIXTURE, "cache"), copy].map((folder) => new SharedCache(folder, workspace));
  const [record] = await from.pullRecords(RECIPE);
  const output = refOf(record.outputs[0]);
  const path = await from.pullDataset(output);
  expect(record.guessed).toMatchObject({ delimiter: ";" });
  expect([...readDatasetFile(path).data.getChild("y")]).toEqual(["a", "b"]);
  await to.push({ ...output, path, files: [] });
  await to.pushRecord(record);
  const key = `${RECIPE.slice(6)}.recipe`;
  const [{ [key]: written, ...data }, { [key]: frozen, ...frozenData }] = [copy, join(FIXTURE, "cache")].map(
    contentsOf,
  );
  for (const value of [keyOf(rig, "guarded"), keyOf(rig, "numbers"), `${output.id.slice(6)}.dataset`])
    expect(data[value].equals(frozenData[value])).toBe(true);
  const { format, recipe, ...result } = JSON.parse(frozen);
  expect([format, JSON.parse(written)]).toEqual([1, { format: 2, recipe, results: [result] }]);
});

/**
 * A shared cache of format 3, which must not be made again either. It has a table, an output, and two versions of a
 * fileset, of which the second needs a pack of the first.
 */
test("a shared cache of chunks and packs is read, and needs no repair", async () => {
  const fixture = join(REPOSITORY, "tests/fixtures/shared-cache-3");
  const copy = scratchFolder();
  const rig = withEnv(project(), { EDATA_REMOTE: copy });
  cpSync(join(fixture, "cache"), copy, { recursive: true });
  cpSync(join(fixture, "catalog"), rig.path("catalog"), { recursive: true });
  expect(await outcomes(rig, "pull")).toEqual({ model: "pulled", rows: "pulled", texts: "pulled" });
  expect(await outcomes(rig, "push")).toEqual({ model: "present", rows: "present", texts: "present" });
  expect(contentsOf(copy)).toEqual(contentsOf(join(fixture, "cache")));

  const textsOf = (name) => `const files = new edata.Fileset(await Dataset.load("${name}"));
    return Promise.all(files.files.map(async ({ path }) => [path, await (await files.open(path)).text()]));`;
  withEnv(rig, { EDATA_REMOTE: "" });
  expect(await rig.script(textsOf("model"))).toEqual([["model.bin", "weights"]]);
  const long = Array.from({ length: 40_000 }, (_, i) => `line ${i % 1000}\n`).join("");
  const texts = { "empty.txt": "", "long.txt": long, "sub/a.txt": "A", "sub/b.txt": "BB" };
  expect(await rig.script(textsOf("texts"))).toEqual(Object.entries(texts));
  const rows = Array.from({ length: 20_000 }, (_, i) => ({ n: i % 100, word: i % 7 ? "w".repeat((i % 5) + 1) : null }));
  expect(await rig.load("rows")).toEqual(rows);
});
