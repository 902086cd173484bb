import { beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { siteFiles, sites } from "../families/support.ts";
import { pipeline } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";
import { commitTwoVersions, experiment } from "./support.ts";

setDefaultTimeout(240_000);

const printed = async (rig, ...args) => (await rig.ok("compare", ...args)).stdout;
const csvOf = async (rig, ...args) => (await printed(rig, ...args, "--format", "csv")).trimEnd().split(/\r?\n/);

/** The dataset "m" is whatever its kwarg `value` says, and its other kwargs are only there to differ. */
function literal(kwargs, entry = {}) {
  const rig = pipeline({}, "export const given = (_, { value }) => new Dataset({ data: value });");
  return setKwargs(rig, kwargs, entry);
}

function setKwargs(rig, kwargs, entry = {}) {
  return rig.write({
    "catalog/transformers/m.json": { output_dataset: "m", transformations: [["given", kwargs]], ...entry },
  });
}

describe("compare", () => {
  const rig = experiment();
  beforeAll(() => commitTwoVersions(rig));

  test("sets values beside the kwargs that differ, in the step and upstream", async () => {
    expect(await printed(rig, "metrics", "v1")).toBe(
      [
        "revision      metrics.depth  train.n  accuracy  loss.test",
        "v1            4              2        0.4       2",
        "working tree  6              3        0.6       3\n",
      ].join("\n"),
    );
  });

  test("takes HEAD by default, and builds the working tree", async () => {
    const clone = rig.clone().edit("catalog/transformers/metrics.json", "6", "7");
    const { stdout, stderr } = await clone.ok("compare", "metrics", "--json");
    expect(JSON.parse(stdout).rows).toMatchObject([
      { revision: "HEAD", status: "unavailable", settings: { "metrics.depth": 6 } },
      {
        revision: null,
        status: "present",
        settings: { "metrics.depth": 7 },
        values: { accuracy: 0.7, "loss.test": 3 },
      },
    ]);
    expect(stderr).toContain('"edata load metrics --rev HEAD" says how to rebuild it');
  });

  test("reads a file output, and names the code that changed", async () => {
    expect(await csvOf(rig, "report", "v1")).toEqual([
      "revision,edition,also changed",
      "v1,one,",
      "working tree,two,fit.sh",
    ]);
  });

  test("has a row for each member of a family, and does not repeat a param as a kwarg", async () => {
    expect(await csvOf(rig, "sweep-{depth}")).toEqual([
      "dataset,depth,accuracy,loss.test",
      "sweep-2,2,0.2,3",
      "sweep-10,10,1,3",
    ]);
    expect(await csvOf(rig, "sweep-{depth}", "v1", "--committed", "--metric", "loss")).toEqual([
      "revision,dataset,depth,loss.test",
      "v1,sweep-2,2,2",
      "v1,sweep-10,10,2",
    ]);
  });

  test("takes from a range the commits that bear on the dataset", async () => {
    const clone = rig.clone().write({ "fit.sh": `${rig.read("fit.sh")}echo three > models/model.bin\n` });
    await clone.ok("build", "model");
    const { rows } = await clone.commit("Third").json("compare", "metrics", "v1~..", "--committed");
    expect(rows.map(({ subject, settings }) => [subject, settings["train.n"]])).toEqual([
      ["First", 2],
      ["Second", 3],
    ]);
  });

  test("does not take a setting from a pin that the version was not made from", async () => {
    const clone = rig.clone().edit("catalog/transformers/train.json", "3", "9");
    await clone.ok("build", "train");
    const { stdout, stderr } = await clone.commit().ok("compare", "metrics", "v1", "HEAD", "--committed", "--json");
    expect(JSON.parse(stdout).rows.map(({ settings }) => settings["train.n"])).toEqual([2, "?"]);
    expect(stderr).toContain('made from another version of "train"');
  });

  test("names what is wrong with a request", async () => {
    const failures = [
      [["figures"], "it has no small JSON, YAML, TOML or CSV file"],
      [["metrics", "--metric", "acuracy"], 'Did you mean "accuracy"?'],
      [["sweep"], "Name its output, such as 'sweep-{depth}'"],
      [["sweep-{dept}"], 'Did you mean "sweep-{depth}"?'],
    ];
    for (const [args, message] of failures) {
      expect(await rig.run("compare", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
    }
  });
});

test("compare shows the key of a params file beside the metric that it moved", async () => {
  const run = [["edata.command", { args: ["sh", "score.sh"] }]];
  const entry = { run, files: { m: "m.csv" }, depends_on: { keys: { "params.yaml": ["train"] } } };
  // This makes the value so long that the pins hold only its hash.
  const long = "a".repeat(300);
  const script = `printf 'class,f1\\ncat,0.%s\\ndog,0.5\\n' "$(grep -o '[47]' params.yaml)" > m.csv`;
  const rig = pipeline({ m: entry }, "", {
    "score.sh": script,
    "params.yaml": `train: {depth: 4, rate: 1, same: ${long}}`,
  });
  await rig.ok("build");
  rig.commit().write({ "params.yaml": `train: {depth: 7, rate: 1.0, same: ${long}}` });
  expect(await csvOf(rig, "m")).toEqual([
    "revision,params.yaml:train.depth,params.yaml:train.rate,cat.f1,dog.f1",
    "HEAD,4,1,0.4,0.5",
    "working tree,7,1.0,0.7,0.5",
  ]);
  rig.write({ "params.yaml": "train: {depth: 7}" });
  expect((await rig.json("compare", "m")).rows[1].settings).toEqual({ "params.yaml:train.depth": 7 });
});

test("compare lists each gathered member once, however many families it went through", async () => {
  const rig = sites();
  await rig.build();
  rig.commit().write(siteFiles({ kobe: 3 }));
  const text = await printed(rig, "all");
  expect(text).toContain('["lima","oslo"]');
  expect(text).toContain('["kobe","lima","oslo"]');
});

test("compare keeps text as text, and rounds no difference away", async () => {
  const value = (close) => ({ "=<i>|": close, text: "=1+1 <script>*a*", third: 1 / 3 });
  const body = `export const m = (_, { close }) => new Dataset({ data: (${value})(close) });`;
  const rig = pipeline({ m: { run: [["m", { close: 0.12345671 }]] } }, body);
  await rig.ok("build");
  rig.commit().edit("catalog/transformers/m.json", "0.12345671", "0.12345672");
  expect((await printed(rig, "m", "--format", "markdown")).split("\n").slice(2, 5)).toEqual([
    "| revision | m.close | =\\<i\\>\\| | text | third |",
    "| --- | ---: | ---: | --- | ---: |",
    "| HEAD | 0.12345671 | 0.12345671 | =1+1 \\<script\\>\\*a\\* | 0.333333 |",
  ]);
  expect((await csvOf(rig, "m")).slice(0, 2)).toEqual([
    `revision,m.close,"'=<i>|",text,third`,
    `HEAD,0.12345671,0.12345671,'=1+1 <script>*a*,${1 / 3}`,
  ]);
  const page = await printed(rig, "m", "--html");
  expect(page).toContain("&lt;script&gt;");
  expect(page).not.toMatch(/<script>|<i>/);
});

test("compare leaves out of Markdown and HTML what is private, or was at that revision", async () => {
  const rig = literal({ value: { secret: 4321 } }, { private: true });
  await rig.ok("build");
  rig.commit();
  expect(await printed(rig, "m", "--html")).not.toMatch(/secret|4321/);
  setKwargs(rig, { value: { secret: 4321 } });
  expect(await printed(rig, "m", "--format", "markdown")).not.toMatch(/secret|4321/);
  expect(await printed(rig, "m")).toContain("4321");
  expect(await printed(rig.commit(), "m", "--format", "markdown")).toContain("4321");
});

test("compare refuses a large dataset, and under --frozen a pin that is out of date", async () => {
  const rig = literal({ value: Array.from({ length: 1001 }, (_, i) => i) });
  await rig.ok("build");
  expect(await rig.commit().run("compare", "m")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("more than 1,000"),
  });
  await setKwargs(rig, { value: 1, unused: 1 }).ok("build");
  setKwargs(rig.commit(), { value: 1, unused: 2 });
  expect((await rig.run("compare", "m", "--frozen")).code).toBe(3);
});

test("members with escaped names are found at a revision, and a datasource that was private then hides them", async () => {
  const source = { files: [{ path: "data/raw/{site}.csv" }] };
  const rig = project({
    "catalog/datasources/d.json": { ...source, private: true },
    "catalog/transformers/d.json": {
      datasource_name: "d",
      output_dataset: "d-{site}",
      params: { site: { files: "data/raw/{site}.csv", public: true } },
    },
    "data/raw/New York.csv": "n\n4321\n",
    "data/raw/Oslo.csv": "n\n5\n",
  });
  await rig.ok("build");
  rig.commit().write({ "catalog/datasources/d.json": source, "data/raw/New York.csv": null });
  expect(await rig.load("d-{site}", "--param", "site=New York", "--rev", "HEAD")).toEqual([{ n: 4321 }]);
  const { rows } = await rig.json("compare", "d-{site}", "HEAD");
  expect(rows.map(({ revision, params, values }) => [revision, params.site, values.n])).toEqual([
    ["HEAD", "New York", 4321],
    ["HEAD", "Oslo", 5],
    [null, "Oslo", 5],
  ]);
  expect(await printed(rig, "d-{site}", "HEAD", "--html")).not.toContain("4321");
});
