import { expect, test } from "bun:test";
import { testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

const python = venvProgram("python");

const edge = (inputs, outputs, name, kwargs = {}) => ({
  input_datasets: inputs,
  output_datasets: outputs,
  transformations: [{ transformer_module: "src.data.mine", transformer_name: name, transformer_kwargs: kwargs }],
});

/** What stands for Easydata's own code fails if it is ever imported. */
const PACKAGE = {
  "src/__init__.py": "from ._paths import paths\n",
  "src/_paths.py": "raise SystemExit('Easydata')\npaths = {}\n",
  "src/log/__init__.py": "raise SystemExit('Easydata')\nlogger = None\n",
  "src/data/__init__.py": "from .datasets import *\nfrom .scales import *\n",
  "src/data/datasets.py": "raise SystemExit('Easydata')\nclass Dataset: ...\ndef cached_datasets(): ...\n",
  "src/data/scales.py": "from .. import paths\n\nSCALES = {}\nSCALES['double'] = 2\n\ndef where():\n    return paths\n",
  "src/words.py": "def shout(text):\n    return text.upper()\n",
  "src/data/mine.py": `import not_installed
from . import Dataset, SCALES, cached_datasets, where
from .. import paths, words
from ..log import logger

__all__ = ["make", "split"]

def make(ds_dict, *, name):
    return {name: Dataset(dataset_name=name, data=[1, 2, 3], target=[0, 1, 0], metadata={"descr": "Three"})}

# This comment belongs to the helper.
def _scaled(values, scale):
    return [value * SCALES[scale] for value in values]

def split(ds_dict, *, scale):
    logger.debug("Splitting")
    ds = ds_dict["all numbers"]
    metadata = {**ds.metadata, "descr": words.shout(ds.DESCR)}
    return {
        f"{ds.name} low": Dataset(f"{ds.name} low", data=_scaled(ds.data[:1], scale), metadata=metadata),
        "high": Dataset("high", data=_scaled(ds.data[1:], scale), metadata=metadata),
    }

def first(data, count=1):
    return data[:count]

def reads(ds_dict):
    return not_installed.read(paths["raw_data_path"])

def reads_further(ds_dict):
    return where()

def lists(ds_dict):
    return cached_datasets()

def loads(ds_dict):
    return {"x": Dataset.load("high")}
`,
};

async function imported(edges) {
  const files = Object.entries(edges).map(([name, entry]) => [`catalog/transformers/_${name}.json`, entry]);
  const old = emptyFolder().write({ ...PACKAGE, ...Object.fromEntries(files) });
  const rig = emptyFolder();
  return { rig, report: await rig.json("import", old.root) };
}

testWith({ python })("an Easydata project's transformers keep running, on their dict of Datasets", async () => {
  const serialized_function = {
    load_function_module: "src.data.mine",
    load_function_name: "first",
    load_function_kwargs: { count: 2 },
  };
  const { rig, report } = await imported({
    make: edge([], ["all numbers"], "make", { name: "all numbers" }),
    split: edge(["all numbers"], ["high", "all numbers low"], "split", { scale: "double" }),
    few: edge(["all numbers"], ["few"], "apply_single_function", { serialized_function }),
  });
  expect(report.to_port).toEqual([]);
  expect(rig.read("src/data/mine.py")).toContain("# This comment belongs to the helper.\ndef _scaled");
  rig.env.EDATA_PYTHON = python;
  expect(await rig.build()).toEqual(["few", "make", "split"]);
  const values = await rig.script(`
    const all = await Promise.all(["all_numbers_low", "high", "few"].map((name) => Dataset.load(name)));
    return all.map(({ data, target, DESCR }) => [data, target ?? null, DESCR]);`);
  expect(values).toEqual([
    [[2], null, "THREE"],
    [[4, 6], null, "THREE"],
    [[1, 2], [0, 1, 0], "Three"],
  ]);
});

test("a transformer that needs more of Easydata gets a stub and the reason, and none of its code is copied", async () => {
  const names = ["lists", "loads", "reads", "reads_further"];
  const { report } = await imported(Object.fromEntries(names.map((name) => [name, edge([], [name], name)])));
  expect(report.to_port.map(({ function: name }) => name).sort()).toEqual(names.map((name) => `mine.${name}`));
  expect(report.written.filter((path) => path.endsWith(".py"))).toEqual([]);
  expect(report.notes.filter((note) => note.includes("gets a stub")).sort()).toEqual([
    "src.data.mine.lists gets a stub, because it uses Easydata's cached_datasets.",
    "src.data.mine.loads gets a stub, because it uses Easydata's Dataset.load.",
    "src.data.mine.reads gets a stub, because it uses Easydata's paths.",
    "src.data.mine.reads_further gets a stub, because it uses Easydata's paths.",
  ]);
});
