import { describe, expect, test } from "bun:test";
import { statSync, utimesSync } from "node:fs";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, cacheFileOf, chain, code, NO_DATA, pipeline, statusOf, steps } from "../support/pipeline.ts";

const SPREAD = `
import { offset } from "./lib/offset.ts";
import { label } from "./lib/label.ts";
import table from "./table.json";
import { pad } from "pad";
import { readFileSync } from "node:fs";

const NAMES = new Map([["x", 1]]);
function helper(x: number): number {
  return x + 1;
}
export const helped = () => new Dataset({ data: helper(1) });
export const far = () => new Dataset({ data: offset() });
export const labelled = () => new Dataset({ data: label() + NAMES.size });
export const tabled = () => new Dataset({ data: table.rate });
export const packaged = () => new Dataset({ data: pad("x") });
export const argued = (inputs, kwargs) => new Dataset({ data: kwargs });
export const filed = () => new Dataset({ data: readFileSync("lookup/a.txt", "utf8") });
export const regional = () => new Dataset({ data: process.env.REGION ?? null });
export const unused = () => new Dataset({ data: "never" });
`;

/** One step for each way of depending on something, and one downstream of the first. */
async function spread() {
  const plain = ["helped", "far", "labelled", "tabled", "packaged"].map((name) => [name, { run: name }]);
  const rig = pipeline(
    {
      ...Object.fromEntries(plain),
      argued: { run: [["argued", { a: 1, b: 2 }]] },
      filed: { run: "filed", depends_on: { files: ["lookup/*.txt"] } },
      regional: { run: "regional", depends_on: { env: ["REGION"] } },
      after: { from: ["helped"], run: "edata.copy" },
    },
    SPREAD,
    {
      "src/user/lib/offset.ts":
        'import { BASE } from "./base";\nconst helper = () => BASE;\nexport const offset = () => helper();',
      "src/user/lib/label.ts": 'const helper = () => "a";\nexport const label = () => helper();',
      "src/user/lib/base.ts": "export const BASE = 10;\nexport const OTHER = 1;",
      "src/user/table.json": { rate: 0.5 },
      "node_modules/pad/package.json": { name: "pad", version: "1.0.0", type: "module", dependencies: { fill: "*" } },
      "node_modules/pad/index.js": 'import { FILL } from "fill";\nexport const pad = (text) => FILL + text;',
      "node_modules/fill/package.json": { name: "fill", version: "1.0.0", type: "module" },
      "node_modules/fill/index.js": 'export const FILL = "_";',
      "lookup/a.txt": "one",
    },
  );
  await rig.build();
  return rig;
}

test("each change reruns exactly the steps that use it, and status says which part changed", async () => {
  const rig = await spread();
  const argued = (kwargs) => steps({ argued: { run: [["argued", kwargs]] } });
  const changes = [
    [() => rig.edit("src/user/lib/base.ts", "10", "11"), "far", "code changed in src/user/lib/base.ts", 11],
    [() => rig.write({ "src/user/table.json": { rate: 2 } }), "tabled", "code changed in src/user/table.json", 2],
    [() => rig.edit(CODE, '["x", 1]', '["x", 1], ["y", 2]'), "labelled", `code changed in ${CODE}`, "a2"],
    [
      () => rig.edit("node_modules/pad/package.json", "1.0.0", "1.1.0"),
      "packaged",
      "package pad changed from 1.0.0",
      "_x",
    ],
    [
      () => rig.edit("node_modules/fill/package.json", "1.0.0", "2.0.0").edit("node_modules/fill/index.js", "_", "-"),
      "packaged",
      "package pad changed",
      "-x",
    ],
    [
      () => rig.write(argued({ a: 1, b: 2, c: null })),
      "argued",
      'kwargs of argued changed: "c"',
      { a: 1, b: 2, c: null },
    ],
    [
      () => rig.write(argued({ a: 1 })),
      "argued",
      'kwargs of argued changed: "b" from 2 to unset, "c" from null to unset',
      { a: 1 },
    ],
    [() => rig.write({ "lookup/a.txt": "two" }), "filed", "depends_on file lookup/a.txt changed", "two"],
    [() => rig.write({ "lookup/b.txt": "" }), "filed", "depends_on file lookup/b.txt changed", "two"],
    [() => Object.assign(rig.env, { REGION: "north" }), "regional", "depends_on variable REGION changed", "north"],
  ];
  for (const [change, step, reason, value] of changes) {
    change();
    expect(await statusOf(rig)).toEqual({ [step]: ["stale", expect.stringContaining(reason)] });
    expect(await rig.build()).toEqual([step]);
    expect(await rig.load(step)).toEqual(value);
  }
  expect(JSON.stringify(rig.snapshot("catalog"))).not.toContain("north");

  rig.edit(CODE, "x + 1", "x + 2");
  expect(await statusOf(rig)).toEqual({
    helped: ["stale", `code changed in ${CODE}`],
    after: ["waiting", 'waiting on step "helped"'],
  });
  expect(await rig.build()).toEqual(["after", "helped"]);
});

test("what cannot change a result reruns nothing", async () => {
  const rig = await spread();
  const before = rig.snapshot("catalog/datasets");
  const edits = {
    comments: () =>
      rig
        .edit(CODE, "return x + 1;", "// One more.\n  return /* really */ x + 1;")
        .edit(CODE, "function helper", "/*! Kept by bundlers. */\nfunction helper"),
    formatting: () => rig.edit(CODE, 'pad("x") })', "\n\tpad(('x')),\n})").edit(CODE, "helper(1)", "helper(1.0,)"),
    "line ends": () => rig.write({ [CODE]: `\ufeff${rig.read(CODE).replaceAll("\n", "\r\n")}` }),
    types: () =>
      rig
        .edit(CODE, "(x: number): number", "<T extends number>(x: T)")
        .edit(CODE, "const NAMES", "interface Row { x: 1 }\nconst NAMES"),
    "another function": () => rig.edit(CODE, '"never"', '"ever"'),
    "an unused constant": () => rig.edit("src/user/lib/base.ts", "OTHER = 1", "OTHER = 2"),
    "a new function with its own imports": () =>
      rig.write({
        [CODE]: `import * as aq from "arquero";\nimport { more } from "./more.ts";\n${rig.read(CODE)}\nconst SEEN = new Set();\nexport const fresh = () => aq.from([more(), SEEN]);`,
        "src/user/more.ts": "const helper = () => 1, BASE = 2;\nexport const more = () => helper() + BASE;",
      }),
    "the order of kwargs": () => rig.write(steps({ argued: { run: [["argued", { b: 2, a: 1 }]] } })),
    "a comment and a timeout in an entry": () =>
      rig.edit("catalog/transformers/far.json", "{", '{ // Far.\n"timeout": 60,'),
    "a file saved as it was": () => rig.write({ "lookup/a.txt": "one" }),
  };
  for (const [what, edit] of Object.entries(edits)) {
    edit();
    expect([what, await statusOf(rig)]).toEqual([what, {}]);
  }
  expect(await rig.build()).toEqual([]);
  expect(rig.snapshot("catalog/datasets")).toEqual(before);
});

describe.concurrent("a rerun", () => {
  test("that gives the same result runs nothing downstream", async () => {
    const rig = chain();
    await rig.build();
    expect(await rig.edit(CODE, "{ by = 2 }) {", '{ by = 2 }) {\n  console.log("scaling");').build()).toEqual(["b"]);
  });

  test("follows a change to what a module does as it loads", async () => {
    const rig = pipeline(
      { a: { run: "a" } },
      'import { rates } from "./rates.ts";\nimport "./setup.ts";\nexport const a = () => new Dataset({ data: rates });',
      {
        "src/user/rates.ts": "export const rates = [];",
        "src/user/setup.ts": 'import { rates } from "./rates.ts";\nrates.push(1);',
      },
    );
    expect(await rig.load("a")).toEqual([1]);
    expect(await rig.edit("src/user/setup.ts", "push(1)", "push(2)").load("a")).toEqual([2]);
  });

  test("follows a new file that takes an import over", async () => {
    const rig = pipeline(
      { a: { run: "a" } },
      'import { x } from "./x";\nexport const a = () => new Dataset({ data: x });',
      {
        "src/user/x/index.ts": "export const x = 1;",
      },
    );
    expect(await rig.load("a")).toBe(1);
    expect(await rig.write({ "src/user/x.ts": "export const x = 2;" }).load("a")).toBe(2);
  });

  test("follows an edit that keeps a file's size and time", async () => {
    const rig = pipeline({ raw: { datasource_name: "raw" } }, "", {
      "catalog/datasources/raw.json": { files: [{ path: "data/raw/a.csv" }] },
    });
    const path = rig.path("data/raw/a.csv");
    for (const [x, time] of [
      [1, 1e9],
      [2, 1e9],
      [3, Date.now() / 1000],
      [4, undefined],
    ]) {
      const kept = time ?? statSync(path).mtime;
      rig.write({ "data/raw/a.csv": `x\n${x}\n` });
      utimesSync(path, kept, kept);
      expect(await rig.load("raw")).toEqual([{ x }]);
    }
  });
});

describe.concurrent("an edit while the step runs", () => {
  test("to its code leaves the old result under the old recipe", async () => {
    const rig = pipeline(
      { a: { run: "a" } },
      `${GATE}\nexport const a = async () => (await gate("a"), new Dataset({ data: "old" }));`,
    );
    using gate = new Gate(rig);
    const running = rig.start("build");
    await gate.reached("a");
    rig.edit(CODE, '"old"', '"new"');
    gate.open("a");
    expect((await running.done).code).toBe(0);
    expect(await rig.load("a")).toBe("new");
    expect(await rig.edit(CODE, '"new"', '"old"').load("a")).toBe("old");
    expect(gate.visits).toHaveLength(2);
  });

  const READERS = {
    "a raw file": {
      entry: { datasource_name: "raw" },
      source: { files: [{ path: "data/raw/a.txt" }], read: { function: "read" } },
    },
    "a depends_on file": { entry: { run: "read", depends_on: { files: ["data/raw/a.txt"] } }, source: null },
  };
  test.each(Object.keys(READERS))("to %s records nothing under either recipe that it would not give", async (kind) => {
    const body = `${GATE}
      export async function read() {
        const before = await Bun.file("data/raw/a.txt").text();
        await gate("read");
        return new Dataset({ data: [before, await Bun.file("data/raw/a.txt").text()] });
      }`;
    const { entry, source } = READERS[kind];
    const rig = pipeline({ a: entry }, body, { "data/raw/a.txt": "old", "catalog/datasources/raw.json": source });
    using gate = new Gate(rig);
    const running = rig.start("load", "a", "--format", "json");
    await gate.reached("read");
    rig.write({ "data/raw/a.txt": "new" });
    gate.open("read");
    expect(JSON.parse((await running.done).stdout)).toEqual(["new", "new"]);
    expect(await rig.write({ "data/raw/a.txt": "old" }).load("a")).toEqual(["old", "old"]);
  });

  test("that the step makes itself ends in an error, not a loop", async () => {
    const body =
      'export const a = async () => (await Bun.write("log.txt", crypto.randomUUID()), new Dataset({ data: 1 }));';
    const rig = pipeline({ a: { run: "a", depends_on: { files: ["log.txt"] } } }, body, { "log.txt": "" });
    const { code: exit, stderr } = await rig.run("build");
    expect([exit, rig.list("catalog/datasets")]).toEqual([1, []]);
    expect(stderr).toContain('A file changed while step "a" was running');
  });
});

describe.concurrent("an old result is not offered", () => {
  test("once its step throws", async () => {
    const rig = chain();
    await rig.build();
    rig.edit(CODE, "{ by = 2 }) {", '{ by = 2 }) {\n  if (by) throw new Error("broken");');
    for (const name of ["b", "c", "c"]) {
      const { code: exit, stdout, stderr } = await rig.run("load", name);
      expect([exit, stdout]).toEqual([1, ""]);
      expect(stderr).toContain('Step "b" failed: broken');
    }
    expect(Object.keys(await statusOf(rig))).toEqual(["b", "c"]);
    expect((await rig.run("status", "--check")).code).toBe(3);
  });

  test("once the entry of a step upstream is gone", async () => {
    const rig = chain();
    await rig.build();
    const { code: exit, stderr } = await rig.write(steps({ b: null })).run("load", "c");
    expect(exit).toBe(2);
    expect(stderr).toContain('the entry of its step "b" is gone');
    expect((await rig.run("load", "b")).code).toBe(2);
  });
});

describe.concurrent("steps do not see each other", () => {
  const SHARED = `
    let counter = 0;
    export const big = () => new Dataset({ data: new Float64Array(100_000).fill(1), target: [{ n: 1 }] });
    export function mutate({ big }) {
      const seen = [big.data[0]++, big.target[0].n++, big.metadata.mark ?? null, ++counter];
      big.metadata.mark = "here";
      return new Dataset({ data: seen });
    }
    export function patch() {
      const seen = [globalThis.mark ?? null, [].mark ?? null, process.env.MARK ?? null];
      globalThis.mark = Array.prototype.mark = process.env.MARK = "here";
      return new Dataset({ data: seen });
    }
    export const draw = () => new Dataset({ data: [Math.random(), Math.random()] });`;
  const sharing = () => {
    const twice = (run, from) => [1, 2].map((i) => [`${run}${i}`, { run, from }]);
    const entries = [["big", { run: "big" }], ...twice("mutate", ["big"]), ...twice("patch"), ...twice("draw")];
    return pipeline(Object.fromEntries(entries), SHARED);
  };

  test("through an input, a module's state or a global", async () => {
    const rig = sharing();
    await rig.build("-j", "1");
    for (const name of ["mutate1", "mutate2"]) expect(await rig.load(name)).toEqual([1, 1, null, 1]);
    for (const name of ["patch1", "patch2"]) expect(await rig.load(name)).toEqual([null, null, null]);
    expect((await rig.run("verify")).code).toBe(0);
  });

  test("whatever the order, the number of jobs, and whether the input was just built", async () => {
    const [serial, parallel, singly] = [sharing(), sharing(), sharing()];
    await serial.build("-j", "1");
    await parallel.build("-j", "4");
    for (const name of ["draw2", "patch2", "big", "mutate2", "mutate1", "patch1", "draw1"]) await singly.build(name);
    expect(parallel.snapshot("catalog")).toEqual(serial.snapshot("catalog"));
    expect(singly.snapshot("catalog")).toEqual(serial.snapshot("catalog"));
    expect(serial.pin("draw1").hashes).not.toEqual(serial.pin("draw2").hashes);
  });

  test("through a built-in that is patched by way of a function's argument", async () => {
    const body = `
      const set = (object, key, value) => { object[key] = value; };
      export const a = () => (set(Math, "round", () => 7), new Dataset({ data: 1 }));
      export const b = () => new Dataset({ data: Math.round(Number("1.2")) });`;
    expect(await pipeline({ a: { run: "a" }, b: { from: ["a"], run: "b" } }, body).load("b")).toBe(1);
  });

  test("through import.meta.env, or work that one has not waited for", async () => {
    const body = `import { readFile } from "node:fs/promises";
      export const env = () => ((import.meta.env.MARK = "here"), new Dataset({ data: 1 }));
      export function loose() {
        void (async () => { for (;;) { await readFile("catalog/config.json"); Math.random(); } })();
        return new Dataset({ data: 1 });
      }
      export async function sees() {
        for (let i = 0; i < 50; i++) await readFile("catalog/config.json");
        return new Dataset({ data: [process.env.MARK ?? null, Math.random()] });
      }`;
    for (const run of ["env", "loose"]) {
      const rig = pipeline({ a: { run }, b: { from: ["a"], run: "sees" } }, body);
      await rig.build("-j", "1");
      expect(await rig.write({ [cacheFileOf(rig, "b")]: null, "data/processed": null }).build("--frozen")).toEqual([
        "b",
      ]);
    }
  });

  test("through the state of a package", async () => {
    const rig = pipeline(
      { a: { run: "count" }, b: { from: ["a"], run: "count" } },
      'import { next } from "counter";\nexport const count = () => new Dataset({ data: next() });',
      {
        "node_modules/counter/package.json": { name: "counter", version: "1.0.0" },
        "node_modules/counter/index.js": "let n = 0;\nexports.next = () => ++n;",
      },
    );
    expect(await rig.load("b")).toBe(1);
  });
});

test("unwatched, a computed import gets a warning that points to depends_on, which then tracks it", async () => {
  const body =
    'export const a = async (inputs, { name }) => new Dataset({ data: (await import("./plugins/" + name + ".ts")).value });';
  const entry = { run: [["a", { name: "x" }]] };
  const rig = pipeline({ a: entry }, body, { "src/user/plugins/x.ts": "export const value = 1;" });
  rig.env.EDATA_WATCH = "0";
  expect((await rig.ok("build")).stderr).toMatch(
    /warning: .*computed import[\s\S]*transformers\.ts:2:[\s\S]*depends_on/,
  );
  rig.write(steps({ a: { ...entry, depends_on: { files: ["src/user/plugins"] } } }));
  expect((await rig.ok("build")).stderr).not.toContain("warning");
  expect(await rig.edit("src/user/plugins/x.ts", "1", "2").load("a")).toBe(2);
});

test("verify --reproduce names the step that does not repeat, and touches neither cache nor catalog", async () => {
  const rig = chain({
    ...steps({ now: { from: ["a"], run: "clock.now" } }),
    "src/user/clock.ts": code("export const now = () => new Dataset({ data: Date.now() });"),
  });
  await rig.build();
  const stored = () => ["catalog", "data/interim/cache", "data/processed"].map((folder) => rig.snapshot(folder));
  const before = stored();
  const { code: exit, stdout } = await rig.run("verify", "--reproduce");
  expect(exit).toBe(3);
  expect(stdout).toContain('Step "now" does not repeat');
  expect((await rig.ok("verify", "c", "--reproduce")).stdout).toContain("Ran 3 steps again: all as pinned");
  expect(stored()).toEqual(before);
});

test("a pin that is edited by hand is reported, and stays until that is accepted", async () => {
  const rig = chain();
  await rig.build();
  const file = "catalog/datasets/b.json";
  const sound = rig.read(file);
  const edits = [
    ['"dataset_name": "b",', '"dataset_name": "b", "descr": "mine",'],
    [rig.pin("b").hashes.data, "xxh64:0000000000000000"],
    ['"seed": "b"', '"seed": "c"'],
  ];
  for (const [from, to] of edits) {
    const edited = rig
      .write({ [file]: sound })
      .edit(file, from, to)
      .read(file);
    const { code: exit, stderr } = await rig.run("load", "c");
    expect([exit, rig.read(file)]).toEqual([3, edited]);
    expect(stderr).toContain('The pin of "b" was edited by hand');
  }
  await rig.write(NO_DATA).ok("build", "--accept");
  expect(rig.read(file)).toBe(sound);
});

test("a comment in a pin stays, and is not taken for an edit when the recipe gains or reorders keys", async () => {
  const rig = chain();
  await rig.build();
  rig.edit("catalog/datasets/a.json", "{", "// Mine.\n{");
  for (const kwargs of [{ n: 2, deep: { x: 1, y: 2 } }, { n: 2, deep: { y: 2, x: 1 } }, {}]) {
    await rig.write(steps({ a: { run: [["numbers", kwargs]] } })).build();
    expect([await statusOf(rig), rig.read("catalog/datasets/a.json")]).toEqual([
      {},
      expect.stringContaining("// Mine."),
    ]);
  }
});

test("a conflict in a pin is settled as its hint says", async () => {
  const rig = chain();
  await rig.build();
  rig.commit().git("checkout", "-q", "-b", "other");
  await rig.edit(CODE, "n = 3", "n = 4").build();
  rig.commit().git("checkout", "-q", "main");
  await rig.edit(CODE, "by = 2", "by = 3").build();
  expect(() => rig.commit().git("merge", "other")).toThrow("CONFLICT");
  expect((await rig.run("build")).stderr).toContain("edata build --accept");
  await rig.ok("build", "--accept");
  expect([await rig.load("c"), await statusOf(rig)]).toEqual([30, {}]);
});
