import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { ARITHMETIC, pipeline } from "../support/pipeline.ts";
import { NOTEBOOK, notebook, runNotebook } from "./support.ts";

setDefaultTimeout(120_000);

const IMPORT = 'import { Dataset } from "edata";';
const dump = (data) => `await new Dataset({ name: "n", data: ${data} }).dump();`;

function withCells(cells, files = {}) {
  const entries = { a: { run: "numbers" }, n: { from: ["a"], run: runNotebook({ params: { by: 10 } }) } };
  return pipeline(entries, ARITHMETIC, { [NOTEBOOK]: notebook("deno", ...cells), ...files });
}

describe.concurrent("a TypeScript notebook", () => {
  test("loads and dumps as by hand, and reruns for its code and its imports alone", async () => {
    const cells = [
      { markdown: "Some prose" },
      `${IMPORT}\nimport { plus } from "../src/user/plus.ts";\nconst a = await Dataset.load("a"); // remark`,
      `console.log("has", a.data.length);\n${dump("a.data.map((x: number) => plus(x * edata_params.by))")}`,
    ];
    const rig = withCells(cells, { "src/user/plus.ts": "export const plus = (x) => x + 1;" });
    expect(await rig.load("n")).toEqual([11, 21, 31]);
    expect(JSON.parse(rig.read("data/interim/logs/n.ipynb")).cells[2].outputs[0].text).toBe("has 3\n");
    expect(await rig.edit(NOTEBOOK, "Some prose", "Other").edit(NOTEBOOK, "remark", "note").build()).toEqual([]);
    expect(await rig.edit("src/user/plus.ts", "+ 1", "+ 2").load("n")).toEqual([12, 22, 32]);
    expect(await rig.edit(NOTEBOOK, "x * ", "x + ").load("n")).toEqual([13, 14, 15]);
  });

  test("may be a link, whose imports start where the link is", async () => {
    const cells = [`${IMPORT}\nimport { n } from "./n.ts";`, dump("n")];
    const rig = withCells([], { [NOTEBOOK]: null, "notebooks/n.ts": "export const n = 1;" });
    symlinkSync("../real.ipynb", rig.write({ "real.ipynb": notebook("deno", ...cells) }).path(NOTEBOOK));
    expect(await rig.load("n")).toBe(1);
  });

  test("may import and declare a name again, and its strings stay as they are", async () => {
    const text = `\n${IMPORT}\nconst data = 1;\n`;
    const rig = withCells([
      `// import { Catalog } from "edata";\n${IMPORT} const { data } = await Dataset.load("a");\nconst first = data;`,
      'import * as aq from "npm:arquero";\nimport { Dataset,\n  Catalog } from "edata";\nlet data = typeof Catalog;',
      `${IMPORT}\n${dump(`[first, data, typeof aq.table, \`${text}\`]`)}`,
    ]);
    expect(await rig.load("n")).toEqual([[1, 2, 3], "function", "function", text]);
  });

  test.each([
    ["const b = 2;\nthrow new Error('no');", 1, "in line 2 of cell 3 (code cell 2) of notebooks/n.ipynb: no"],
    ["\nconst = 2;", 2, "in line 2 of cell 3 (code cell 2) of notebooks/n.ipynb\n  notebooks/n.ipynb\n    const = 2;"],
    ['await Dataset.load("b");', 1, 'of notebooks/n.ipynb: It loads "b", which is not one of its inputs'],
  ])("names the cell that fails: %j", async (cell, code, words) => {
    const result = await withCells([{ markdown: "Prose" }, IMPORT, cell]).run("build");
    expect([result.code, result.stderr]).toEqual([code, expect.stringContaining(words)]);
  });

  test("becomes a step through notebookAsTransformer", async () => {
    const rig = pipeline({ a: { run: "numbers" } }, ARITHMETIC, {
      "my notes.ipynb": notebook("deno", IMPORT, dump('[edata_params.k, (await Dataset.load("a")).data]')),
    });
    const options = '{ input_datasets: ["a"], output_datasets: ["n"], kwargs: { params: { k: 5 } } }';
    const script = `return [edata.notebookAsTransformer("my notes.ipynb", ${options}), (await Dataset.load("n")).data];`;
    expect(await rig.script(script)).toEqual(["my-notes", [5, [1, 2, 3]]]);
  });
});

describe.concurrent("a notebook file", () => {
  test("is the same notebook however Windows has saved it, and with NaN in its outputs", async () => {
    const rig = withCells([IMPORT, dump("`é NaN\n`")]);
    expect(await rig.load("n")).toBe("é NaN\n");
    rig.edit(NOTEBOOK, '"outputs": []', '"outputs": [NaN, -Infinity]');
    const text = `\ufeff${rig.read(NOTEBOOK).replaceAll("\n", "\r\n").replaceAll("\\n", "\\r\\n")}`;
    expect(await rig.write({ [NOTEBOOK]: Buffer.from(text, "utf16le") }).build()).toEqual([]);
  });

  test.each([
    [null, "There is no notebook notebooks/n.ipynb"],
    ['<<<<<<< HEAD\n{ "cells": [] }', "merge conflict"],
    [Buffer.from('{ "cells": [], "é": 1 }', "latin1"), "it is not in UTF-8"],
    [{ worksheets: [], nbformat: 3 }, 'it has no "cells"'],
    [{ cells: [{ cell_type: "code", source: [1] }] }, "cell 1 has"],
  ])("is refused when it is unsound, case %#", async (content, words) => {
    const { code, stderr } = await withCells([], { [NOTEBOOK]: content }).run("build");
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
  });
});
