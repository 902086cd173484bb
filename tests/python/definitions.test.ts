import { describe, expect, setDefaultTimeout } from "bun:test";
import { installPackages, PYTHON, python, pythonProject, staleSteps, withPython } from "./support.ts";

setDefaultTimeout(120_000);

const STEPS = python`
  import logging.config, pickle
  from typing import List, get_args, get_type_hints
  from models import SEED

  Layers = List["Layer"]

  class Layer:
      width = 1

  class Net:
      layers: Layers

  class Label:
      """Is it spam?"""

  def scaled(x):
      """Scales."""
      return x * 10

  def formula():
      import lab
      return lab.fit("sca" + "led(x) + center(x)", {"x": 2})

  def alias():
      """Plain."""
      return get_args(get_type_hints(Net)["layers"])[0].width

  def column():
      return {"scaled": SEED, "file": "scaled.csv"}

  def prompt():
      import lab
      return lab.describe(Label)

  def imported():
      import lab
      return lab.load("mod" + "els", "gr" + "ow")()

  def configured():
      return logging.config.BaseConfigurator({}).resolve(open("model.cfg").read().split(":")[1]).depth

  def unpickled():
      return [each.depth for each in pickle.load(open("trees.pkl", "rb"))]
`;

const FILES = {
  "src/models.py":
    "SEED = 0\nclass Forest:\n    depth = 100\nclass Stump:\n    depth = 200\ndef grow():\n    return 300\n",
  "src/extra.py": "from models import SEED\nclass Bush:\n    depth = 400 + SEED\n",
  "model.cfg": "!!python/name:models.Forest",
  "trees.pkl": "(lcmodels\nStump\nacextra\nBush\na.",
};

const LAB = python`
  import importlib, sys
  def fit(text, data):
      return eval(text, {"center": abs, **sys._getframe(1).f_globals}, data)
  def describe(model):
      return model.__doc__
  def load(module, name):
      return getattr(importlib.import_module(module), name)
`;

const NAMES = ["formula", "alias", "column", "prompt", "imported", "configured", "unpickled"];

describe.concurrent.each([
  ["watched", "1"],
  ["unwatched", "0"],
])("%s", (_, watch) => {
  withPython("a function reruns for the code that its run reached by name, and for no other", async () => {
    const rig = pythonProject(Object.fromEntries(NAMES.map((name) => [name, {}])), STEPS, FILES);
    installPackages(rig, { "lab.py": LAB });
    rig.env.EDATA_WATCH = watch;
    expect(await rig.build()).toEqual(NAMES.toSorted());
    const staleAfter = async (file, from, to) => {
      const stale = await staleSteps(rig.edit(file, from, to));
      rig.edit(file, to, from);
      return stale;
    };
    expect(await staleAfter("src/steps.py", "x * 10", "x * 20")).toEqual(["formula"]);
    expect(await staleAfter("src/steps.py", "def alias", "def center(x): return 0\ndef alias")).toEqual(["formula"]);
    expect(await staleAfter("src/steps.py", "width = 1", "width = 2")).toEqual(["alias"]);
    expect(await staleAfter("src/steps.py", "spam", "urgent")).toEqual(["prompt"]);
    expect(await staleAfter("src/steps.py", "Plain.", "Simple.")).toEqual([]);
    expect(await staleAfter("src/models.py", "100", "101")).toEqual(["configured", "imported"]);
    expect(await staleAfter("src/models.py", "200", "201")).toEqual(["imported", "unpickled"]);
    expect(await staleAfter("src/extra.py", "400", "401")).toEqual(["unpickled"]);

    rig.write({ "tests/test_it.py": "def test_it(): pass" }).edit("src/steps.py", "x * 10", "x * 20");
    expect((await rig.run("status")).stdout).toContain("scaled in src/steps.py, or code that it uses, changed");
    expect(await rig.build()).toEqual(["formula"]);
    expect(await rig.load("formula")).toBe(42);
  });

  withPython("a script's docstrings count only where something may read them", async () => {
    const script = (name) => ({ run: [["edata.command", { args: [PYTHON, `${name}.py`], stdout: true }]] });
    const rig = pythonProject({ plain: script("plain"), reads: script("reads") }, 'class Label:\n    """spam"""', {
      "plain.py": '"""Prints."""\nimport src.steps\nprint("x\\n1")',
      "reads.py": 'import lab, src.steps\nprint("x", lab.describe(src.steps.Label), sep="\\n")',
    });
    installPackages(rig, { "lab.py": LAB });
    rig.env.EDATA_WATCH = watch;
    await rig.build();
    expect(await rig.edit("src/steps.py", "spam", "urgent").edit("plain.py", "Prints", "Says").build()).toEqual([
      "reads",
    ]);
    expect(await rig.load("reads")).toEqual([{ x: "urgent" }]);
  });
});

withPython("a pin of an earlier release gets the names in its strings as a baseline", async () => {
  const rig = pythonProject({ alias: {} }, STEPS, FILES);
  await rig.build();
  const pin = rig.pin("alias");
  delete pin.provenance.read;
  rig.write({ "catalog/datasets/alias.json": pin }).commit();
  const clone = rig.clone();
  expect(await staleSteps(clone)).toEqual([]);
  expect(await staleSteps(clone.edit("src/steps.py", "width = 1", "width = 2"))).toEqual(["alias"]);
});

withPython("a module that another Python runs counts for all that this may use", async () => {
  const code = python`
    import subprocess, sys
    def run(*args):
        return int(subprocess.check_output([sys.executable, *args], cwd="src"))
    def as_script():
        return run("steps.py")
    def as_text():
        return run("-c", "from steps import other as f; print(f())")
    def other():
        return 1
    if __name__ == "__main__":
        print(2)
  `;
  const rig = pythonProject({ as_script: {}, as_text: {} }, code);
  await rig.build();
  expect(await rig.edit("src/steps.py", "print(2)", "print(3)").build()).toEqual(["as_script"]);
  expect(await rig.edit("src/steps.py", "return 1", "return 4").load("as_text")).toBe(4);
});
