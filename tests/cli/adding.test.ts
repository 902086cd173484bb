import { expect, test } from "bun:test";
import { draftStep } from "../../src/cli/add/step-entry.ts";
import { chain, steps } from "../support/pipeline.ts";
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
    draftStep({ name: "s", inputs: [], outputs, functions: [], kwarg: [], params: [] }, old).entry;
  const transformations = ["f"];
  expect(withOutputs(["y"])).toEqual({ output_datasets: ["y"], transformations, metadata: { y: { private: true } } });
  expect(withOutputs(["y,z"])).toEqual({ output_datasets: ["y", "z"], transformations, private: true });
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
