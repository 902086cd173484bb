import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { HOLD_LINE, openLine } from "../programs/line.ts";
import { pipeline } from "../support/pipeline.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { NOTEBOOK, notebook, runNotebook } from "./support.ts";

setDefaultTimeout(120_000);

const withJupyter = testWith({
  jupyter: Bun.which("jupyter-nbconvert") && pythonWith("nbconvert", "ipykernel", "pandas"),
});

const alone = (...cells) => pipeline({ n: { run: runNotebook() } }, "", { [NOTEBOOK]: notebook("python3", ...cells) });

describe.concurrent("a Python notebook", () => {
  withJupyter("gets its params as they were written", async () => {
    const rig = alone('import edata\nedata.Dataset(name="n", data=repr(edata_params)).dump()');
    const kwargs = `{ "path": "${NOTEBOOK}", "params": { "share": 1.0, "7": 1 } }`;
    rig.write({
      "catalog/transformers/n.json": `{ "output_dataset": "n", "transformations": [["edata.notebook", ${kwargs}]] }`,
    });
    expect(await rig.load("n")).toBe("{'share': 1.0, '7': 1}");
  });

  withJupyter("sits between two TypeScript steps, and reruns for its code but not for its prose", async () => {
    const text = `it's "é" \\ $x`;
    const entries = {
      rows: { run: "rows" },
      n: { from: ["rows"], run: runNotebook({ params: { text } }), seed: 7 },
      last: { from: ["n"], run: "last" },
    };
    const body = `export const rows = () => new Dataset({ data: [{ x: 1 }, { x: 2 }], target: ["a", "b"] });
      export const last = ({ n }) => new Dataset({ data: n.data.toArray() });`;
    const rig = pipeline(entries, body, {
      [NOTEBOOK]: notebook(
        "python3",
        { markdown: "Some prose" },
        { code: 'edata_params = {"text": "by hand"}', tags: ["parameters"] },
        { code: "1 / 0", tags: ["skip-execution"] },
        { code: "1 / 0", tags: ["raises-exception"] },
        'import json, pandas\nrows = pandas.read_csv(edata_inputs["rows"])\nprint("seed", edata_seed)',
        'rows = rows.assign(x=rows.x * 10, y=json.load(open(edata_targets["rows"])), text=edata_params["text"])',
        'rows.to_csv(edata_outputs["n"], index=False)',
      ),
    });
    const before = rig.read(NOTEBOOK);
    expect((await rig.ok("build")).stderr).toContain("[n] seed 7");
    expect(await rig.load("last")).toEqual([
      { x: 10, y: "a", text },
      { x: 20, y: "b", text },
    ]);
    expect(rig.read(NOTEBOOK)).toBe(before);
    expect(rig.read("data/interim/logs/n.ipynb")).toContain("seed 7");
    rig.edit(NOTEBOOK, "Some prose", "Other prose").edit(NOTEBOOK, '"execution_count": null', '"execution_count": 4');
    expect(await rig.edit(NOTEBOOK, "json, pandas", "json,pandas  # for the rows").build()).toEqual([]);
    expect(await rig.edit(NOTEBOOK, "* 10", "* 20").build()).toEqual(["last", "n"]);
    expect((await rig.load("last")).map(({ x }) => x)).toEqual([20, 40]);
  });

  withJupyter("loads and dumps, and reruns for what it uses but not for Jupyter's packages", async () => {
    const cells = [
      "import edata, packaging\nfrom rates import rate",
      'edata.Dataset(name="n", data=[{"x": rate * int(open("n.txt").read()) * edata.load("one")}]).dump()',
    ];
    const rig = pipeline(
      { one: { run: "one" }, n: { from: ["one"], run: runNotebook() } },
      "export const one = () => new Dataset({ data: 1 });",
      { [NOTEBOOK]: notebook("python3", ...cells), "rates.py": "rate = 2", "n.txt": "3" },
    );
    expect(await rig.load("n")).toEqual([{ x: 6 }]);
    const { modules, files, packages } = rig.pin("n").provenance.read;
    expect([modules, files, packages].map(Object.keys)).toEqual([["rates.py"], ["n.txt"], ["packaging"]]);
    expect(await rig.write({ "rates.py": "rate = 2  # Doubled" }).build()).toEqual([]);
    expect(await rig.write({ "rates.py": "rate = 5" }).load("n")).toEqual([{ x: 15 }]);
  });

  withJupyter("stops at the cell that fails, and names it", async () => {
    const rig = alone({ markdown: "Prose" }, "x = 0", "1 / x", 'print("went", "on")');
    const { code, stderr } = await rig.run("build");
    expect(code).toBe(1);
    expect(stderr).toContain("cell 3 (code cell 2) of notebooks/n.ipynb raised ZeroDivisionError");
    expect(stderr).not.toContain("went on");
    expect(rig.read("data/interim/logs/n.ipynb")).toContain('"ename": "ZeroDivisionError"');
  });

  withJupyter("fails where IPython refuses a cell and raises nothing", async () => {
    const rig = alone("x = 1", "# Double it\n%%time\nx *= 2", 'open(edata_outputs["n"], "w").write(f"x\\n{x}")');
    const { code, stderr } = await rig.run("build");
    expect([code, stderr]).toEqual([1, expect.stringContaining("cell 2 of notebooks/n.ipynb raised UsageError")]);
    expect(rig.exists("catalog/datasets/n.json")).toBe(false);
  });

  withJupyter("loses its kernel on Ctrl-C, however busy that is", async () => {
    const rig = alone(HOLD_LINE);
    using line = openLine(rig);
    const { child, done } = rig.start("build");
    await line.connected;
    child.kill("SIGINT");
    expect((await done).code).toBe(130);
    expect(await line.dropped).toBe("dead");
  });

  test("needs no Jupyter to be planned, and says so when it has to run", async () => {
    const rig = alone("1");
    rig.env.EDATA_JUPYTER = "/no/jupyter";
    expect((await rig.json("status")).steps[0].state).toBe("new");
    const { code, stderr } = await rig.run("build");
    expect([code, stderr]).toEqual([1, expect.stringContaining('EDATA_JUPYTER, "/no/jupyter", is not a program')]);
  });
});
