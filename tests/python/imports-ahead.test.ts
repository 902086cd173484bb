import { describe, expect } from "bun:test";
import { installPackages, python, pythonProject, withPython } from "./support.ts";

/** A package that tells which process loaded it, and in which order. */
const TELLING =
  "import builtins, os\nloaded_by = os.getpid()\nbuiltins.__dict__.setdefault('order', []).append(__name__)\n";

/** Builds one step for each module, in one runner. Each calls its module's `f`. Gives their results by name. */
async function resultsOf(modules, packages) {
  const names = Object.keys(modules);
  const entries = Object.fromEntries(names.map((name) => [name, { run: [`${name}:f`] }]));
  const rig = pythonProject(entries, "", Object.fromEntries(names.map((name) => [`src/${name}.py`, modules[name]])));
  // A change of the folder itself is taken for an installation, after which Python starts anew.
  installPackages(rig, { ...packages, "__pycache__/.keep": "" });
  await rig.build("-j", "1");
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await rig.load(name)])));
}

describe.concurrent("importing ahead", () => {
  withPython("loads any package once for the steps that begin alike, and none for another step's sake", async () => {
    const step = (imports) =>
      `${imports}\ndef f():\n  one.seen = getattr(one, "seen", 0) + 1\n  return [one.loaded_by, one.seen, *order]`;
    const { a, b, c, d } = await resultsOf(
      {
        a: step("import one, two\nfrom one import part"),
        b: step("import one\nimport three"),
        c: step("import one"),
        d: `${step("import one")}\n  import two`,
      },
      { "one/__init__.py": TELLING, "one/part.py": TELLING, "two.py": TELLING, "three.py": TELLING },
    );
    const [pid] = a;
    expect([a, b, c, d]).toEqual([
      [pid, 1, "one", "two", "one.part"],
      [pid, 1, "one", "three"],
      [pid, 1, "one"],
      [pid, 1, "one", "two"],
    ]);
  });

  withPython("stops at a statement that may bear on a later import", async () => {
    const packages = {
      "settings.py": "mode = 'plain'\ndef choose(new): globals()['mode'] = new",
      "engine.py": "from settings import mode",
    };
    const code = "import settings\nsettings.choose('fast')\nimport engine\ndef f(): return engine.mode";
    expect(await resultsOf({ a: code }, packages)).toEqual({ a: "fast" });
  });

  withPython("does not fork a package that has started a thread, or opened a file", async () => {
    const packages = {
      "pool.py":
        "from concurrent.futures import ThreadPoolExecutor\nworkers = ThreadPoolExecutor(1)\nworkers.submit(int).result()",
      "lines.py": "source = open(__file__, 'rb', buffering=0)",
    };
    const pooled = "import pool\ndef f(): return pool.workers.submit(abs, -2).result(timeout=20)";
    const reading = "import lines\ndef f(): return lines.source.read(6).decode()";
    expect(await resultsOf({ a: pooled, b: pooled, c: reading, d: reading }, packages)).toEqual({
      a: 2,
      b: 2,
      c: "source",
      d: "source",
    });
  });

  withPython("gives each step other numbers from a generator that a package has not seeded", async () => {
    const code = "import fake\ndef f(): return [fake.loose.random(), fake.fixed.random()]";
    const { a, b } = await resultsOf(
      { a: code, b: code },
      { "fake.py": "from random import Random\nloose, fixed = Random(), Random(1)" },
    );
    expect([a[0] === b[0], a[1] === b[1]]).toEqual([false, true]);
  });

  withPython("leaves the threads of Polars and of OpenMP working", async () => {
    const code = python`
      import polars as pl
      from sklearn.cluster import KMeans
      def f():
          frame = pl.DataFrame({"x": range(200_000)}).lazy().group_by(pl.col("x") % 4).len().collect(engine="streaming")
          model = KMeans(2, n_init=1, random_state=0).fit([[i % 2] for i in range(5000)])
          return [frame["len"].max(), sorted(round(center[0]) for center in model.cluster_centers_)]`;
    expect(Object.values(await resultsOf({ a: code, b: code }, {}))).toEqual(Array(2).fill([50_000, [0, 1]]));
  });
});
