import { expect, test } from "bun:test";
import { rmSync, symlinkSync } from "node:fs";
import { CODE, pipeline } from "../support/pipeline.ts";

const gives = (expression) => `export const a = async () => new Dataset({ data: ${expression} });`;

/** Each has one 41 in a file, which the step's result follows. */
const FORMS = {
  "a namespace import": [
    `import * as lib from "./lib.ts";\n${gives('lib["n"]')}`,
    { "src/user/lib.ts": "export const n = 41;" },
  ],
  "a namespace that is searched": [
    `import * as lib from "./lib.ts";\n${gives("Object.values(lib)[0]")}`,
    { "src/user/lib.ts": "export const n = 41;" },
  ],
  "a default export": [
    `import n from "./lib.ts";\n${gives("n()")}`,
    { "src/user/lib.ts": "export default function () { return 41; }" },
  ],
  "a function that is passed on": [
    'export * from "./lib.ts";',
    { "src/user/lib.ts": `import { Dataset } from "edata";\n${gives("41")}` },
  ],
  "a destructured export": ["export const { a } = { a: () => new Dataset({ data: 41 }) };"],
  "a function made by a function": ["const make = (n) => () => new Dataset({ data: n });\nexport const a = make(41);"],
  "an enum": [`enum Size { Large = 41 }\n${gives("Size.Large")}`],
  "a class": [
    `class Base { static #n; static { Base.#n = 41; } constructor(public k = Base.#n) {} }\nclass Own extends Base {}\n${gives("new Own().k")}`,
  ],
  "a decorator": [`const fixed = () => () => 41;\nclass Own { @fixed n() { return 0; } }\n${gives("new Own().n()")}`],
  "a value that is set later": [`let n = 0;\nconst table = {};\nn = 41;\ntable.n = n;\n${gives("table.n")}`],
  "a top-level await": [`const n = await Promise.resolve(41);\n${gives("n")}`],
  "a using declaration": [
    "export function a() { using held = { n: 41, [Symbol.dispose]() {} }; return new Dataset({ data: held.n }); }",
  ],
  "a regular expression": [gives("Number(/41/.source)")],
  "a tagged template": [gives("Number(String.raw`41`)")],
  "a dynamic import": [gives('(await import("./lib.ts")).n'), { "src/user/lib.ts": "export const n = 41;" }],
  "a declaration that changes what it reads": [
    `const rowsArray = [0, 41];\nconst header = rowsArray.shift();\n${gives("rowsArray[0]")}`,
  ],
  "a declaration that calls a function which does": [
    `let n = 0;\nconst fillArray = (k) => (n = k);\nconst unused = [41].map(fillArray);\n${gives("n")}`,
  ],
  "a declaration that changes it under another name": [
    `const rows = [0];\nconst alias = rows;\nconst size = alias.push(41);\n${gives("rows[1]")}`,
  ],
  "a declaration that uses up an iterator": [
    `const all = [0, 41].values();\nconst [first] = [...all.take(1)], rest = 1;\n${gives("all.next().value")}`,
  ],
  "a declaration that marks a function": [
    `function f() {}\nconst marked = Object.assign(f, { n: 41 });\n${gives("f.n")}`,
  ],
  "a declaration that sets a variable of the environment": [
    `const set = (process.env.N = "41");\n${gives("Number(process.env.N)")}`,
  ],
  "names that two files share": [
    `import * as aq from "arquero";\nimport { own, above } from "./lib.ts";\nconst limit = 40;\nfunction mean() {}\nclass Row {}
    const last = (top) => aq.table({ x: [1, 2] }).params({ limit, top }).derive({ y: (d) => d.x + limit + top }).get("y", 0);
    ${gives('[mean.name, Row.name, ...own].join() === "mean,Row,mean,Row" && last(above()) - 41')}`,
    {
      "src/user/lib.ts": `import * as aq from "arquero";\nconst limit = 41, top = 0;\nconst mean = () => {};\nclass Row {}
      export const own = [mean.name, Row.name];
      export const above = () => aq.table({ x: [top] }).params({ limit }).derive({ y: (d) => d.x + limit }).get("y", 0);`,
    },
  ],
  "a name that is shared, and imported under another": [
    `import { n as theirs, later } from "./lib.ts";\nconst n = 1;\nexport const mine = () => n;\n${gives("((n) => theirs * n * later())(1)")}`,
    {
      "src/user/lib.ts":
        'import { mine } from "./transformers.ts";\nexport const n = 41;\nexport const later = () => mine();',
    },
  ],
  "a getter that counts": [
    `let n = 0;\nconst ids = { get next() { return (n += 20.5); } };\nconst first = ids.next, second = 0;\nconst later = ids.next;\n${gives("later === 20.5 * 2 && 41")}`,
  ],
  "two functions of one name": [
    `import * as x from "./x.ts";\nimport * as y from "./y.ts";\n${gives("x.score.name === y.score.name && x.score() + y.score()")}`,
    {
      "src/user/x.ts": "export function score() { return 41; }",
      "src/user/y.ts": "export function score() { return 0; }",
    },
  ],
  "a file that sets a package up": [
    `import "./env.ts";\nimport { n } from "reads";\n${gives("n")}`,
    {
      "src/user/env.ts": 'process.env.N = "41";',
      "node_modules/reads/package.json": { name: "reads", version: "1.0.0", type: "module" },
      "node_modules/reads/index.js": "export const n = Number(process.env.N);",
    },
  ],
  "a package's file as text": [
    `import text from "dat/a.csv" with { type: "text" };\n${gives('Number(text.split("\\n")[1])')}`,
    { "node_modules/dat/package.json": { name: "dat", version: "1.0.0" }, "node_modules/dat/a.csv": "n\n41\n" },
  ],
  CommonJS: [
    gives('require("./lib.cjs").n'),
    {
      "src/user/lib.cjs":
        'const { basename } = require("node:path");\nmodule.exports = { n: Number(basename("a/41")) };',
    },
  ],
  "an import cycle": [
    `import { n } from "./lib.ts";\nexport const ZERO = 0;\n${gives("n()")}`,
    { "src/user/lib.ts": 'import { ZERO } from "./transformers.ts";\nexport const n = () => ZERO + 41;' },
  ],
  "imported text": [
    `import text from "./n.sql" with { type: "text" };\n${gives("Number(text)")}`,
    { "src/user/n.sql": "41" },
  ],
  "imported YAML": [`import config from "../../config.yaml";\n${gives("config.n")}`, { "config.yaml": "n: 41" }],
  "a path alias": [
    `import { n } from "@lib/n";\n${gives("n")}`,
    { "lib/n.ts": "export const n = 41;", "tsconfig.json": { compilerOptions: { paths: { "@lib/*": ["./lib/*"] } } } },
  ],
  "Arquero's expressions in two files": [
    `import { op, table } from "arquero";\nimport { top } from "./lib.ts";\n${gives("top(table({ x: [1, 2] }).derive({ x: (d) => op.abs(d.x) }))")}`,
    {
      "src/user/lib.ts":
        'import * as aq from "arquero";\nimport { op } from "arquero";\nconst d = 41;\nexport const top = (t) => t.params({ d }).rollup({ x: (d, $) => op.min(d.x) * aq.op.abs($.d) }).get("x");',
    },
  ],
};

test.concurrent.each(Object.keys(FORMS))("code with %s runs, and reruns when it changes", async (form) => {
  const [body, files = {}] = FORMS[form];
  const rig = pipeline({ a: { run: "a" } }, body, files);
  expect(await rig.load("a")).toBe(41);
  const changed = [...Object.keys(files), CODE].find((name) => rig.read(name).includes("41"));
  expect(await rig.edit(changed, "41", "42").load("a")).toBe(42);
});

test("code finds the files beside it, and its pin does not say where the project lies", async () => {
  const body = gives(
    '[await Bun.file(import.meta.dir + "/n.txt").text(), await Bun.file(new URL("n.txt", import.meta.url)).text(), __dirname.endsWith("user")]',
  );
  const [one, other] = [1, 2].map(() => pipeline({ a: { run: "a" } }, body, { "src/user/n.txt": "x" }));
  for (const rig of [one, other]) expect(await rig.load("a")).toEqual(["x", "x", true]);
  expect(one.pin("a")).toEqual(other.pin("a"));
});

test("a change to a compiler option that changes the code reruns it", async () => {
  const body = `class Own { n; }\n${gives('"n" in new Own()')}`;
  const rig = pipeline({ a: { run: "a" } }, body, {
    "tsconfig.json": { extends: "./base.json" },
    "base.json": { compilerOptions: { useDefineForClassFields: true } },
  });
  const before = await rig.load("a");
  const after = await rig.edit("base.json", "true", "false").load("a");
  expect(after).toBe(await rig.write({ data: null, "catalog/datasets": null }).load("a"));
  expect(after).not.toBe(before);
});

test("a link that is pointed at other code reruns it", async () => {
  const rig = pipeline({ a: { run: "a" } }, `import { n } from "./lib";\n${gives("n")}`, {
    "v1.ts": "export const n = 1;",
    "v2.ts": "export const n = 2;",
  });
  for (const n of [1, 2]) {
    rmSync(rig.path("src/user/lib.ts"), { force: true });
    symlinkSync(rig.path(`v${n}.ts`), rig.path("src/user/lib.ts"));
    expect(await rig.load("a")).toBe(n);
  }
});

test("an imported data file is refused, with the two ways to read it", async () => {
  const rig = pipeline({ a: { run: "a" } }, `import path from "./a.csv";\n${gives("path")}`, {
    "src/user/a.csv": "x,y\n1,2\n",
  });
  expect(await rig.run("build")).toMatchObject({ code: 2, stderr: expect.stringMatching(/type: "text".*depends_on/) });
});

test("what only other functions use reruns nothing, however it is made", async () => {
  const head =
    'import path from "node:path";\nimport { readFileSync } from "node:fs";\nconst COLUMNS = ["x", "y"], SIZE = 2;\nconst twice = (x) => x + x;';
  const rig = pipeline(
    { a: { run: "a" } },
    `${head}\nexport function a() { const v = 1; return new Dataset({ data: [twice(v), SIZE, ...COLUMNS] }); }`,
  );
  await rig.build();
  const before = rig.read(CODE);
  const others = [
    '["a", "b"].map((x) => x.toUpperCase())',
    "COLUMNS.map(twice).join()",
    "new Set([...COLUMNS, twice(SIZE)])",
    'new Map([[path.join("a", "b"), parseInt("3")]])',
    'JSON.parse(readFileSync("absent.json", "utf8"))?.a',
    'await Bun.file("absent.json").json()',
    "((n) => () => fetch(n))",
  ];
  for (const other of others) {
    rig.write({ [CODE]: `${before}\nconst v = ${other};\nexport const b = () => v;` });
    expect([other, await rig.build()]).toEqual([other, []]);
  }
});

test("a process that outlives a change to how imports resolve neither sees nor leaves a stale result", async () => {
  const aliasTo = (folder) => JSON.stringify({ compilerOptions: { paths: { "@/*": [`./lib/${folder}/*`] } } });
  const rig = pipeline({ a: { run: "a" } }, `import { n } from "@/x";\n${gives("n")}`, {
    "tsconfig.json": aliasTo("one"),
    "lib/one/x.ts": "export const n = 1;",
    "lib/two/x.ts": "export const n = 2;",
  });
  const body = `const first = (await Dataset.load("a")).data;
    await Bun.write("tsconfig.json", ${JSON.stringify(aliasTo("two"))});
    return [first, (await Dataset.load("a")).data];`;
  expect([await rig.script(body), await rig.load("a")]).toEqual([[1, 2], 2]);
});

test("a require that cannot be followed starts from its own file, and unwatched gets a warning", async () => {
  for (const loads of [
    '((name) => require("./" + name))("d.js").n',
    '[require][0]("./d.js").n',
    'require.resolve("./d.js").includes("lib") ? 1 : 0',
  ]) {
    const rig = pipeline({ a: { run: "a" } }, `import { n } from "./lib/c.cjs";\n${gives("n")}`, {
      "src/user/lib/c.cjs": `exports.n = ${loads};`,
      "src/user/lib/d.js": "exports.n = 1;",
      "src/user/d.js": "exports.n = 2;",
    });
    rig.env.EDATA_WATCH = "0";
    expect(await rig.ok("load", "a", "--format", "json")).toMatchObject({
      stdout: "1\n",
      stderr: expect.stringContaining("depends_on"),
    });
  }
});
