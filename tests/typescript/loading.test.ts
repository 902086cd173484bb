import { describe, expect, test } from "bun:test";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, NO_DATA, pipeline, steps } from "../support/pipeline.ts";
import { project, Rig } from "../support/rig.ts";
import { Cluster, withRedis } from "../workers/cluster.ts";
import { gives, installed, single } from "./support.ts";

const OLD_DECORATORS = { compilerOptions: { experimentalDecorators: true, useDefineForClassFields: false } };
const DECORATED = `let count = 0;
function counts(...given: unknown[]) { count = given.length; }
class Row {
  id: number;
  @counts print() {}
}
export const shape = [count, Object.keys(new Row())];`;

describe.concurrent("a step's files run as in Bun", () => {
  test("with their own names, live bindings and sloppy CommonJS", async () => {
    const rig = single(
      `import unnamed, { Row as Theirs } from "./lib.ts";
      import { n, raise } from "raises";
      import old from "./old.cjs";
      class Row { static label = this.name; }
      ${gives("[unnamed.name, Row.label, Theirs.label, (raise(), n), old, import.meta.main]")}`,
      {
        "src/user/lib.ts": "export default function () {}\nexport class Row { static label = this.name; }",
        "src/user/old.cjs": `loose = 1;
          module.exports = [loose, require("arquero").table({ x: [1, 2] }).numRows(), typeof require("edata").Dataset];`,
        ...installed("raises", "export let n = 1;\nexport const raise = () => n++;"),
      },
    );
    expect(await rig.load("a")).toEqual(["default", "Row", "Row", 2, [1, 2, "function"], false]);
  });

  test("with no NODE_ENV but the one that is set", async () => {
    const rig = single(gives("String(process.env.NODE_ENV)"));
    rig.env = { NODE_ENV: undefined };
    expect(await rig.load("a")).toBe("undefined");
  });

  test("with a package that they can do without, until it is installed", async () => {
    const rig = single(gives('await import("extra").then(({ n }) => n, () => "without")'));
    expect(await rig.load("a")).toBe("without");
    expect(await rig.write(installed("extra", "export const n = 1;")).load("a")).toBe(1);
    const { stderr } = await rig.write({ node_modules: null }).run("build", "--exhaustive");
    expect(stderr).toContain('imports the package "extra", which is not installed');
  });

  test("but may import a type like a value, and pass it on", async () => {
    const body = `import { Shape } from "only-types";
      import { n, Row } from "./index.ts";
      ${gives("n as Row & Shape")}`;
    const rig = single(body, {
      "src/user/index.ts": 'export { Row, n } from "./lib.ts";',
      "src/user/lib.ts": "export type Row = number;\nexport const n = 1;",
    });
    expect(await rig.load("a")).toBe(1);
  });

  test("and Arquero reads the forms that Bun gives to its expressions", async () => {
    const body = `import { table } from "arquero";
      const expressions = {
        absent: (d) => d.x === undefined,
        size: (d) => { if (d.x > 1) { return "large"; } else { return "small"; } },
      };
      ${gives('table({ x: [2, undefined] }).derive(expressions).select("absent", "size")')}`;
    expect(await single(body).load("a")).toEqual([
      { absent: false, size: "large" },
      { absent: true, size: "small" },
    ]);
  });

  test("by their compiler options, in a step and under edata run", async () => {
    const rig = single(`import { shape } from "./row.ts";\n${gives("shape")}`, {
      "tsconfig.json": OLD_DECORATORS,
      "src/user/row.ts": DECORATED,
      "show.ts": 'import { shape } from "./src/user/row.ts";\nconsole.log(JSON.stringify(shape));',
    });
    expect(await rig.load("a")).toEqual([3, []]);
    expect((await rig.ok("run", "show.ts")).stdout).toBe("[3,[]]\n");
  });
});

describe.concurrent("an error has its place", () => {
  const ERRORS = {
    "in a constant that is used too early": [
      `const twice = once * 2;\nconst once = Number("1");\n${gives("twice")}`,
      {},
      new RegExp(`'once' before initialization.*\n +${CODE}:2:`),
    ],
    "in a name that a package lacks": [
      `import { rte } from "rates";\n${gives("rte")}`,
      installed("rates", "export const rate = 1;"),
      new RegExp(`'rte' not found in module 'node_modules/rates/index.js'.*\n +${CODE}:2:10\n`),
    ],
    "in the user's call, where a package throws": [
      `import { check } from "checks";\nexport function a() {\n  check();\n}`,
      installed("checks", 'export function check() { throw new Error("no"); }'),
      new RegExp(`failed: no\n +${CODE}:4:3\n`),
    ],
    "in a file that compiler options change": [
      `import "./row.ts";\n${gives("1")}`,
      { "tsconfig.json": OLD_DECORATORS, "src/user/row.ts": `// One.\n\n${DECORATED}\n\n// Two.\n  JSON.parse("{");` },
      /src\/user\/row.ts:12:8\n +JSON.parse/,
    ],
    "in a file that is imported at run time": [
      gives('await import(["./late", "ts"].join("."))'),
      { "src/user/late.ts": "\nconst = 1;" },
      /Cannot load the code: .*\n +src\/user\/late.ts:2:7\n/,
    ],
  };
  test.each(Object.keys(ERRORS))("%s", async (kind) => {
    const [body, files, said] = ERRORS[kind];
    const { stderr } = await single(body, files).run("build");
    expect(stderr).toMatch(said);
    expect(stderr).not.toMatch(/bunfs|src\/steps|\n\s+at /);
  });
});

describe.concurrent("functions do not see each other", () => {
  test("in one step, through a module or a package", async () => {
    const body = `import { next } from "counter";
      let n = 0;
      export const count = (inputs) => new Dataset({ data: [...(inputs.a?.data ?? []), ++n, next()] });`;
    const files = installed("counter", "let n = 0;\nexport const next = () => ++n;");
    expect(await pipeline({ a: { run: ["count", "count"] } }, body, files).load("a")).toEqual([1, 1, 1, 1]);
  });

  test("in a process that is used again, which it is unless Arquero may have been seeded", async () => {
    const body = `import * as aq from "arquero";
      let n = 0;
      export const plain = () => new Dataset({ data: [process.pid + 0, ++n] });
      export function seeds() { const { seed } = aq; seed(5); return plain(); }`;
    const runs = ["plain", "plain", "plain", "plain", "seeds", "plain"];
    const entries = runs.map((run, i) => [`s${i}`, { run, from: i > 0 ? [`s${i - 1}`] : [] }]);
    const rig = pipeline(Object.fromEntries(entries), body);
    await rig.build("-j", "1");
    const results = await Promise.all(entries.map(([name]) => rig.load(name)));
    const processes = results.map(([pid]) => pid);
    expect(results.map(([, n]) => n)).toEqual(runs.map(() => 1));
    expect(new Set(processes.slice(0, 5)).size).toBeLessThan(5);
    expect(processes[5]).not.toBe(processes[4]);
  });

  test.each([
    ["as it runs", gives("Math.random()"), []],
    ["as it loads", `const drawn = Math.random();\n${gives("drawn")}`, ["a"]],
  ])("through the random numbers, where one draws %s", async (_, body, reruns) => {
    const rig = single(body);
    await rig.build();
    rig.write({ [CODE]: `const other = Math.random();\nexport const b = () => other;\n${rig.read(CODE)}` });
    expect(await rig.build()).toEqual(reruns);
    await rig.write(NO_DATA).ok("build", "--frozen");
  });
});

describe.concurrent("the code that was hashed is the code that runs", () => {
  test("when it is edited before its step starts", async () => {
    const body = `${GATE}
      import { word } from "./word.ts";
      export const a = async (inputs, kwargs, { outputs }) => {
        await gate(outputs[0]);
        return new Dataset({ data: [word, await Bun.file(import.meta.dir + "/beside.txt").text()] });
      };`;
    const rig = pipeline({ a: { run: "a" }, b: { from: ["a"], run: "a" } }, body, {
      "src/user/word.ts": 'export const word = "old";',
      "src/user/beside.txt": "beside",
    });
    using gate = new Gate(rig);
    const running = rig.start("load", "b", "--format", "json");
    await gate.reached("a");
    rig.edit("src/user/word.ts", "old", "new");
    gate.open("a", "b");
    expect(JSON.parse((await running.done).stdout)).toEqual(["old", "beside"]);
    expect(rig.list("data/interim/scratch")).toEqual([]);
    expect(await rig.load("b")).toEqual(["new", "beside"]);
  });

  test("when a file that it imports late is edited while it runs", async () => {
    const rig = single(`${GATE}\n${gives('(await gate("a"), await import("./word.ts")).word')}`, {
      "src/user/word.ts": 'export const word = "old";',
    });
    using gate = new Gate(rig);
    const running = rig.start("build");
    await gate.reached("a");
    rig.edit("src/user/word.ts", "old", "new");
    gate.open("a");
    expect((await running.done).code).toBe(0);
    expect(await rig.load("a")).toBe("new");
    expect(await rig.edit("src/user/word.ts", "new", "old").load("a")).toBe("old");
  });

  withRedis("on a worker whose checkout has other settings, and a file that would take an import over", async () => {
    const body = `import { shape } from "@lib/row";
      import { n } from "./n";
      import { above } from "../../../above.ts";
      ${gives('[shape, n, above, await Bun.file(import.meta.dir + "/beside.txt").text(), process.env.TEST_WORKER]')}`;
    const outer = project({ "above.ts": "export const above = 5;" });
    const rig = new Rig(outer.path("inner")).write({
      ...single(body).snapshot("."),
      ...steps({ a: { run: "a", depends_on: { files: ["src/user/beside.txt"] } } }),
      "tsconfig.json": { compilerOptions: { ...OLD_DECORATORS.compilerOptions, paths: { "@lib/*": ["./lib/*"] } } },
      "lib/row.ts": DECORATED,
      "src/user/n.js": "export const n = 1;",
      "src/user/beside.txt": "beside",
    });
    await using cluster = await Cluster.around(rig);
    const files = {
      "catalog/config.json": {},
      "tsconfig.json": { compilerOptions: { paths: { "@lib/*": ["./other/*"] } } },
      "src/user/n.ts": "export const n = 2;",
      "src/user/beside.txt": "beside",
    };
    await cluster.worker({ files });
    expect((await cluster.build().done).code).toBe(0);
    expect(await rig.load("a")).toEqual([[3, []], 1, 5, "beside", "0"]);
  });
});
