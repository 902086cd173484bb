import { expect, test } from "bun:test";
import { draftStep } from "../../src/cli/add/step-entry.ts";
import { chain, steps } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { EDATA, project } from "../support/rig.ts";

const entryOf = (rig, name) => JSON.parse(rig.read(`catalog/${name}.json`));

test.concurrent("add source --overwrite keeps what is not given anew, but no header of another address", async () => {
  const kept = { license: "CC0", private: true, retries: 1 };
  const rig = project({
    "b.csv": "x;y\n1;2\n",
    "catalog/datasources/s.json": {
      files: [{ url: "http://127.0.0.1/a.csv", headers: { Authorization: "${TOKEN}" } }],
      descr_file: "about.txt",
      read: { delimiter: ";" },
      ...kept,
    },
  });
  const { stderr } = await rig.ok("add", "source", "s", "b.csv", "--overwrite", "--descr", "New", "--target", "y");
  const read = { delimiter: ";", target: "y" };
  expect(entryOf(rig, "datasources/s")).toEqual({ files: [{ path: "b.csv" }], descr: "New", read, ...kept });
  expect(stderr).toMatch(/Kept from the old entry: .*"private".*without the old file's "headers"/s);
  await rig.ok("add", "source", "s", "--overwrite", "--read", "encoding=windows-1252");
  expect(entryOf(rig, "datasources/s")).toMatchObject({
    files: [{ path: "b.csv" }],
    read: { ...read, encoding: "windows-1252" },
  });
});

test.concurrent("add step --overwrite keeps what is not given anew", async () => {
  const kept = { private: true, seed: 7, timeout: 9, metadata: { b: { descr: "Twice" } }, depends_on: { env: ["X"] } };
  const rig = chain(steps({ b: { from: ["a"], run: [["scale", { by: 2, note: "n" }]], ...kept } }));
  const before = entryOf(rig, "transformers/b");
  await rig.ok("add", "step", "b", "--kwarg", "by=3", "--overwrite");
  expect(entryOf(rig, "transformers/b")).toEqual({ ...before, transformations: [["scale", { by: 3, note: "n" }]] });
});

test("the private mark of an output survives new outputs", () => {
  const old = { output_dataset: "x", transformations: ["f"], metadata: { x: { private: true } } };
  const withOutputs = (outputs) =>
    draftStep({ name: "s", inputs: [], outputs, functions: [], shell: [], kwarg: [], params: [] }, old).entry;
  const transformations = ["f"];
  expect(withOutputs(["y"])).toEqual({ output_datasets: ["y"], transformations, metadata: { y: { private: true } } });
  expect(withOutputs(["y,z"])).toEqual({ output_datasets: ["y", "z"], transformations, private: true });
});

test.concurrent("a Python function with a dot for its colon, and a file of SQL, are answered with what to write", async () => {
  const rig = project({ "src/churn/fit.py": "def fit(): pass\n", "sql/q.sql": "select 1" });
  const dotted = await rig.run("add", "step", "a", "--fn", "churn.fit.fit");
  expect([dotted.code, dotted.stderr]).toEqual([2, expect.stringContaining("Write --fn churn.fit:fit.")]);
  const sql = await rig.run("add", "step", "q", "--fn", "sql/q.sql");
  expect(sql.stderr).toContain("edata add step q --fn edata.sql --kwarg path=sql/q.sql");
  await rig.ok("add", "step", "q", "--fn", "edata.sql", "--kwarg", "path=sql/q.sql");
  // Where there is no such file, this names a new TypeScript function.
  await rig.ok("add", "step", "r", "--fn", "queries.sql");
  expect(rig.read("src/user/queries.ts")).toContain("sql");
});

test.concurrent("a source whose path has placeholders gets a member for each file", async () => {
  const rig = project({ "data/raw/2020/oslo.csv": "n\n1\n", "data/raw/2021/lima.csv": "n\n2\n" });
  await rig.ok("add", "source", "raw", "data/raw/{year}/{site}.csv");
  expect([await rig.load("raw-2020-oslo"), await rig.load("raw-2021-lima")]).toEqual([[{ n: 1 }], [{ n: 2 }]]);
});

test.concurrent("a script given as a function is answered with a command that works", async () => {
  const rig = project({ "scripts/s.sh": "printf 'n\\n1\\n' > \"$1\"\n", "my notes.ipynb": "{}" });
  const notebook = await rig.run("add", "step", "nb", "--fn", "my notes.ipynb");
  expect(notebook.stderr).toContain("edata add step nb --fn edata.notebook --kwarg 'path=my notes.ipynb'");
  const { code, stderr } = await rig.run("add", "step", "s", "--out", "made", "--fn", "scripts/s.sh");
  expect([code, rig.exists("src")]).toEqual([2, false]);
  await rig.spawn(["sh", "-c", stderr.trim().split("\n").at(-1).replace("edata", '"$@"'), "sh", ...EDATA]).done;
  expect(await rig.load("made")).toEqual([{ n: 1 }]);
});

test.concurrent.each([
  ["two.tar", 'It holds "a.csv"'],
  ["a.csv", "--members is for an archive or a folder"],
])("add source %s refuses --members that choose nothing", async (file, words) => {
  const rig = project({ "a.csv": "x\n1\n" });
  await Bun.write(rig.path("two.tar"), await new Bun.Archive({ "a.csv": "x\n1\n", "b.csv": "x\n2\n" }).bytes());
  const result = await rig.run("add", "source", "m", file, "--members", "nope.csv");
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
  expect(rig.list("catalog")).toEqual(["config.json"]);
});

test.concurrent("init warns inside a project, and add source of a relative path outside one", async () => {
  const rig = project({ "sec.csv": "x\n1\n" });
  expect((await rig.ok("init", "sub/inner")).stderr).toContain("a new project inside the one at");
  const { stderr } = await rig.ok("-C", "sub/inner", "add", "source", "rel", "../../sec.csv");
  expect(stderr).toContain("lies outside the project");
});

test.concurrent("an existing script becomes a step in one command", async () => {
  const rig = project({
    "raw.csv": "x\n1\n2\n",
    "depth.txt": "4\n",
    "fit.sh": "cat data/train.csv depth.txt > models/model.txt; echo $MODE > figures/a.txt\n",
  });
  rig.env.MODE = "quick";
  await rig.ok("add", "source", "train", "raw.csv");
  const fit = ["add", "step", "fit", "--in", "train", "--file", "model=models/model.txt", "--file", "figures=figures/"];
  fit.push("--depends-on", "depth.txt", "--depends-on", "env:MODE");
  const exportsInput = await rig.run(...fit, "--fn", "edata.copy", "--export", "train=data/train.csv");
  expect(exportsInput.stderr).toContain("edata add step train --overwrite --export train=data/train.csv");
  await rig.ok("add", "step", "train", "--overwrite", "--export", "train=data/train.csv");

  const { stderr } = await rig.run(...fit, "--fn", "fit.sh");
  expect(stderr).toContain(`--depends-on 'env:MODE' --shell 'sh fit.sh'`);
  await rig.ok(...fit, "--shell", "sh fit.sh");
  expect(entryOf(rig, "transformers/fit")).toMatchObject({
    output_datasets: ["model", "figures"],
    depends_on: { files: ["depth.txt"], env: ["MODE"] },
  });
  await rig.build();
  expect([rig.read("models/model.txt"), rig.read("figures/a.txt")]).toEqual(["x\n1\n2\n4\n", "quick\n"]);

  for (const [flags, message] of [
    [["--file", "m=../m.pkl"], "it is outside the project"],
    [["--file", "m=figures/b.png"], 'step "fit" puts "figures" at figures'],
    [["--file", "m=models"], "that is a folder"],
    [["--file", "m.pkl"], "--file takes NAME=PATH"],
    [["--depends-on", "models/model.txt"], "--in model"],
  ]) {
    const refused = await rig.run("add", "step", "other", "--fn", "other", ...flags);
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining(message)]);
  }
  expect(rig.list("catalog/transformers")).toEqual(["fit.json", "train.json"]);
});

test("paths follow a renamed output, move between files and export, and go with a dropped output", () => {
  const none = {
    inputs: [],
    outputs: [],
    functions: [],
    shell: [],
    kwarg: [],
    params: [],
    files: [],
    exports: [],
    dependsOn: [],
  };
  const old = { output_datasets: ["a", "b"], files: { a: "a.pkl" }, export: { b: "b.csv" }, transformations: ["f"] };
  const draft = (flags) => draftStep({ name: "s", ...none, ...flags }, old);
  expect(draft({ outputs: ["c,b"] }).entry.files).toEqual({ c: "a.pkl" });
  const moved = { output_datasets: ["a", "b"], files: { a: "a.pkl", b: "b.csv" }, transformations: ["f"] };
  expect(draft({ files: ["b=b.csv"] }).entry).toEqual(moved);
  expect(draft({ files: ["c=c/"] }).entry.output_datasets).toEqual(["a", "b", "c"]);
  const { entry, dropped } = draft({ outputs: ["a"] });
  expect([entry.export, dropped]).toEqual([undefined, ['the path of "b"']]);
});

const python = venvProgram("python");

testWith({ python })("a Python stub takes the step's inputs and kwargs, and leaves its module's steps be", async () => {
  const module =
    '"""Counts."""\r\nimport math\r\n\r\nPath = "mine"\r\n\r\ndef count():\r\n    return [Path, math.floor(2.5)]';
  const rig = project({ "raw.csv": "x\n1\n2\n", "src/counts.py": module });
  rig.env.EDATA_PYTHON = python;
  await rig.ok("add", "source", "train-set", "raw.csv");
  await rig.ok("add", "step", "count", "--fn", "counts:count");
  expect(rig.read("src/counts.py")).toBe(module);

  const kwargs = ["--kwarg", "depth=4", "--kwarg", 'tags=["a"]', "--kwarg", "lambda=0.5"];
  await rig.ok("add", "step", "fit", "--in", "train-set", "--file", "model=m.txt", "--fn", "churn.fit:fit", ...kwargs);
  expect(rig.read("src/churn/fit.py")).toContain(
    "def fit(train_set: pd.DataFrame, *, depth: int, tags: list[str], **options: Any) -> Any:",
  );
  expect((await rig.run("build", "-k")).stderr).toContain("NotImplementedError: Fill in fit");
  rig.edit("src/churn/fit.py", 'raise NotImplementedError("Fill in fit")', "return f'{train_set.x.sum()} {options}'");

  await rig.ok("add", "step", "score", "--in", "model,train-set", "--fn", "counts:score");
  const text = rig.read("src/counts.py");
  expect(text).toContain("def score(model: pathlib.Path, train_set: pd.DataFrame) -> Any:\r\n");
  expect(text).not.toMatch(/[^\r]\n/);
  rig.edit("src/counts.py", 'raise NotImplementedError("Fill in score")', "return [model.read_text(), train_set.size]");
  expect(await rig.build()).toEqual(["fit", "score"]);
  expect(await rig.load("score")).toEqual(["3 {'lambda': 0.5}", 2]);

  for (const [name, message] of [
    ["json:f", 'A module "json" in the project would hide'],
    ["src/counts.py:f", "Write --fn counts:f"],
    ["counts.more:f", "is not a package"],
    ["counts:class", "cannot be a name in Python"],
  ]) {
    expect((await rig.run("add", "step", "other", "--fn", name)).stderr).toContain(message);
  }
});
