import { describe, expect, test } from "bun:test";
import { GATE, Gate } from "../support/gate.ts";
import { ARITHMETIC, CODE, chain, code, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { EDATA } from "../support/rig.ts";

const WAITS = `${GATE}\nexport const waits = async (inputs, kwargs, { outputs }) => (await gate(outputs[0]), new Dataset({ data: 1 }));`;
const single = (body, entry = {}, files = {}) => pipeline({ a: { run: "a", ...entry } }, body, files);

describe.concurrent("scheduling", () => {
  test("independent steps run at once, up to -j", async () => {
    const rig = pipeline({ a: { run: "waits" }, b: { run: "waits" }, c: { run: "waits" } }, WAITS);
    using gate = new Gate(rig);
    const running = rig.start("build", "-j", "2");
    await Promise.all([gate.reached("a"), gate.reached("b")]);
    gate.open("a", "c");
    await gate.reached("c");
    gate.open("b");
    const { code: exit, stderr } = await running.done;
    expect(exit).toBe(0);
    expect(stderr.indexOf("running  c")).toBeGreaterThan(stderr.indexOf("ran      a"));
  });

  test("a failure starts no further step, unless --keep-going", async () => {
    const entries = {
      a: { run: "fails" },
      after: { from: ["a"], run: "total" },
      b: { run: "numbers" },
      c: { from: ["b"], run: "total" },
    };
    const rig = pipeline(entries, `${ARITHMETIC}\nexport function fails() { throw new Error("no"); }`);
    const outcomes = async (...flags) => {
      const { code: exit, stdout } = await rig.run("build", "-j", "1", "--json", ...flags);
      return [exit, ...JSON.parse(stdout).steps.map(({ step, outcome }) => `${step} ${outcome}`)];
    };
    expect(await outcomes()).toEqual([1, "a failed", "after skipped", "b skipped", "c skipped"]);
    expect(await outcomes("--keep-going")).toEqual([1, "a failed", "after skipped", "b ran", "c ran"]);
    expect(rig.exists("data/processed/c.dataset")).toBe(true);
  });

  test("Ctrl-C stops a busy step, and keeps what was finished", async () => {
    const body = `${ARITHMETIC}\nexport function spins() { console.log("pid", process.pid); for (;;); }`;
    const rig = pipeline({ a: { run: "numbers" }, b: { from: ["a"], run: "spins" } }, body);
    const running = rig.start("build");
    await running.stderrHas("[b] pid");
    running.child.kill("SIGINT");
    expect((await running.done).code).toBe(130);
    expect(await statusOf(rig)).toEqual({ b: ["new", '"b" has not been built'] });
    expect(rig.list("data/interim/locks")).toEqual([]);
  });
});

describe.concurrent("a transformer", () => {
  test("starts in the project's root, in UTC, with a seeded Math.random and a scratch folder", async () => {
    const rig = single(
      `export const a = async (inputs, kwargs, context) => {
        await Bun.write(context.scratch + "/x", "x");
        context.progress(1, 2);
        const seen = [process.cwd(), new Date(0).getHours(), (1234.5).toLocaleString(), context.outputs, context.signal.aborted];
        return new Dataset({ data: [...seen, Math.random(), context.random()] });
      };`,
      { seed: 7 },
    );
    rig.env = { TZ: "Asia/Tokyo", LC_ALL: "de_DE.UTF-8", LANG: "de_DE.UTF-8" };
    const { seededRandom } = await import("../../src/base/random.ts");
    const random = seededRandom(7);
    expect(await rig.load("a", "-C", "catalog")).toEqual([rig.root, 0, "1,234.5", ["a"], false, random(), random()]);
    expect(rig.list("data/interim/scratch")).toEqual([]);
  });

  test("gets the datasets of the one before it, and its inputs in declared order", async () => {
    const body = `${ARITHMETIC}
      export const names = (inputs) => ({ order: new Dataset({ data: Object.keys(inputs) }), n: inputs.z });
      export const both = ({ order, n }) => ({ first: order, second: n.with({ data: n.data.length }) });`;
    const last = { from: ["z", "2020"], run: ["names", "both"], output_datasets: ["first", "second"] };
    const rig = pipeline({ z: { run: ["numbers", ["scale", { by: 5 }]] }, 2020: { run: "numbers" }, last }, body);
    expect([await rig.load("z"), await rig.load("first"), await rig.load("second")]).toEqual([
      [5, 10, 15],
      ["z", "2020"],
      3,
    ]);
  });

  test("may return an Arquero table, with nothing installed", async () => {
    const rig = single(
      'import * as aq from "arquero";\nexport const a = () => new Dataset({ data: aq.table({ x: [1, 2, 3] }).filter((d) => d.x > 1) });',
    );
    expect(await rig.load("a")).toEqual([{ x: 2 }, { x: 3 }]);
  });

  test("passes on the licences of its inputs unless it sets one, and the entry's metadata goes over it", async () => {
    const licensed = (name, license) => ({ run: "numbers", metadata: { [name]: { license } } });
    const entries = {
      a: licensed("a", "MIT"),
      b: licensed("b", "CC0"),
      both: { from: ["a", "b"], run: "total" },
      own: { from: ["a"], run: "own", metadata: { own: { descr: "entry" } } },
    };
    const rig = pipeline(
      entries,
      `${ARITHMETIC}\nexport const own = () => new Dataset({ data: 1, metadata: { license: "mine", descr: "code" } });`,
    );
    await rig.build();
    expect(rig.pin("both").license).toBe("MIT\n\n---\n\nCC0");
    expect(rig.pin("own")).toMatchObject({ license: "mine", descr: "entry" });
  });

  test("keeps the licences of all its inputs when it derives its output from one", async () => {
    const licensed = (name) => ({ run: "numbers", metadata: { [name]: { license: name } } });
    const body = `${ARITHMETIC}
      export const mixed = ({ a, b }) => a.with({ data: [...a.data, ...b.data] });
      export const set = ({ a }) => a.with({ metadata: { license: "a" } });`;
    const rig = pipeline(
      {
        a: licensed("a"),
        b: licensed("b"),
        mixed: { from: ["a", "b"], run: "mixed" },
        set: { from: ["a", "b"], run: "set" },
      },
      body,
    );
    await rig.build();
    expect([rig.pin("mixed").license, rig.pin("set").license]).toEqual(["a\n\n---\n\nb", "a"]);
  });

  test("has its output labelled and logged, and never on stdout", async () => {
    const rig = single(`export const a = (inputs, kwargs, context) => {
      console.log("one"); console.error("two"); context.log("three", 3); process.stdout.write("four\\n");
      Bun.spawnSync(["echo", "five"], { stdout: "inherit" });
      return new Dataset({ data: 1 });
    };`);
    const { stdout, stderr } = await rig.ok("load", "a", "--format", "json");
    expect(stdout).toBe("1\n");
    expect(stderr).toContain("[a] one\n[a] two\n[a] three 3\n[a] four\n[a] five\n");
    expect(stderr).not.toContain("\x1b");
    expect(rig.read("data/interim/logs/a.log")).toBe("one\ntwo\nthree 3\nfour\nfive\n");
  });

  test("that leaves a timer or a server running finishes", async () => {
    const server = 'Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response() })';
    expect(
      await single(`export const a = () => (setInterval(() => {}, 1000), ${server}, new Dataset({ data: 1 }));`).load(
        "a",
      ),
    ).toBe(1);
  });

  test("that throws is shown with the user's own file and line, and none of ours", async () => {
    const rig = single(
      'import { check } from "./lib.ts";\nexport function a() {\n  const data = check(null);\n  return new Dataset({ data });\n}',
      {},
      {
        "src/user/lib.ts": "// A comment.\nexport function check(row: { x: number }) {\n  return row.x;\n}",
      },
    );
    const { code: exit, stderr } = await rig.run("build");
    expect(exit).toBe(1);
    expect(stderr).toContain("src/user/lib.ts:3:");
    expect(stderr).toContain("return row.x;");
    expect(stderr).toContain(`called from a, ${CODE}:4:`);
    expect(stderr).not.toMatch(/bunfs|src\/steps|edata-step|\n\s+at /);
  });

  const FAILURES = [
    ["calls process.exit", "() => process.exit(0)", "It called process.exit(0)"],
    [
      "catches its own exit",
      "() => { try { process.exit(1); } catch {} return new Dataset({ data: 1 }); }",
      "process.exit(1)",
    ],
    ["never settles", "() => new Promise(() => {})", "never settles"],
    ["throws from a timer", '() => new Promise(() => setTimeout(() => { throw new Error("late"); }))', "failed: late"],
    ["throws a string", '() => { throw "plain"; }', "failed: plain"],
    ["overflows the stack", "function f() { return 1 + f(); }", "Maximum call stack"],
    ["is killed", '() => process.kill(process.pid, "SIGKILL")', "was killed by SIGKILL"],
    [
      "builds what it does not declare",
      'async () => (await import("edata")).DatasetGraph.load().generate("a")',
      "which is not in its recipe",
    ],
    ["forgets the braces of with()", "() => new Dataset({ data: [1] }).with([2])", "with() takes an object"],
    ["takes a table for an array", "() => { const t = { data: {} }; t.data.filter(Boolean); }", "use data.toArray()"],
    ["returns nothing", "() => {}", '"a" returned nothing, not datasets'],
    ["returns bare data", "() => ({ a: [1] })", 'returned an array for "a", not a Dataset'],
    ["returns other outputs", "() => ({ b: new Dataset({ data: 1 }) })", 'It made "b", but declares "a"'],
    [
      "returns what cannot be stored",
      "() => new Dataset({ data: { rows: [1, () => 2] } })",
      "Cannot store data.rows[1]: it is a function",
    ],
    [
      "loads what it does not declare",
      '() => Dataset.load("other")',
      'It loads "other", which is not one of its inputs',
    ],
  ];
  test.each(FAILURES)("that %s fails cleanly", async (_, body, message) => {
    const rig = single(`export const a = ${body};`);
    const { code: exit, stderr } = await rig.run("build");
    expect(stderr).toContain(message);
    expect([exit, rig.list("catalog/datasets"), rig.list("data/interim/cache")]).toEqual([1, [], []]);
  });

  test("that never ends is stopped by its timeout", async () => {
    const { code: exit, stderr } = await single("export function a() { for (;;); }", { timeout: 0.2 }).run("build");
    expect(exit).toBe(1);
    expect(stderr).toContain('Step "a" timed out after 0.2 s');
  });

  const UNLOADABLE = [
    ["does not parse", { [CODE]: code("export const scale = (;") }, `${CODE}:2:`],
    ["is not exported", steps({ c: { from: ["b"], run: "totl" } }), 'Did you mean "total"?'],
    ["is in no file", steps({ c: { from: ["b"], run: "stats.total" } }), "src/user/stats.ts does not exist"],
    ["is in a code page", { [CODE]: Buffer.from(code(`${ARITHMETIC}// \xe4\xee\xec`), "latin1") }, "is not UTF-8"],
    ["imports no file", { [CODE]: code(`import "./gone.ts";${ARITHMETIC}`) }, "./gone.ts"],
    ["is not built in", steps({ c: { from: ["b"], run: "edata.cpy" } }), 'Did you mean "edata.copy"?'],
  ];
  test.each(UNLOADABLE)("that %s is refused before any step runs", async (_, files, message) => {
    const rig = chain(files);
    const { code: exit, stderr } = await rig.run("build");
    expect(stderr).toContain(message);
    expect([exit, rig.list("catalog/datasets")]).toEqual([2, []]);
  });

  test("needs its packages only when it has to run", async () => {
    const rig = single(
      'import { x } from "left";\nexport const a = () => new Dataset({ data: x });',
      {},
      {
        "node_modules/left/package.json": { name: "left", version: "1.0.0", exports: "./lib.mjs" },
        "node_modules/left/lib.mjs": "export const x = 1;",
      },
    );
    await rig.build();
    expect(await rig.write({ node_modules: null }).load("a")).toBe(1);
    expect((await rig.run("build", "--exhaustive")).stderr).toContain(
      'imports the package "left", which is not installed',
    );
  });
});

test("a terminal gets a live display with progress, and with NO_COLOR no colour", async () => {
  const rig = single(
    `${GATE}\nexport const a = async (inputs, kwargs, context) => (context.progress(1, 4), await gate("a"), new Dataset({ data: 1 }));`,
  );
  for (const NO_COLOR of ["", "1"]) {
    // The second time it is as pinned, and has to run all the same.
    using gate = new Gate(rig.write({ data: null }));
    let screen = "";
    const closed = Promise.withResolvers();
    const data = (_, bytes) => {
      screen += Buffer.from(bytes).toString("latin1");
      if (screen.includes("25%")) gate.open("a");
      if (screen.includes("1 ran")) closed.resolve();
    };
    const env = { PATH: process.env.PATH, ...rig.env, TERM: "xterm", NO_COLOR };
    const child = Bun.spawn([...EDATA, "build"], {
      cwd: rig.root,
      env,
      terminal: { cols: 80, rows: 24, data },
    });
    expect(await child.exited).toBe(0);
    await closed.promise;
    child.terminal.close();
    expect(screen).toContain("0 of 1 steps done");
    expect(screen.includes("\x1b[32m")).toBe(NO_COLOR === "");
  }
});

test("build --watch rebuilds on a change to code, catalog or raw files, and survives errors", async () => {
  const rig = chain({
    ...steps({ raw: { datasource_name: "raw" } }),
    "catalog/datasources/raw.json": { files: [{ path: "data/raw/a.csv" }] },
    "data/raw/a.csv": "x\n1\n",
  });
  const watching = rig.start("build", "--watch");
  const changes = [
    [() => {}, "ran      c"],
    [() => rig.edit(CODE, "by = 2", "by = 3"), "ran      c"],
    [() => rig.edit(CODE, "by = 3", "by = ;"), "error: Cannot load the code"],
    [() => rig.edit(CODE, "by = ;", "by = 4"), "ran      c"],
    [() => rig.write({ "catalog/transformers/a.json": "{ oops" }), "error: Cannot read a catalog file"],
    [() => rig.write(steps({ a: { run: [["numbers", { n: 4 }]] } })), "ran      c"],
    [() => rig.write({ "data/raw/a.csv": "x\n2\n" }), "ran      raw"],
    [
      () => rig.write({ "src/user/transformers.js": rig.read(CODE).replace("by = 4", "by = 5"), [CODE]: null }),
      "ran      c",
    ],
  ];
  for (const [change, said] of changes) {
    change();
    await watching.stderrHas(said);
    await watching.stderrHas("Watching for changes");
  }
  watching.child.kill("SIGINT");
  expect((await watching.done).code).toBe(130);
  expect([await rig.build(), await rig.load("c"), await rig.load("raw")]).toEqual([[], 50, [{ x: 2 }]]);
});
