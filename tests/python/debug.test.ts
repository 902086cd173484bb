import { expect } from "bun:test";
import { testWith, venvProgram } from "../support/programs.ts";
import { EDATA, project } from "../support/rig.ts";

const [python, jupyter] = [venvProgram("python"), venvProgram("jupyter")];

/** Runs `edata debug` in a terminal, and types the next line at each prompt of pdb. */
async function debugInTerminal(rig, step, lines) {
  const toType = [...lines];
  const closed = Promise.withResolvers();
  let screen = "";
  let prompts = 0;
  await using child = Bun.spawn([...EDATA, "debug", step], {
    cwd: rig.root,
    env: { PATH: process.env.PATH, HOME: rig.root, TERM: "dumb", EDATA_PYTHON: python, EDATA_JUPYTER: jupyter },
    terminal: {
      cols: 200,
      exit: closed.resolve,
      data(terminal, bytes) {
        screen += Buffer.from(bytes);
        for (; prompts < screen.split("(Pdb) ").length - 1; prompts++) terminal.write(`${toType.shift() ?? "q"}\n`);
      },
    },
  });
  const [code] = await Promise.all([child.exited, closed.promise]);
  return { code, screen: Bun.stripANSI(screen).replaceAll("\r", "") };
}

const step = (name, transformation, more = {}) => ({
  [`catalog/transformers/${name}.json`]: { output_dataset: name, transformations: [transformation], ...more },
});

testWith({ python })("pdb stops in a function at a breakpoint and where it raises, in the real file", async () => {
  const rig = project({
    "fit.py": "def fit():\n    total = 6 * 7\n    breakpoint()\n    zero = total - 42\n    return str(1 / zero)\n",
    ...step("model", "fit:fit", { files: { model: "model.txt" } }),
  });
  const { code, screen } = await debugInTerminal(rig, "model", ["p total", "c", "p zero - 5", "q"]);
  expect(screen).toContain("(Pdb) p total\n42\n");
  expect(screen).toContain(`> ${rig.path("fit.py")}(5)fit()`);
  expect(screen).toContain("(Pdb) p zero - 5\n-5\n");
  expect(screen).not.toContain("data/interim");
  expect(code).toBe(1);
});

testWith({ python })("pdb has the terminal in a script whose output is a dataset", async () => {
  const rig = project({
    "count.py": "n = 6 * 7\nbreakpoint()\nprint(n)\n",
    ...step("count", ["edata.command", { args: [python, "count.py"], stdout: true, output_format: "json" }]),
  });
  const { code, screen } = await debugInTerminal(rig, "count", ["!n += 1", "c"]);
  expect([code, screen]).toEqual([0, expect.stringMatching(/\b43\b.*has no pin yet/s)]);
});

testWith({ jupyter })("pdb stops in the cell of a notebook, and quitting it is no failure", async () => {
  const cell = (source) => ({ cell_type: "code", metadata: {}, source });
  const cells = [cell("%time n = 6 * 7"), cell("breakpoint()\nprint('too far')")];
  const metadata = { kernelspec: { name: "python3", language: "python" } };
  const rig = project({
    "n.ipynb": JSON.stringify({ cells, metadata, nbformat: 4, nbformat_minor: 4 }),
    ...step("n", ["edata.notebook", { path: "n.ipynb" }]),
  });
  const { code, screen } = await debugInTerminal(rig, "n", ["p n, list(edata_outputs)", "q"]);
  expect(screen).toContain("<cell 2 of n.ipynb>");
  expect(screen).toContain("(42, ['n'])");
  expect(code).toBe(130);
});
