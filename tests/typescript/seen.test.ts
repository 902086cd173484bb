import { describe, expect, test } from "bun:test";
import { NOTEBOOK, notebook, runNotebook } from "../notebooks/support.ts";
import { CODE, pipeline } from "../support/pipeline.ts";
import { gives, installed, single } from "./support.ts";

const HEAD = `import fs, { existsSync, readdirSync, readFileSync } from "node:fs";
import { glob, open, readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { loadCSV } from "arquero";`;

/** Each gives 1 before its edit and 2 after it. Its files are in a folder of its name. */
const READS = {
  readFileSync: ['Number(readFileSync("@/n", "utf8"))', { n: "1" }, { n: "2" }],
  readFile: ['Number(await readFile(new URL("../../@/n", import.meta.url), "utf8"))', { n: "1" }, { n: "2" }],
  stream: ['Number(await fs.createReadStream("@/n").toArray())', { n: "1" }, { n: "2" }],
  open: [
    'await open("@/n").then((file) => file.readFile().then(Number).finally(() => file.close()))',
    { n: "1" },
    { n: "2" },
  ],
  stat: ['fs.statSync("@/n").size', { n: "1" }, { n: "22" }],
  file: ['await Bun.file("@/n").json()', { n: "1" }, { n: "2" }],
  arquero: ['(await loadCSV("@/n")).get("n", 0)', { n: "n\n1\n" }, { n: "n\n2\n" }],
  exists: ['existsSync("@/n") ? 2 : 1', { other: "" }, { n: "" }],
  promisified: ['(await promisify(fs.exists)("@/n")) ? 2 : 1', {}, { n: "" }],
  readdir: ['readdirSync("@").length', { a: "" }, { b: "" }],
  recursive: ['readdirSync("@", { recursive: true }).length - 1', { "in/a": "" }, { "in/b": "" }],
  glob: ['(await Array.fromAsync(glob("@/*/*.csv"))).length', { "in/a.csv": "" }, { "in/b.csv": "" }],
  scan: ['[...new Bun.Glob("**/*.csv").scanSync("@")].length', { "in/a.csv": "" }, { "in/b.csv": "" }],
  import: [
    '(await import("../../@/" + "a.ts".toLowerCase())).n',
    { "a.ts": 'export { n } from "./b.ts";', "b.ts": "export const n = 1;" },
    { "b.ts": "export const n = 2;" },
  ],
  require: ['require("../../@/" + "n.json".toLowerCase())', { "n.json": "1" }, { "n.json": "2" }],
  absent: ['await import("../../@/" + "a".toLowerCase()).then(() => 2, () => 1)', {}, { "a.ts": "" }],
};

test("a step reruns when what it was seen to read changes, and no other step does", async () => {
  const names = Object.keys(READS);
  const filesOf = (name, files) =>
    Object.fromEntries(Object.entries(files).map(([path, text]) => [`in/${name}/${path}`, text]));
  const functions = names.map(
    (name) =>
      `export const by_${name} = async () => new Dataset({ data: ${READS[name][0].replace("@", `in/${name}`)} });`,
  );
  const all = { from: names, run: "all" };
  const rig = pipeline(
    { ...Object.fromEntries(names.map((name) => [name, { run: `by_${name}` }])), all },
    `${HEAD}\n${functions.join("\n")}
    export const all = (inputs) => new Dataset({ data: Object.values(inputs).map(({ data }) => data) });`,
    Object.assign({}, ...names.map((name) => filesOf(name, READS[name][1]))),
  );
  expect(await rig.load("all")).toEqual(names.map(() => 1));
  for (const name of names) {
    expect(await rig.write(filesOf(name, READS[name][2])).build()).toEqual([name, "all"].sort());
  }
  expect(await rig.load("all")).toEqual(names.map(() => 2));
}, 120_000);

describe.concurrent("what is seen", () => {
  test("includes the rest of a module that is also imported at run time", async () => {
    const body = `import { zero } from "./lib.ts";\n${gives('zero + (await import(["./lib", "ts"].join("."))).n')}`;
    const rig = single(body, { "src/user/lib.ts": "export const zero = 0;\nexport const n = 1;" });
    expect(await rig.load("a")).toBe(1);
    expect(await rig.edit("src/user/lib.ts", "1", "2").load("a")).toBe(2);
  });

  test.each([
    ["is imported at run time", gives('(await import("RATES".toLowerCase())).rate'), "export const rate = "],
    [
      "only another function imports, if it sets a global",
      `import * as rates from "rates";\nexport const b = () => rates;\n${gives("globalThis.rate")}`,
      "globalThis.rate = ",
    ],
  ])("includes a package that %s", async (_, body, code) => {
    const rig = single(body, installed("rates", `${code}1;`));
    expect(await rig.load("a")).toBe(1);
    expect(await rig.write(installed("rates", `${code}2;`, { version: "2.0.0" })).load("a")).toBe(2);
  });

  test("includes what a reader and a notebook read", async () => {
    const dump = 'await new Dataset({ data: await Bun.file("n.json").json() }).dump();';
    const rig = pipeline(
      { raw: { datasource_name: "raw" }, n: { run: runNotebook() } },
      'export const read = async () => new Dataset({ data: await Bun.file("n.json").json() });',
      {
        "catalog/datasources/raw.json": { files: [{ path: "data/raw/a.txt" }], read: { function: "read" } },
        "data/raw/a.txt": "",
        [NOTEBOOK]: notebook("deno", 'import { Dataset } from "edata";', dump),
        "n.json": "1",
      },
    );
    await rig.build();
    expect(await rig.write({ "n.json": "2" }).build()).toEqual(["n", "raw"]);
    expect([await rig.load("n"), await rig.load("raw")]).toEqual([2, 2]);
  });

  test("leaves out the step's own code, what it wrote, and what another function reads as the file loads", async () => {
    const body = `${HEAD}
      const other = readFileSync("other.txt", "utf8");
      export const b = () => other;
      ${gives('(await Bun.write("own.txt", "1"), fs.writeFileSync("too.txt", "2"), readFileSync("own.txt") + readFileSync("too.txt"))')}`;
    const rig = single(body, { "other.txt": "1" });
    expect(await rig.load("a")).toBe("12");
    rig.write({ "other.txt": "2", "own.txt": "3", "too.txt": "4", [CODE]: `// A remark.\n${rig.read(CODE)}` });
    expect(await rig.build()).toEqual([]);
  });

  test("counts the variables that the function and its packages read, and no others", async () => {
    const body = `import { env } from "bun";
      import { theirs } from "reads";
      const early = process.env.V_EARLY;
      const other = process.env.V_OTHER;
      export const b = () => other;
      export function a() {
        const { V_TAKEN } = process.env;
        process.env.V_SET = "1";
        const copy = { ...process.env, ...structuredClone(process.env) };
        const read = [early, V_TAKEN, Bun.env.V_BUN, env.V_IMPORTED, import.meta.env.V_META, process.env["v_made".toUpperCase()]];
        return new Dataset({ data: [read.length, "V_ASKED" in process.env, process.env.V_SET, theirs(), copy.V_COPIED.length] });
      }`;
    const rig = single(body, installed("reads", "export const theirs = () => typeof process.env.V_THEIRS;"));
    rig.env = { V_COPIED: "1", V_OTHER: "1" };
    await rig.build();
    const named = Object.keys(rig.pin("a").provenance.read.variables);
    expect(named).toEqual(["V_ASKED", "V_BUN", "V_EARLY", "V_IMPORTED", "V_MADE", "V_META", "V_TAKEN"]);
    Object.assign(rig.env, { V_COPIED: "2", V_OTHER: "2", V_SET: "2" });
    expect(await rig.build()).toEqual([]);
    rig.env.V_THEIRS = "1";
    expect(await rig.build()).toEqual(["a"]);
  });
});
