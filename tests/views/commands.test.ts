import { expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { project } from "../support/rig.ts";
import { HOSTILE } from "./models.ts";

const BEFORE = "id,city,people\n1,Oslo,700\n2,Lima,9000\n3,Pune,3100\n";
const AFTER = "id,city,people,coast\n1,Oslo,700,yes\n2,Lima,9100,yes\n3,Pune,3100,no\n4,Graz,290,no\n";

function cities(files = {}) {
  return project({
    "data/raw/cities.csv": BEFORE,
    "catalog/datasources/cities.json": { files: [{ path: "data/raw/cities.csv" }], descr: HOSTILE, license: "CC0" },
    "catalog/transformers/read.json": { datasource_name: "cities", output_dataset: "raw" },
    "catalog/transformers/keep.json": {
      input_dataset: "raw",
      output_dataset: "cities",
      transformations: ["edata.copy"],
    },
    ...files,
  });
}

async function committed(files) {
  const rig = cities(files);
  await rig.build();
  return rig.commit();
}

test("diff reports one cell, one row and one column, and follows the cause to the raw file", async () => {
  const rig = await committed();
  expect((await rig.ok("diff", "cities")).stdout).toBe("cities has not changed since HEAD\n");
  rig.write({ "data/raw/cities.csv": AFTER });
  expect((await rig.ok("diff", "cities")).stdout).toMatchInlineSnapshot(`
    "cities changed since HEAD

    data (3 → 4 rows, matched by content)
      + column "coast" added (text)
      + 1 row added
          row  id  city    people  coast
          4    4   "Graz"  290     "no"
      ~ 1 row changed: 1 cell in "people"
          row  column  before  after
          2    people  9000    9100

    cause
      step "keep": input "raw" changed
      step "read": raw file data/raw/cities.csv changed
    "
  `);
  rig.commit();
  const { attributes } = await rig.json("diff", "cities", "HEAD~1", "--key", "id");
  expect(attributes[0].details.examples.changed).toEqual([
    { row: 2, key: { id: 2 }, cells: [{ column: "people", before: 9000, after: 9100 }] },
  ]);
  expect((await rig.ok("diff", "cities", "HEAD~1", "--format", "markdown")).stdout).toContain(
    "| 2 | people | 9000 | 9100 |",
  );
});

test("diff takes the old version from the remote, and without one says what the pins tell", async () => {
  const rig = await committed();
  rig.env.EDATA_REMOTE = scratchFolder();
  await rig.ok("push");
  const copy = rig.clone().write({ "data/raw/cities.csv": AFTER });
  const { stdout } = await copy.ok("diff", "cities");
  expect(stdout).toContain("in neither the cache nor a remote");
  expect(stdout).toMatch(/hash: xxh64:\w+ → xxh64:\w+[\s\S]*raw file/);
  copy.env = rig.env;
  expect((await copy.json("diff", "cities")).attributes[0].details.rows.added).toBe(1);
});

test("an old pin that does not parse fails only its own diff", async () => {
  const rig = await committed();
  const pin = rig.read("catalog/datasets/raw.json");
  rig.write({ "catalog/datasets/raw.json": "<<<<<<< HEAD\n", "catalog/datasets/other.json": "{" }).commit();
  rig.git("rm", "-q", "catalog/datasets/other.json");
  rig.write({ "catalog/datasets/raw.json": pin, "data/raw/cities.csv": AFTER });
  expect(await rig.json("diff", "cities")).toMatchObject({
    status: "changed",
    steps: [{ step: "keep", reasons: [{ type: "input", message: 'input "raw" changed' }] }],
  });
  expect(await rig.run("diff", "raw")).toMatchObject({ code: 3, stderr: expect.stringContaining("at HEAD") });
});

test("a dataset that was never built shows its datasource's description and licence", async () => {
  expect(await cities().json("show", "raw")).toMatchObject({ descr: HOSTILE, licenses: [{ license: "CC0" }] });
});

test("diff knows a new dataset, and refuses a wrong revision, key or format", async () => {
  const rig = cities().commit();
  expect((await rig.json("diff", "cities")).status).toBe("new");
  rig.commit().write({ "data/raw/cities.csv": AFTER });
  for (const [args, words] of [
    [["nowhere"], 'no revision "nowhere"'],
    [["--key", "cty"], 'Did you mean "city"?'],
    [["--format", "pdf"], "text and markdown"],
  ]) {
    expect(await rig.run("diff", "cities", ...args)).toMatchObject({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining(words),
    });
  }
});

test("the page of a project holds its styles, script, descriptions and first rows", async () => {
  const { stdout } = await (await committed()).ok("graph", "--html");
  const { vertices } = JSON.parse(/<script id="data"[^>]*>(.*?)<\/script>/s.exec(stdout)[1]);
  const node = vertices.find(({ name }) => name === "cities");
  expect([node.descr, node.sample.rows[0]]).toEqual([HOSTILE, ["1", "Oslo", "700"]]);
  expect(stdout).toContain("function createCamera");
  expect(stdout).toContain(".node rect {");
});

test("Markdown gives the counts of private data, and none of its values", async () => {
  const rig = await committed({
    "catalog/datasources/cities.json": { files: [{ path: "data/raw/cities.csv" }], private: true },
  });
  const { stdout } = await rig.write({ "data/raw/cities.csv": AFTER }).ok("diff", "cities", "--format", "markdown");
  expect(stdout).toContain("- 1 row added\n- 1 row changed");
  expect(stdout).not.toMatch(/Graz|9100/);
});
