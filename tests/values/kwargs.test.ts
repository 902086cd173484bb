import { describe, expect } from "bun:test";
import { python, pythonProject, withPython } from "../python/support.ts";

const ENTRY = "catalog/transformers/fit.json";
const withEntry = (code, kwargs, more = "") =>
  pythonProject({}, code, { [ENTRY]: `{ ${more} "transformations": [["steps:fit", ${kwargs}]] }` });

describe.concurrent("kwargs", () => {
  withPython("arrive as they were written, also after the entry is rewritten", async () => {
    const kwargs = '{ "a": 1.0, "b": [1, 2e3, -0.0], "c": { "town": 1, "2022": 2.0, "2021": 3 }, "d": "{f}" }';
    const more = '"params": { "f": [1.0] }, "output_dataset": "fit-{f}",';
    const rig = withEntry("def fit(**all): return repr(all)", kwargs, more);
    const written = "'b': [1, 2000.0, -0.0], 'c': {'town': 1, '2022': 2.0, '2021': 3}, 'd': 1.0";
    expect(await rig.load("fit-1")).toBe(`{'a': 1.0, ${written}}`);
    await rig.ok("add", "step", "fit", "--overwrite", "--kwarg", "a=1", "--kwarg", "e=3.0");
    expect(await rig.load("fit-1")).toBe(`{'a': 1, ${written}, 'e': 3.0}`);
    await rig.ok("mv", "fit-{f}", "model-{f}");
    expect(await rig.load("model-1")).toBe(`{'a': 1, ${written}, 'e': 3.0}`);
  });

  withPython("rerun a step for 1.0 in place of 1 only where its function sees that", async () => {
    const code = python`
      def fit(
          rate: float,  # of learning
          trees: int, scale=0.5, share=1,
      ):
          return repr([rate, trees, scale, share])`;
    const rig = withEntry(code, '{ "rate": 1, "trees": 1, "scale": 1, "share": 1 }', '"output_dataset": "fit",');
    expect(await rig.load("fit")).toBe("[1.0, 1, 1.0, 1]");
    for (const key of ["rate", "trees", "scale"]) rig.edit(ENTRY, `"${key}": 1`, `"${key}": 1.0`);
    expect(await rig.build()).toEqual([]);
    expect(await rig.edit(ENTRY, '"share": 1', '"share": 1.0').load("fit")).toBe("[1.0, 1, 1.0, 1.0]");
  });

  withPython("become the dataclass or the pydantic model that is asked for", async () => {
    const code = python`
      from __future__ import annotations
      import enum, pydantic
      from dataclasses import dataclass
      class Loss(enum.Enum):
          L1 = "l1"
      @dataclass
      class Layer:
          size: tuple[int, float]
          rate: float = 0.25
      @dataclass
      class Net:
          layers: list[Layer]
          loss: Loss | None
      class Split(pydantic.BaseModel):
          share: float
      def fit(*, net: Net, split: Split | None):
          return repr([net, split])`;
    const kwargs = '{ "net": { "layers": [{ "size": [2, 3] }], "loss": "l1" }, "split": { "share": 1 } }';
    const rig = withEntry(code, kwargs, '"output_dataset": "fit",');
    const made = (rate) => `[Net(layers=[Layer(size=(2, 3.0), rate=${rate})], loss=<Loss.L1: 'l1'>), Split(share=1.0)]`;
    expect(await rig.load("fit")).toBe(made(0.25));
    expect(await rig.edit("src/steps.py", "0.25", "0.5").load("fit")).toBe(made(0.5));
    const { stderr } = await rig.edit(ENTRY, '"size"', '"sise"').run("build");
    expect(stderr).toMatch(/"net\.layers\[0\]" does not fit its annotation: .*sise/);
  });
});

withPython("SciPy's sparse matrices pass between steps", async () => {
  const code = python`
    import numpy as np, scipy.sparse as sp
    def made():
        dense = np.array([[0, 1.5, 0, 0], [2, 0, 0, 3]])
        layouts = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
        kinds = [getattr(sp, f"{layout}_{flavour}") for layout in layouts for flavour in ("matrix", "array")]
        return [kind(dense.astype(dtype)) for kind in kinds for dtype in ("float32", "bool")] + [sp.csr_array((3, 0))]
    def same(got):
        describe = lambda each: (type(each), each.dtype, each.shape, each.toarray().tolist())
        return [len(got), list(map(describe, got)) == list(map(describe, made()))]`;
  expect(await pythonProject({ made: {}, same: { from: ["made"] } }, code).load("same")).toEqual([29, true]);
});
