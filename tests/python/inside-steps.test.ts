import { describe, expect, setDefaultTimeout } from "bun:test";
import { join } from "node:path";
import { NOTEBOOK, notebook, runNotebook } from "../notebooks/support.ts";
import { outputOf, withEdataOnPath } from "../ship/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { PYTHON, python, pythonProject, withPython } from "./support.ts";

setDefaultTimeout(240_000);

const MAKE = "def first(): return {(1, 2): 1.0}\ndef last(n): return repr(n)\n";
const USE = python`
  import edata
  first = edata.Dataset.load("first")
  edata.Dataset("n", [first.data, first.LICENSE]).dump()`;
const FIRST = { metadata: { first: { license: "MIT" } } };

describe.concurrent("edata.load and dump", () => {
  withPython("give a script its inputs, and take its outputs, unchanged", async () => {
    const run = [["edata.command", { args: [PYTHON, "use.py"] }]];
    const rig = pythonProject({ first: FIRST, n: { from: ["first"], run }, last: { from: ["n"] } }, MAKE, {
      "use.py": USE,
    });
    expect(await rig.load("last")).toBe("[{(1, 2): 1.0}, 'MIT']");
    expect(await rig.edit("catalog/transformers/first.json", "MIT", "CC0").load("last")).toContain("CC0");
  });

  testWith({ jupyter: venvProgram("jupyter-nbconvert") })("do the same in a notebook", async () => {
    const entries = { first: FIRST, n: { from: ["first"], run: [runNotebook()].flat() }, last: { from: ["n"] } };
    const rig = pythonProject(entries, MAKE, { [NOTEBOOK]: notebook("python3", USE) });
    rig.env.EDATA_JUPYTER = venvProgram("jupyter");
    expect(await rig.load("last")).toBe("[{(1, 2): 1.0}, 'MIT']");
  });

  withPython("let the same code run by hand, and give a file output's path", async () => {
    const run = [["edata.command", { args: [PYTHON, "use.py"] }]];
    const entries = { first: FIRST, n: { from: ["first"], run }, last: { from: ["n"], files: { last: "out/l.txt" } } };
    const rig = withEdataOnPath(pythonProject(entries, MAKE, { "use.py": USE }));
    rig.env.PYTHONPATH = join(REPOSITORY, "src/python");
    const code = 'import edata, os; os.chdir("src"); print(edata.load("last"))';
    expect(await outputOf(rig, PYTHON, "-c", code)).toBe(`${rig.path("out/l.txt")}\n`);
    await outputOf(rig, PYTHON, "use.py");
    expect(await rig.build()).toEqual([]);
    const pin = rig.pin("n");
    const edited = await rig.spawn([PYTHON, "-c", 'import edata; edata.Dataset("n", data="edited").dump()']).done;
    expect([edited.code, edited.stderr, rig.pin("n")]).toEqual([
      0,
      expect.stringContaining('"edata build" will store it'),
      pin,
    ]);
  });
});
