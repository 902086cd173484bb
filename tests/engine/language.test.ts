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
  const changed = [CODE, ...Object.keys(files)].find((name) => rig.read(name).includes("41"));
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
