import { expect, test } from "bun:test";
import { renameSync, symlinkSync } from "node:fs";
import { CODE } from "../support/pipeline.ts";
import { gives, installed, single } from "./support.ts";

const RATE = `import { rate } from "rates";\n${gives("rate")}`;
const rates = (rate, options) => installed("rates", `export const rate = ${rate};`, options);
const npmRecord = (record) => ({ "node_modules/.package-lock.json": { packages: { "node_modules/rates": record } } });
const fromGit = (digit) => npmRecord({ resolved: `git+https://example.org/rates.git#${digit.repeat(40)}` });
const fromArchive = (integrity) => npmRecord({ resolved: "file:rates.tgz", integrity });
const needing = (name, dependencies, code) => ({
  ...installed(name, code),
  [`node_modules/${name}/package.json`]: { name, version: "1.0.0", type: "module", main: "index.js", dependencies },
});
const measures = {
  ...needing("rates", { a: "*", b: "*" }, 'export { rate } from "a";'),
  ...needing("a", { unit: "*" }, 'export { rate } from "unit";'),
  ...needing("b", { unit: "*" }, ""),
};
const nested = (user, rate) =>
  installed("unit", `export const rate = ${rate};`, {
    version: `${rate}.0.0`,
    under: `node_modules/${user}/node_modules`,
  });
const OLD_COPY = "src/user/old/node_modules";

/** In each, the step gives 1 before the edit and 2 after it, though no statement that it reaches reads differently. */
const EDITS = {
  "another commit of a package from git": [RATE, { ...rates(1), ...fromGit("a") }, { ...rates(2), ...fromGit("b") }],
  "the same, installed by Bun": [
    RATE,
    { ...rates(1), "node_modules/rates/.bun-tag": "team-rates-aaaaaaa" },
    { ...rates(2), "node_modules/rates/.bun-tag": "team-rates-bbbbbbb" },
  ],
  "another archive of a package": [
    RATE,
    { ...rates(1), ...fromArchive("sha512-a") },
    { ...rates(2), ...fromArchive("sha512-b") },
  ],
  "another copy of a package from a folder": [
    RATE,
    { ...rates(1), ...npmRecord({ resolved: "file:packages/rates" }) },
    rates(2),
  ],
  "two nested versions that are swapped": [
    RATE,
    { ...measures, ...nested("a", 1), ...nested("b", 2) },
    { ...nested("a", 2), ...nested("b", 1) },
  ],
  "an upgrade of a package's second copy": [
    `import { rate } from "rates";\nimport { old } from "./old/lib.ts";\n${gives("rate + old()")}`,
    {
      ...rates(1),
      ...rates(0, { under: OLD_COPY }),
      "src/user/old/lib.ts": 'import { rate } from "rates";\nexport const old = () => rate;',
    },
    rates(1, { version: "2.0.0", under: OLD_COPY }),
  ],
  "a file that takes a package's name over": [
    RATE,
    { ...rates(1), "tsconfig.json": { compilerOptions: { paths: { rates: ["./lib/rates"] } } } },
    { "lib/rates.ts": "export const rate = 2;" },
  ],
  "an alias's target that was absent": [
    `import { rate } from "@lib/rates";\n${gives("rate")}`,
    {
      "tsconfig.json": { extends: "./config/base.json" },
      "config/base.json": { compilerOptions: { baseUrl: "..", paths: { "@lib/*": ["mine/*", "lib/*"] } } },
      "lib/rates.ts": "export const rate = 1;",
    },
    { "mine/rates/index.ts": "export const rate = 2;" },
  ],
  "what a macro reads": [
    `import { rate } from "./macro.ts" with { type: "macro" };\n${gives("rate()")}`,
    {
      "src/user/macro.ts": 'export const rate = () => Bun.file("rate.json").json();',
      "rate.json": "1",
    },
    { "rate.json": "2" },
  ],
  "a constant that only eval reaches": [
    `import { run } from "./lib.ts";\n${gives("run()")}`,
    { "src/user/lib.ts": 'const hidden = Number("1");\nexport const run = () => eval("hidden");' },
    { "src/user/lib.ts": 'const hidden = Number("2");\nexport const run = () => eval("hidden");' },
  ],
  "strict mode in CommonJS": [
    `import { n } from "./lib.cjs";\n${gives("n")}`,
    { "src/user/lib.cjs": "exports.n = (function () { return this ? 1 : 2; })();" },
    { "src/user/lib.cjs": '"use strict";\nexports.n = (function () { return this ? 1 : 2; })();' },
  ],
  "an import that makes one file wait for another": [
    `import "./slow.ts";\nimport "./quick.ts";\nimport { order } from "./order.ts";\n${gives("order[0]")}`,
    {
      "src/user/order.ts": "export const order = [];",
      "src/user/slow.ts": 'import { order } from "./order.ts";\nawait 0;\norder.push(2);',
      "src/user/quick.ts": 'import { order } from "./order.ts";\norder.push(1);',
    },
    { "src/user/quick.ts": 'import "./slow.ts";\nimport { order } from "./order.ts";\norder.push(1);' },
  ],
};

test.concurrent.each(Object.keys(EDITS))("a step reruns for %s", async (kind) => {
  const [body, before, after] = EDITS[kind];
  const rig = single(body, before);
  expect(await rig.load("a")).toBe(1);
  expect(await rig.build()).toEqual([]);
  expect(await rig.write(after).load("a")).toBe(2);
});

test.concurrent("a step reruns when a name comes to mean another file's function", async () => {
  const lib = (name, n) => `export function rate() { return ${n}; }\nexport const ${name} = () => rate();`;
  const imports = (first, second) =>
    `import { ${first} } from "./${first}.ts";\nimport { rate, ${second} } from "./${second}.ts";`;
  const rig = single(`${imports("one", "two")}\n${gives("[one(), two(), rate()]")}`, {
    "src/user/one.ts": lib("one", 1),
    "src/user/two.ts": lib("two", 2),
  });
  expect(await rig.load("a")).toEqual([1, 2, 2]);
  expect(await rig.edit(CODE, imports("one", "two"), imports("two", "one")).load("a")).toEqual([1, 2, 1]);
});

test.concurrent("a step reruns when a file becomes a link to its like, which has other neighbours", async () => {
  const rig = single(`import { n } from "./lib/model.ts";\n${gives("n")}`, {
    "src/user/lib/model.ts": 'export { n } from "./n.ts";',
    "src/user/lib/n.ts": "export const n = 1;",
    "next/n.ts": "export const n = 2;",
  });
  expect(await rig.load("a")).toBe(1);
  renameSync(rig.path("src/user/lib/model.ts"), rig.path("next/model.ts"));
  symlinkSync("../../../next/model.ts", rig.path("src/user/lib/model.ts"));
  expect(await rig.load("a")).toBe(2);
});

test.concurrent("a step fails once its imports are in an order that reads a constant too early", async () => {
  const [prices, totals] = ['import { report } from "./prices.ts";', 'import { twice } from "./totals.ts";'];
  const rig = single(`${totals}\n${prices}\n${gives("report() + twice")}`, {
    "src/user/prices.ts": `${totals}\nexport const price = [1].length;\nexport const report = () => twice;`,
    "src/user/totals.ts": 'import { price } from "./prices.ts";\nexport const twice = price * 2;',
  });
  expect(await rig.load("a")).toBe(4);
  const { stderr } = await rig.edit(CODE, `${totals}\n${prices}`, `${prices}\n${totals}`).run("build");
  expect(stderr).toContain("Cannot access 'price' before initialization");
});

test.concurrent("a step fails once a file that it imports late reads its own constant too early", async () => {
  const [declaration, use] = ["export const n = 1;", "console.log(n);"];
  const rig = single(gives('(await import("./lib.ts")).n'), { "src/user/lib.ts": `${declaration}\n${use}` });
  expect(await rig.load("a")).toBe(1);
  const { stderr } = await rig.write({ "src/user/lib.ts": `${use}\n${declaration}` }).run("build");
  expect(stderr).toContain("Cannot access 'n' before initialization");
});

test.concurrent("a package from a registry counts by its version alone", async () => {
  const resolved = "https://example.org/rates/-/rates-1.0.0.tgz";
  const rig = single(RATE, { ...rates(1), ...npmRecord({ resolved, integrity: "sha512-a" }) });
  await rig.build();
  expect(rig.pin("a").provenance.recipe.transformations[0].packages).toEqual({ rates: "1.0.0" });
});
