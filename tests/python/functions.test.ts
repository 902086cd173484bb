import { describe, expect, setDefaultTimeout } from "bun:test";
import { python, pythonProject, withPython } from "./support.ts";

setDefaultTimeout(240_000);

describe.concurrent("a Python function", () => {
  withPython("gets inputs by position, kwargs by name and the context, and returns one output or several", async () => {
    const rig = pythonProject(
      {
        pair: { makes: ["a", "b"] },
        named: { makes: ["c", "d"] },
        use: { from: ["b", "a", "d"], kwargs: { count: 2, rate: 1, more: [1] }, seed: 7 },
        chain: { from: ["c"], run: ["steps:split", "edata.copy", "steps:join"], makes: ["chain", "spare"] },
      },
      python`
        def pair():
            return [1.0, (2, None)]
        async def named():
            return {"d": "dee", "c": "sea"}
        def use(first, context, second, third, absent="default", *, count, rate: float, **others):
            (context.scratch / "note").write_text("x")
            context.progress(1, 2)
            print("said by the step")
            return repr([first, second, third, absent, count, rate, others, context.outputs, context.seed])
        def split(text):
            return text[0], text[1:]
        def join(head, tail):
            return tail + head, None`,
    );
    await rig.build();
    expect(await rig.load("use")).toBe("[(2, None), 1.0, 'dee', 'default', 2, 1.0, {'more': [1]}, ('use',), 7]");
    expect(await rig.load("chain")).toBe("eas");
    expect(rig.read("data/interim/logs/use.log")).toContain("said by the step");
  });

  withPython("gets a table in the form that its annotation asks for", async () => {
    const names = ["t1", "t2", "t3", "t4", "t5", "t6", "t7", "t8"];
    const rig = pythonProject(
      { tables: { makes: names }, forms: { from: names } },
      python`
        from __future__ import annotations
        from typing import TYPE_CHECKING, Optional
        import edata, numpy.typing as npt, pandas as pd, polars as pl
        if TYPE_CHECKING:
            import pyarrow as pa
        def tables():
            return (pd.DataFrame({"x": [1.0, 2.0]}),) * 8
        def forms(a, b: pl.DataFrame, c: pa.Table, d: npt.NDArray, e: Optional[pd.Series], f: list[dict], g: edata.Dataset, h: pl.LazyFrame):
            a.loc[0, "x"] = 5
            return [f"{type(each).__module__.split('.')[0]}.{type(each).__name__}" for each in (a, b, c, d, e, f, g.data, h)]`,
    );
    expect(await rig.load("forms")).toEqual([
      "pandas.DataFrame",
      "polars.DataFrame",
      "pyarrow.Table",
      "numpy.ndarray",
      "pandas.Series",
      "builtins.list",
      "pandas.DataFrame",
      "polars.LazyFrame",
    ]);
    rig.edit("src/steps.py", "b: pl.DataFrame", "b: pd.DataFrame");
    expect((await rig.load("forms"))[1]).toBe("pandas.DataFrame");
  });

  withPython("takes a gathered family as *args, as a list or as a dict", async () => {
    const rig = pythonProject(
      {
        base: {},
        site: { makes: ["site-{id}"], params: { id: ["a", "b", "c"] } },
        star: { from: ["base", "site-{id}"] },
        listed: { from: ["site-{id}", "base"] },
        keyed: { from: ["site-{id}"] },
      },
      python`
        def base(): return 0
        def site(context): return context.params["id"]
        def star(base, *sites): return [base, *sites]
        def listed(sites, base): return [sites, base]
        def keyed(sites: dict[str, str]): return sites`,
    );
    await rig.build();
    expect(await rig.load("star")).toEqual([0, "a", "b", "c"]);
    expect(await rig.load("listed")).toEqual([["a", "b", "c"], 0]);
    expect(await rig.load("keyed")).toEqual({ "site-a": "a", "site-b": "b", "site-c": "c" });
  });

  withPython("reruns only if it reaches the helper that was edited, and status starts no Python", async () => {
    const rig = pythonProject(
      { uses: {}, other: {} },
      "from tools.rates import rate\ndef uses(): return rate()\ndef other(): return 0\n",
      { "src/tools/rates.py": "def rate(): return 1\n" },
    );
    expect(await rig.build()).toEqual(["other", "uses"]);
    expect(await rig.edit("src/tools/rates.py", "return 1", "return 2").build()).toEqual(["uses"]);
    expect(await rig.load("uses")).toBe(2);
    expect(await rig.edit("src/tools/rates.py", "return 2", "return 2  # Doubled").build()).toEqual([]);
    rig.env.EDATA_PYTHON = "no-such-python";
    expect(await rig.build()).toEqual([]);
  });

  withPython("reruns for a file that it read, and for a module that it imported by name", async () => {
    const rig = pythonProject(
      { n: {} },
      'import importlib\ndef n(): return importlib.import_module(open("which.txt").read()).value\n',
      { "which.txt": "one", "src/one.py": "value = 1", "src/two.py": "value = 2" },
    );
    expect(await rig.load("n")).toBe(1);
    expect(await rig.write({ "src/one.py": "value = 3" }).load("n")).toBe(3);
    expect(await rig.write({ "which.txt": "two" }).load("n")).toBe(2);
  });

  withPython("is seeded, and sees nothing of the step before it", async () => {
    const code = python`
      import os, random, numpy as np
      seen = []
      def draw(*_):
          seen.append(1)
          found = [len(seen), hasattr(np, "mark"), os.getcwd(), random.random(), np.random.rand()]
          np.mark = 1
          os.chdir("/")
          return found`;
    const step = { run: ["steps:draw"], seed: 1 };
    const rig = pythonProject({ a: step, b: { ...step, from: ["a"] }, c: { ...step, from: ["b"], seed: 2 } }, code);
    await rig.build();
    const [a, b, c] = [await rig.load("a"), await rig.load("b"), await rig.load("c")];
    expect(a).toEqual([1, false, rig.root, 0.13436424411240122, 0.417022004702574]);
    expect(b).toEqual(a);
    expect(c.slice(3)).toEqual([0.9560342718892494, 0.43599490214200376]);
  });

  withPython("has its variables before NumPy is loaded, and may have the name of a standard module", async () => {
    const rig = pythonProject(
      { own: {}, given: { run: ["fractions:given"], resources: { cpus: 1 } } },
      python`
        import os, sys
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        was_loaded = "numpy" in sys.modules
        import numpy
        def own(): return [was_loaded, numpy.random.rand() < 2]`,
      { "src/fractions.py": 'import os\ndef given(): return os.getenv("OMP_NUM_THREADS")\n' },
    );
    expect(await rig.load("own")).toEqual([false, true]);
    expect(await rig.load("given")).toBe("1");
  });

  withPython("inherits licences, and reruns for metadata only if it asked for a Dataset", async () => {
    const rig = pythonProject(
      {
        a: { metadata: { a: { license: "MIT", descr: "First" } } },
        b: { run: ["steps:a"], metadata: { b: { license: "CC0" } } },
        plain: { from: ["a", "b"] },
        whole: { from: ["a", "b"] },
      },
      python`
        from edata import Dataset
        def a(): return 1
        def plain(a, b): return a + b
        def whole(a: Dataset, b): return a.replace(data=a.DESCR)`,
    );
    await rig.build();
    expect([rig.pin("plain").license, rig.pin("whole").license]).toEqual(Array(2).fill("MIT\n\n---\n\nCC0"));
    const ran = await rig.edit("catalog/transformers/a.json", "First", "Second").build();
    expect(ran.filter((step) => step !== "a")).toEqual(["whole"]);
    expect(await rig.load("whole")).toBe("Second");
  });
});

describe.concurrent("outputs that are files", () => {
  withPython("are written from what a function returns, the same every time", async () => {
    const files = {
      model: "models/m.pkl",
      plot: "reports/p.svg",
      many: "reports/many/",
      rows: "reports/rows.csv",
      own: "reports/own.txt",
    };
    const rig = pythonProject(
      { make: { makes: [...Object.keys(files), "score"], files }, use: { from: ["model", "rows", "many", "own"] } },
      python`
        from pathlib import Path
        import pandas as pd
        from matplotlib.figure import Figure
        def make(context):
            figure = Figure()
            figure.add_subplot().plot([1, 2])
            context.path("own").write_text("mine")
            many = {"a.txt": "é", "in/b.bin": b"\0", "m.json": {"rate": 1.0}}
            return {"model": range(3), "plot": figure, "many": many, "rows": pd.DataFrame({"x": [1, 2]}), "score": 0.5}
        def use(model: range, rows: pd.DataFrame, many, own: Path):
            return [list(model), int(rows.x.sum()), sorted(each.name for each in many.iterdir()), own.read_text()]`,
    );
    expect(await rig.load("use")).toEqual([[0, 1, 2], 3, ["a.txt", "in", "m.json"], "mine"]);
    expect([rig.read("reports/rows.csv"), rig.read("reports/many/m.json")]).toEqual([
      "x\n1\n2\n",
      '{\n  "rate": 1.0\n}\n',
    ]);
    await rig.ok("verify", "--reproduce", "plot");
  });

  withPython("rerun what unpickles them when a method of their class changes", async () => {
    const rig = pythonProject(
      { model: { files: { model: "m.pkl" } }, score: { from: ["model"] } },
      python`
        class Model:
            def predict(self): return 1
        def model(): return Model()
        def score(model: object): return model.predict()`,
    );
    expect(await rig.load("score")).toBe(1);
    expect(await rig.edit("src/steps.py", "return 1", "return 2").load("score")).toBe(2);
    expect((await rig.ok("verify", "--reproduce")).stderr).not.toContain("code changed");
  });

  withPython("and a datasource's fileset both come as a Path", async () => {
    const rig = pythonProject(
      { names: { from: ["texts"] } },
      "from pathlib import Path\ndef names(texts: Path): return [each.read_text() for each in sorted(texts.rglob('*.txt'))]",
      { "data/raw/texts/a.txt": "one", "data/raw/texts/b.txt": "two" },
    );
    await rig.ok("add", "source", "texts", "data/raw/texts", "--read", "format=fileset");
    expect(await rig.load("names")).toEqual(["one", "two"]);
  });
});
