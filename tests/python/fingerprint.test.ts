import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { analysisOf, fingerprintFunction } from "../../src/code/python/fingerprint.ts";
import { Lookup } from "../../src/code/python/lookup.ts";
import { Reach } from "../../src/code/python/reach.ts";
import { editableInstalls } from "../../src/code/python/search-path.ts";
import { hashPythonModule, Summaries } from "../../src/code/python/summaries.ts";
import { unboundNames } from "../../src/code/python/unbound-names.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { fingerprintIn, identityIn, open } from "./fingerprint-support/inspect.ts";

const hashOf = (text) => hashPythonModule(open(scratchFolder({ "m.py": text })), "m.py");

describe("a whole module", () => {
  test.each([
    ["x = 'a'  # note\r\n", 'x = "a"\n'],
    ['"""Doc."""\ndef f():\n  "Doc."\n', "def f():\n    pass"],
    ["x = 'it\\'s' 'so'", 'x = "it\'sso"'],
    ["x = 1., .5, 0XFF, 1E+5", "x = (1.0, 0.5, 0xff, 1e5,)"],
    ["x = -a ** 2", "x = -(a**2)"],
    ["a = 1; b = 2", "a = 1\nb = (\n  2\n)"],
    ["from a import b, c", "from a import (\n  b,\n  c,\n)"],
    ["class A(): x = f(a, b)", "class A:\n  x = f(\n    a,\n    b,\n  )"],
    ["with a as b, c as (d, e):\n  x\n  y", "with (\n  a as b,  # one\n  c as (d, e),\n):\n  x\n  y"],
    ["def f():\n  yield  # bare", "def f():\n  yield"],
    ["match x:\n  case int(): y  # note", "match x:\n  case (int()):\n    y"],
    ["x = t'{a}'  # note", 'x = t"{a}"'],
    ["type A[T] = list[T]  # note", "type A[T] = list[T]"],
  ])("%j is the same as %j", async (one, other) => {
    expect(await hashOf(one)).toBe(await hashOf(other));
  });

  test.each([
    ["x = (1,)", "x = (1)"],
    ["x[1,]", "x[1]"],
    ["x = (a + b) * c", "x = a + b * c"],
    ["x = not (a and b)", "x = not a and b"],
    ["x = (-1) ** 2", "x = -1 ** 2"],
    ["x = 1", "x = 1.0"],
    ["x = 'a'", "x = b'a'"],
    ["x = '\\n'", "x = r'\\n'"],
    ["x = '\\1' '2'", "x = '\\12'"],
    ["x = '# a'", "x = '# b'"],
    ["x = f'{a}'", "x = '{a}'"],
    ["x = f'{a=}'", "x = f'{a = }'"],
    ["x = f'{a: >3}'", "x = f'{a:>3}'"],
    ["if a:\n  b\n  c", "if a:\n  b\nc"],
    ["with (a as b):\n  f\n  (c)", "with (a as b):\n  f(c)"],
    ["def f(a, /, b): pass", "def f(a, b, /): pass"],
    ["def f():\n  x = (yield) + 1", "def f():\n  x = yield + 1"],
    ['"""One."""\nprint(__doc__)', '"""Two."""\nprint(__doc__)'],
    ["if __name__ == '__main__': a()", "if __name__ == '__main__': b()"],
    [Buffer.from("# coding: cp1252\nx = '\x80'", "latin1"), Buffer.from("# coding: cp1252\nx = '\x82'", "latin1")],
  ])("%j differs from %j", async (one, other) => {
    expect(await hashOf(one)).not.toBe(await hashOf(other));
  });

  test("has no hash if it is absent, and a new one after an edit", async () => {
    const root = scratchFolder({ "m.py": "x = 1" });
    const workspace = open(root);
    expect(await hashPythonModule(workspace, "absent.py")).toBeUndefined();
    const before = await hashPythonModule(workspace, "m.py");
    workspace.close();
    expect(await hashPythonModule(open(root), "m.py")).toBe(before);
    writeFiles(root, { "m.py": "x = 2" });
    expect(await hashPythonModule(open(root), "m.py")).not.toBe(before);
  });
});

const ORDINARY = `"""Steps."""
from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.ensemble import RandomForestClassifier

from .util import scale, shift, timed

logger = logging.getLogger(__name__)
ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "figures"
SPACES = re.compile(r"\\s+")
NUMERIC = ["age", "income"]
COLUMNS = NUMERIC + [f"lag_{n}" for n in range(3)]
LIMIT = 90


class Kind(Enum):
    TREE = "tree"


@dataclass(frozen=True)
class Settings:
    depth: int = 4
    clean: bool = True
    kinds: list[Kind] = field(default_factory=list)


class Baseline(BaseEstimator):
    def fit(self, x):
        return np.mean(x)


@timed
def clean(raw: pd.DataFrame) -> pd.DataFrame:
    logger.info("cleaning")
    return raw.rename(columns=lambda name: SPACES.sub("_", name)).query("age < @LIMIT")


@timed
def features(clean: pd.DataFrame) -> pd.DataFrame:
    return scale(clean[COLUMNS])


def train(features, *, kind: Kind = Kind.TREE):
    return RandomForestClassifier(max_depth=Settings().depth).fit(shift(features)), Baseline()


def plot(train):
    import matplotlib.pyplot as plt

    plt.savefig(FIGURES / "a.png")


if __name__ == "__main__":
    plot(train(features(clean(None))))
`;

const UTIL = `import functools

def timed(function):
    @functools.wraps(function)
    def wrapper(*args):
        return function(*args)
    return wrapper

def scale(x):
    return x * 2

def shift(x):
    return x + 1
`;

describe("an ordinary module", () => {
  const STEPS = ["clean", "features", "train", "plot"];
  const project = (from = "", to = "") =>
    scratchFolder({
      "src/churn/__init__.py": "",
      "src/churn/steps.py": ORDINARY.replace(from, to),
      "src/churn/util.py": UTIL.replace(from, to),
    });

  test.each([
    ["x * 2", "x * 3", ["features"]],
    ["x + 1", "x + 2", ["train"]],
    ["function(*args)", "function(*args[:1])", ["clean", "features"]],
    ['"cleaning"', '"tidying"', ["clean"]],
    ["LIMIT = 90", "LIMIT = 80", ["clean"]],
    ["\\s+", "\\W+", ["clean"]],
    ['"income"', '"wealth"', ["features"]],
    ["int = 4", "int = 5", ["train"]],
    ['"tree"', '"forest"', ["train"]],
    ["np.mean", "np.median", ["train"]],
    ["parents[1]", "parents[2]", ["plot"]],
    ["clean: pd.DataFrame", "clean: np.ndarray", ["features"]],
    ["import re\n", "import re\nimport os\nfrom scipy import stats\n", []],
    ["clean(None)", "clean(1)", []],
    ["import re\n", "import re\nimport janitor\n", STEPS],
    ["LIMIT = 90", "LIMIT = 90\npd.set_option('mode.copy_on_write', True)", STEPS],
  ])("changing %j to %j counts for %j", async (from, to, expected) => {
    const [before, after] = [project(), project(from, to)];
    const changed = [];
    for (const step of STEPS) {
      const reference = `churn.steps:${step}`;
      if ((await identityIn(open(before), reference)) !== (await identityIn(open(after), reference)))
        changed.push(step);
    }
    expect(changed).toEqual(expected);
  });

  test("gives its files, its packages and the text that was hashed", async () => {
    const root = project();
    const found = await fingerprintIn(open(root), "churn.steps:train");
    expect(Object.keys(found.code)).toEqual(["src/churn/steps.py", "src/churn/util.py"]);
    expect(found.packages).toEqual(["numpy", "sklearn"]);
    expect(await found.sources()).toEqual([
      { module: "churn", path: "src/churn/__init__.py", text: "" },
      { module: "churn.steps", path: "src/churn/steps.py", text: ORDINARY },
      { module: "churn.util", path: "src/churn/util.py", text: UTIL },
    ]);
    writeFiles(root, { "src/churn/util.py": "" });
    await expect(found.sources()).rejects.toMatchObject({ code: "INPUT_CHANGED" });
  });

  test("says what exists when a module or function does not", async () => {
    const root = project();
    expect(await fingerprintIn(open(root), "churn.step:train")).toEqual({
      kind: "missing-module",
      missing: "churn.step",
      existing: ["steps", "util"],
    });
    expect(await fingerprintIn(open(root), "churn.steps:trian")).toEqual({
      kind: "missing-function",
      file: join(root, "src/churn/steps.py"),
      existing: STEPS,
    });
  });
});

describe("a change that is easy to miss", () => {
  const STEP = "\ndef step():\n    return ";
  const METACLASS = "SEEN = []\nclass M(type):\n    def __init__(cls, *_): SEEN.append(cls.x)\n";
  const KEEPER = `import enum
SEEN = []
class Keeper:
    def __init__(self, value): SEEN.append(value)
    def __set_name__(self, owner, name): SEEN.append(name)
`;
  const patch = (value) => `import lib\nlib.X = ${value}`;

  test.each([
    [
      "the order of imports that patch",
      {
        "main.py": `import a, b, lib${STEP}lib.X`,
        "a.py": patch(1),
        "b.py": "import c",
        "c.py": patch(2),
        "lib.py": "",
      },
      { "main.py": `import b, a, lib${STEP}lib.X` },
    ],
    [
      "a name that leaves __all__",
      { "main.py": `X = 1\nfrom lib import *${STEP}X`, "lib.py": "__all__ = ['X']\nX = 2" },
      { "lib.py": "__all__ = []\nX = 2" },
    ],
    [
      "a submodule that __all__ loads",
      {
        "main.py": `from p import *\nimport lib${STEP}lib.X`,
        "p/__init__.py": "__all__ = ['a']",
        "p/a.py": patch(1),
        "lib.py": "",
      },
      { "p/a.py": patch(2) },
    ],
    [
      "a built-in that import * hides",
      { "main.py": `from lib import *${STEP}len('')`, "lib.py": "" },
      { "lib.py": "len = str" },
    ],
    [
      "a file that hides the standard library",
      { "main.py": `import statistics${STEP}statistics.mean` },
      { "statistics.py": "mean = 1" },
    ],
    [
      "an optional module that appears",
      { "main.py": `try:\n    import extra\n    X = 1\nexcept ImportError:\n    X = 2${STEP}X` },
      { "extra.py": "" },
    ],
    [
      "a class that a metaclass keeps",
      { "main.py": `import lib${STEP}lib.SEEN`, "lib.py": `${METACLASS}class A(metaclass=M): x = 1` },
      { "lib.py": `${METACLASS}class A(metaclass=M): x = 2` },
    ],
    [
      "an enumeration whose members are kept",
      { "main.py": `import lib${STEP}lib.SEEN`, "lib.py": `${KEEPER}class E(Keeper, enum.Enum): A = 1` },
      { "lib.py": `${KEEPER}class E(Keeper, enum.Enum): A = 2` },
    ],
    [
      "a class whose attribute is told its name",
      { "main.py": `import lib${STEP}lib.SEEN`, "lib.py": `${KEEPER}K = Keeper(0)\nclass A: x = K` },
      { "lib.py": `${KEEPER}K = Keeper(0)\nclass A: y = K` },
    ],
    [
      "a module's __getattr__",
      { "main.py": `import lib${STEP}lib.X`, "lib.py": "def __getattr__(name): return 1" },
      { "lib.py": "def __getattr__(name): return 2" },
    ],
    [
      "a module that a passed module imports",
      { "main.py": `import a${STEP}getattr(a, 'b').X`, "a.py": "import b", "b.py": "X = 1" },
      { "b.py": "X = 2" },
    ],
    [
      "a comment that the code reads",
      { "main.py": `import inspect${STEP}inspect.getsource(step)  # one` },
      { "main.py": `import inspect${STEP}inspect.getsource(step)  # two` },
    ],
    [
      "a name in a query that is passed in",
      { "main.py": "LIMIT = 1\ndef step(frame, where):\n    return frame.query(where)" },
      { "main.py": "LIMIT = 2\ndef step(frame, where):\n    return frame.query(where)" },
    ],
    [
      "what a file with unknown syntax imports",
      { "main.py": `from lib import X\n@[id][0]\ndef other(): pass${STEP}X`, "lib.py": "X = 1" },
      { "lib.py": "X = 2" },
    ],
    [
      "modules that import each other",
      { "main.py": `from a import *${STEP}X`, "a.py": "from b import *", "b.py": "from a import *\nX = 1" },
      { "b.py": "from a import *\nX = 2" },
    ],
  ])("%s", async (_, files, edit) => {
    const root = scratchFolder(files);
    const before = await identityIn(open(root));
    expect(before).toStartWith('["found"');
    writeFiles(root, edit);
    expect(await identityIn(open(root))).not.toBe(before);
  });
});

describe("code that the function does not reach", () => {
  const projectWith = (main, lib = "def plot(): pass") =>
    open(scratchFolder({ "main.py": `${main}\ndef step(): pass`, "p/__init__.py": "", "p/lib.py": lib }));
  async function unboundIn(workspace) {
    const { modules, effects } = analysisOf(workspace, [workspace.project.root]);
    const [main, reach] = [await modules.get("main"), new Reach(modules, effects)];
    reach.take(await new Lookup(modules).global(main, "step"));
    await reach.settle();
    return (await unboundNames(modules, reach, main)).map(([, name]) => name);
  }

  test.each([
    ["from p.lib import draw"],
    ["from p import gone"],
    ["from p.lib import *", "__all__ = ['draw']"],
    ["from p.lib import plot\nX = 1", "from main import X\ndef plot(): pass"],
    ["from p import lib\nPLOTS = [lib.draw]"],
    ["X = Y\nY = 1"],
    ["def w(g):\n    @functools.wraps(g)\n    def f(): pass\n    return f\n@w\ndef h(): pass\nimport functools"],
    ["def plot(frame: pd.DataFrame): pass"],
    ["class A:\n    def f(self, limit=LIMIT): pass"],
  ])("counts where %j cannot be imported", async (...[main, lib]) => {
    expect(await unboundIn(projectWith(main, lib))).toHaveLength(1);
    expect(await identityIn(projectWith(main, lib))).not.toBe(await identityIn(projectWith("")));
  });

  test.each([
    ["from p.lib import plot\nfrom p import lib\nPLOTS = [lib.plot, lib.__file__, len, KeyError]"],
    ["from p.lib import *\nX = plot"],
    ["from os.path import *\nX = join"],
    ["from p.lib import draw", "def __getattr__(name): pass"],
    ["X = 1\nfrom p.lib import plot", "from main import X\ndef plot(): pass"],
    ["from __future__ import annotations\ndef plot(frame: pd.DataFrame): pass"],
    ["def plot(frame: Later, f=lambda x: x + y): return z\nclass Later: pass"],
    ["X = [n for n in range(3)]\nY = dict(key=X)\nZ = 1 if X else absent\nclass A:\n    a = 1\n    b = a"],
  ])("does not count where %j can", async (...[main, lib]) => {
    expect(await unboundIn(projectWith(main, lib))).toEqual([]);
  });

  test.each([
    ["from . import a\nfrom .b import B", []],
    ["from . import b\nfrom .a import A", ["p.b.B"]],
  ])("modules that import each other are entered as %j says", async (init, unbound) => {
    const [a, b] = ["A = 1\nfrom .b import B", "from .a import A\nB = 1"];
    const files = { "main.py": "import p\ndef step(): pass", "p/__init__.py": init, "p/a.py": a, "p/b.py": b };
    expect(await unboundIn(open(scratchFolder(files)))).toEqual(unbound);
  });
});

test("pinned hashes of whole files stand while they hold", async () => {
  const root = scratchFolder({ "main.py": "import joblib\ndef step(): joblib.load('m')", "other.py": "X = 1" });
  const pinned = {};
  for (const name of ["main.py", "other.py"]) pinned[name] = await hashPythonModule(open(root), name);
  const codeNow = async () =>
    (await fingerprintFunction(open(root), { module: "main", name: "step", roots: [root], pinned })).code;
  writeFiles(root, { "new.py": "" });
  expect(await codeNow()).toEqual(pinned);
  writeFiles(root, { "other.py": "X = 2" });
  expect(Object.keys(await codeNow())).toEqual(["main.py"]);
  writeFiles(root, { "other.py": "X = 1", "joblib.py": "def load(path): pass" });
  expect(Object.keys(await codeNow())).toEqual(["joblib.py", "main.py"]);
});

describe("the cells of a notebook", () => {
  const hashOfCells = (cells) =>
    open(scratchFolder({}))
      .cache(Summaries)
      .ofCells(
        "n.ipynb",
        cells.map((source) => [source, []]),
      );

  test.each([
    [["x = 'a'  # note", "# only a note"], ['x = "a"']],
    [["%matplotlib inline\nfor x in y:  # note\n    !ls {x}"], ["%matplotlib inline\nfor x in y:\n  !ls {x}"]],
    [['import pandas\ndef f():\n    "One."'], ['import pandas\ndef f():\n    "Two."']],
  ])("%j are the same as %j", async (one, other) => {
    expect(await hashOfCells(one)).toBe(await hashOfCells(other));
  });

  test.each([
    [["!echo a#1"], ["!echo a#2"]],
    [["%%writefile a.py\nx = 1  # one"], ["%%writefile a.py\nx = 1  # two"]],
    [['%time f()\nx = """\n% 1\n"""'], ['%time f()\nx = """\n% 2\n"""']],
    [
      ["import pydantic", 'class A:\n    "One."'],
      ["import pydantic", 'class A:\n    "Two."'],
    ],
  ])("%j differ from %j", async (one, other) => {
    expect(await hashOfCells(one)).not.toBe(await hashOfCells(other));
  });
});

test("a file with a syntax error counts whole", async () => {
  const codeOf = async (comment: string) =>
    (await fingerprintIn(open(scratchFolder({ "main.py": `def step():\n    return 1 +* 2 # ${comment}\n` })))).code;
  const code = await codeOf("one");
  expect(Object.keys(code)).toEqual(["main.py"]);
  expect(await codeOf("another")).not.toEqual(code);
});

test("a folder with the name of a package does not hide the package", async () => {
  const root = scratchFolder({ "main.py": "from datasets import load\ndef step(): load()", "datasets/a.csv": "" });
  expect((await fingerprintIn(open(root))).packages).toEqual(["datasets"]);
});

test("editable installs are found, and followed", async () => {
  const top = scratchFolder({
    "project/main.py": "import one, two, three\ndef step(): return one.X, two.X, three.X",
    "a/src/one.py": "X = 1",
    "b/code/__init__.py": "X = 2",
    "b/single.py": "X = 3",
  });
  const mapping = `{'two': '${top}/b/code', 'three': '${top}/b/single'}`;
  writeFiles(top, {
    "site/_one.pth": `# a comment\n${top}/a/src\n${top}/gone\n${top}/other/site-packages\n`,
    "other/site-packages/installed.py": "",
    "site/__editable__.two-1.pth": "import __editable___two_1_finder; __editable___two_1_finder.install()",
    "site/__editable___two_1_finder.py": `import sys\nMAPPING: dict[str, str] = ${mapping}\n`,
  });
  const roots = editableInstalls(join(top, "site"));
  expect(roots).toEqual([
    `${top}/a/src`,
    { name: "two", path: `${top}/b/code` },
    { name: "three", path: `${top}/b/single` },
  ]);
  const { code, packages } = await fingerprintIn(open(join(top, "project")), "main:step", roots);
  expect(Object.keys(code)).toEqual(["../a/src/one.py", "../b/code/__init__.py", "../b/single.py", "main.py"]);
  expect(packages).toEqual([]);
});
