import { describe, expect, test } from "bun:test";
import * as library from "../../src/index.ts";
import { CODE, chain, NO_DATA, steps } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";

const { Dataset } = library;
const CAUGHT =
  "const caught = (promise) => promise.then(() => 'no error', (e) => [e.name, e.code, e instanceof edata.EasydataError]);";

test("the library exports what docs/library.md says, and nothing else", () => {
  expect(Object.keys(library).sort().join(" ")).toBe(
    "Catalog DataSource Dataset DatasetGraph EasydataError Fileset NotFoundError ObjectCollision ValidationError notebookAsTransformer",
  );
});

test("metadata can be read and set in upper case", () => {
  const ds = new Dataset({ data: 1, metadata: { license: "MIT", sampleRate: 8 }, DESCR: "About" });
  ds.ORIGIN = "here";
  expect([ds.LICENSE, ds.SAMPLERATE, ds.ABSENT, ds.HASHES]).toEqual(["MIT", 8, undefined, ds.hashes]);
  expect(ds.metadata).toEqual({ license: "MIT", sampleRate: 8, descr: "About", origin: "here" });
});

test("with() derives a dataset that keeps the metadata and the other attributes, and shares no metadata", () => {
  const ds = new Dataset({ name: "a", data: 1, target: 2, weights: 3, metadata: { tags: ["x"] } });
  const derived = ds.with({ data: 9, metadata: { descr: "New" } });
  derived.metadata.tags.push("y");
  expect([derived.name, derived.data, derived.target, derived.weights, derived.DESCR]).toEqual(["a", 9, 2, 3, "New"]);
  expect(ds.metadata).toEqual({ dataset_name: "a", tags: ["x"] });
  expect([derived.hashes.data === ds.hashes.data, derived.hashes.weights === ds.hashes.weights]).toEqual([false, true]);
});

test("a misspelt option, and metadata given as an attribute, are refused", async () => {
  await expect(Dataset.load("x", { metadata_only: true })).rejects.toMatchObject({
    hint: 'Did you mean "metadataOnly"?',
  });
  await expect(Dataset.load("x", null)).rejects.toMatchObject({ code: "BAD_USAGE" });
  expect(() => new Dataset({ data: 1, license: "MIT" })).toThrow('"license" is metadata');
});

test("the classes have their own names in the binary too", async () => {
  const names = await project().script(
    "return Object.entries(edata).filter(([name, { name: own }]) => name !== own).map(([name]) => name);",
  );
  expect(names).toEqual([]);
});

describe.concurrent("Dataset.load", () => {
  test("builds, and gives the pinned name, metadata and hashes", async () => {
    const rig = chain();
    const loaded = await rig.script(
      'const { name, data, hashes, metadata } = await Dataset.load("b"); return { name, data, hashes, metadata };',
    );
    const { provenance: _, ...metadata } = rig.pin("b");
    expect(loaded).toEqual({ name: "b", data: [2, 4, 6], hashes: metadata.hashes, metadata });
  });

  test("sees an edit that is made while the program runs", async () => {
    const body = `
      const before = (await Dataset.load("c")).data;
      await Bun.write("${CODE}", (await Bun.file("${CODE}").text()).replace("by = 2", "by = 3"));
      return [before, ...(await Promise.all([1, 2, 3].map(async () => (await Dataset.load("c")).data)))];`;
    expect(await chain().script(body)).toEqual([12, 18, 18, 18]);
  });

  test("with metadataOnly needs no data, but is never stale", async () => {
    const rig = chain();
    await rig.build();
    const peek =
      'const ds = await Dataset.load("c", { metadataOnly: true }); return [ds.data === undefined, ds.hashes];';
    expect(await rig.write(NO_DATA).script(peek)).toEqual([true, rig.pin("c").hashes]);
    expect(rig.list("data/interim/cache")).toEqual([]);
    const old = rig.pin("c").hashes;
    expect((await rig.edit(CODE, "by = 2", "by = 3").script(peek))[1]).not.toEqual(old);
  });

  test("works on another project, and throws typed errors", async () => {
    const rig = chain();
    const results = await emptyFolder().script(`${CAUGHT}
      const project = ${JSON.stringify(rig.root)};
      return [await caught(Dataset.load("c", { project, frozen: true })), await caught(Dataset.load("nope", { project })),
        await caught(Dataset.fromDisk("c", { project })), (await Dataset.load("c", { project })).data, (await Dataset.fromDisk("c", { project })).data,
        (await Dataset.fromDisk(project + "/data/processed/c.dataset")).data];`);
    const notFound = ["NotFoundError", "NOT_FOUND", true];
    expect(results).toEqual([["ValidationError", "NOT_PINNED", true], notFound, notFound, 12, 12, 12]);
  });
});

describe.concurrent("dump", () => {
  test("saves an input for steps, which rerun when it is replaced", async () => {
    const rig = chain(steps({ a: null }));
    const dump = (data, options) =>
      rig.script(`${CAUGHT} return caught(new Dataset({ name: "a", data: ${data} }).dump(${options}));`);
    await dump("[5]", "");
    expect(await rig.load("c")).toBe(10);
    expect(await dump("[6]", "")).toEqual(["ObjectCollision", "COLLISION", true]);
    await dump("[6]", "{ existsOk: true }");
    expect(await rig.load("c")).toBe(12);
    expect((await rig.write(NO_DATA).run("load", "c")).stderr).toContain(
      '"a" was saved with dump(), no copy here matches its pin',
    );
  });

  test("refuses to stand in for what a step makes", async () => {
    const rig = chain();
    await rig.build();
    expect(
      await rig.script(`${CAUGHT} return caught(new Dataset({ name: "b", data: 0 }).dump({ existsOk: true }));`),
    ).toEqual(["ObjectCollision", "COLLISION", true]);
    expect(await rig.load("b")).toEqual([2, 4, 6]);
  });

  test("keeps the data when only the metadata is changed", async () => {
    const results = await project().script(`${CAUGHT}
      await new Dataset({ name: "s", data: [1] }).dump();
      const light = Object.assign(await Dataset.load("s", { metadataOnly: true }), { DESCR: "New" });
      const refused = await caught(light.dump({ existsOk: true }));
      await light.updateCatalog();
      const { data, DESCR } = await Dataset.load("s");
      return [refused[1], data, DESCR];`);
    expect(results).toEqual(["BAD_VALUE", [1], "New"]);
  });

  test("writes the pin that updateCatalog writes", async () => {
    const [dumped, pinned] = [project(), project()];
    await dumped.script('await new Dataset({ name: "a", data: [1], DESCR: "One" }).dump();');
    await pinned.script('await new Dataset({ name: "a", data: [1], DESCR: "One" }).updateCatalog();');
    expect([pinned.pin("a"), pinned.list("data/processed")]).toEqual([dumped.pin("a"), []]);
  });
});

describe.concurrent("edata run", () => {
  test("passes arguments, the exit code and the packages of the project", async () => {
    const rig = project({
      "s.ts":
        'import * as aq from "arquero";\nimport one from "one";\nconsole.log(process.argv.slice(2).join(" "), aq.table({ x: [one] }).numRows(), import.meta.main);\nprocess.exitCode = 7;',
      "node_modules/one/package.json": { name: "one", version: "1.0.0" },
      "node_modules/one/index.js": "module.exports = 1;",
    });
    expect(await rig.run("run", "s.ts", "--help", "-C", "x")).toEqual({
      code: 7,
      stdout: "--help -C x 1 true\n",
      stderr: "",
    });
  });

  test("words a reader's warning as the other commands do", async () => {
    const rig = project({
      "catalog/datasources/x.json": { files: [{ path: "x.csv" }] },
      "x.csv": "x\n1\n\n3\n",
      "s.ts": 'import { Dataset } from "edata";\nawait Dataset.fromDatasource("x");',
    });
    const { stderr } = await rig.ok("run", "s.ts");
    expect([stderr.startsWith("warning: "), stderr.includes("trace-warnings")]).toEqual([true, false]);
  });

  test("shows a throw at the script's own line, and our errors with their exit code", async () => {
    const rig = project({
      "a.ts": '\nthrow new Error("mine");',
      "b.ts": 'import { Dataset } from "edata";\nawait Dataset.load("nope");',
    });
    expect(await rig.run("run", "a.ts")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("error: mine\n  a.ts:2:"),
    });
    expect(await rig.run("run", "b.ts")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('There is no dataset "nope"'),
    });
  });
});
