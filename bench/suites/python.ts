import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, lastJson, race } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, folder, inspect, output, PYTHON, peer, program, project, remove } from "../workbench.ts";

const STEPS = 20;
const NUMBERS = Array.from({ length: STEPS }, (_, i) => i + 1);

/** Every tool runs `step` of `code`. The peers pass its value on in the quickest way that its library has. */
interface Work {
  title: string;
  code: string;
  /** Python that reads `path`, and that writes `value` to it. */
  read: string;
  write: string;
}

const USUAL_IMPORTS = `import matplotlib.pyplot as plt
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
`;
const AS_JSON = { read: "json.load(open(path))", write: 'json.dump(value, open(path, "w"))' };

const MODELS: Work = {
  title: "steps that use pandas, scikit-learn and pyplot",
  code: `${USUAL_IMPORTS}
def step(before=None):
    frame = pd.DataFrame({"x": range(100), "y": [0, 1] * 50})
    RandomForestClassifier(5).fit(frame[["x"]], frame["y"])
    plt.plot(frame["x"])
    return {"n": [before["n"][0] + 1 if before else 1]}
`,
  ...AS_JSON,
};

const OTHER_WORKS: Work[] = [
  {
    title: "steps whose module imports those, and uses none",
    code: `${USUAL_IMPORTS}\ndef step(before=None):\n    return {"n": [before["n"][0] + 1 if before else 1]}\n`,
    ...AS_JSON,
  },
  {
    title: "pandas steps",
    code: `import pandas as pd
def step(frame=None):
    frame = pd.DataFrame({"n": [0] * 100}) if frame is None else frame
    return frame.assign(n=frame["n"] + 1)
`,
    read: "pd.read_feather(path)",
    write: "value.to_feather(path)",
  },
  {
    title: "Polars steps",
    code: `import polars as pl
def step(frame: pl.DataFrame = None):
    frame = pl.DataFrame({"n": [0] * 100}) if frame is None else frame
    return frame.with_columns(pl.col("n") + 1)
`,
    read: "pl.read_ipc(path)",
    write: "value.write_ipc(path)",
  },
];

function peerFiles({ code, read, write }: Work): Record<string, string> {
  const script = `import json, sys
from chain import *

def read(path):
    return ${read}

def run(n):
    value, path = step(read(f"out/{n - 1}") if n > 1 else None), f"out/{n}"
    ${write}

if __name__ == "__main__":
    run(int(sys.argv[1]))
`;
  return { "chain.py": code, "script.py": script };
}

const READ_LAST = `import script; print(script.read("out/${STEPS}")["n"][0])`;

type Chain = Record<"cold" | "warm", Contender>;

function pythonProject(steps: Record<string, object>, modules: Record<string, string>): string {
  return project(steps, "", { ...modules, "catalog/config.json": { format: 1, python: PYTHON } });
}

function edataChain({ code }: Work): Chain {
  const steps = NUMBERS.map((n) => [
    `n${n}`,
    { input_datasets: n > 1 ? [`n${n - 1}`] : [], output_dataset: `n${n}`, transformations: ["chain:step"] },
  ]);
  const cwd = pythonProject(Object.fromEntries(steps), { "chain.py": code });
  const answer = (): unknown => inspect(cwd, `n${STEPS}`, "data.n?.[0] ?? data.at(0).n");
  return {
    cold: coldBuild(cwd, { answer, expected: STEPS }),
    warm: { command: [EDATA, "build"], cwd, answer: (said) => said.startsWith("Nothing to do"), expected: true },
  };
}

function peerChain(cwd: string, command: string[], { state, idle }: { state: string[]; idle: RegExp }): Chain {
  const prepare = (): void => {
    remove(cwd, "out", ...state);
    output(cwd, "mkdir", "out");
  };
  return {
    cold: { command, cwd, prepare, answer: () => Number(output(cwd, PYTHON, "-c", READ_LAST)), expected: STEPS },
    warm: { command, cwd, answer: (...said) => idle.test(said.join()), expected: true },
  };
}

function inputsOf(n: number): string[] {
  return ["chain.py", "script.py", ...(n > 1 ? [`out/${n - 1}`] : [])];
}

function dvcChain(work: Work): Chain {
  const stages = NUMBERS.map((n) => [
    `n${n}`,
    { cmd: `${PYTHON} script.py ${n}`, deps: inputsOf(n), outs: [`out/${n}`] },
  ]);
  const cwd = folder({ ...peerFiles(work), "dvc.yaml": { stages: Object.fromEntries(stages) } });
  const dvc = ["env", "DVC_NO_ANALYTICS=1", `DVC_SITE_CACHE_DIR=${join(cwd, "site-cache")}`, peer("dvc")];
  output(cwd, ...dvc, "init", "--no-scm");
  output(cwd, ...dvc, "config", "core.check_update", "false");
  return peerChain(cwd, [...dvc, "repro"], { state: ["dvc.lock", ".dvc/cache"], idle: /pipelines are up to date/ });
}

function snakemakeChain(work: Work, action: (n: number) => string, ...flags: string[]): Chain {
  const rules = NUMBERS.toReversed().map(
    (n) => `rule n${n}:\n    input: ${JSON.stringify(inputsOf(n))}\n    output: "out/${n}"\n    ${action(n)}\n`,
  );
  const cwd = folder({ ...peerFiles(work), Snakefile: rules.join("") });
  const command = [peer("snakemake"), "--cores", "2", ...flags];
  return peerChain(cwd, command, { state: [".snakemake"], idle: /Nothing to be done/ });
}

/** Snakemake's quickest setting imports the packages once too, but its steps then share one process and all of its state. */
export async function* pythonChain(): AsyncGenerator<Row> {
  const chains = {
    edata: edataChain(MODELS),
    DVC: dvcChain(MODELS),
    Snakemake: snakemakeChain(MODELS, (n) => `shell: "${PYTHON} script.py ${n}"`),
    "Snakemake in one process": snakemakeChain(
      MODELS,
      (n) => `run:\n        import script; script.run(${n})`,
      "--force-use-threads",
    ),
  };
  for (const [state, work, rounds] of [
    ["cold", `${STEPS} ${MODELS.title}`, 1],
    ["warm", "The same, nothing to do", 5],
  ] as const) {
    const contenders = Object.fromEntries(Object.entries(chains).map(([name, chain]) => [name, chain[state]]));
    const { edata, ...peers } = await race(contenders as Record<keyof typeof chains, Contender>, rounds);
    yield versus(work, edata, peers);
  }
}

export async function* pythonImports(): AsyncGenerator<Row> {
  for (const work of OTHER_WORKS) {
    const { edata, DVC } = await race({ edata: edataChain(work).cold, DVC: dvcChain(work).cold }, 1);
    yield versus(`${STEPS} ${work.title}`, edata, { DVC });
  }
}

const DRAW_EXAMPLE = `import sys
sys.path.insert(0, "src")
from wine import data, features, model
wines = features.add_features(data.load())
fitted = model.fit(wines, regularization=2)
model.draw(fitted, wines).savefig("alone.png")
print(model.score(fitted, wines)["wines"])`;

/** The example of `init --python --example`, after an edit that reruns three steps. */
export async function* pythonExample(): AsyncGenerator<Row> {
  const cwd = folder();
  const edata = ["env", `EDATA_PYTHON=${PYTHON}`, EDATA];
  output(cwd, ...edata, "init", "--python", "--example");
  output(cwd, ...edata, "build");
  const entry = join(cwd, "catalog/transformers/fit.json");
  const edit = (): void => {
    const next = (_: string, value: string): string => `"regularization": ${Number(value) + 1}`;
    writeFileSync(entry, readFileSync(entry, "utf8").replace(/"regularization": (\d+)/, next));
  };
  const { ours, alone } = await race(
    {
      ours: { command: [...edata, "build"], cwd, prepare: edit, answer: (said) => /3 ran/.test(said), expected: true },
      alone: { command: [PYTHON, "-c", DRAW_EXAMPLE], cwd, answer: Number, expected: 178 },
    },
    5,
  );
  const peers = { "one Python that does the same": alone };
  yield versus("The Python example, after a kwarg is edited", ours, peers);

  await using watching = Bun.spawn([...edata, "build", "--watch"], { cwd, stdout: "pipe", stderr: "ignore" });
  const summaries = watching.stdout.pipeThrough(new TextDecoderStream()).getReader();
  await summaries.read();
  const times: number[] = [];
  for (let round = 0; round <= 5; round++) {
    const started = performance.now();
    edit();
    const { value = "" } = await summaries.read();
    if (!value.includes("3 ran")) throw new Error(`--watch said: ${value}`);
    times.push(performance.now() - started);
  }
  const ms = times.slice(1).sort((a, b) => a - b)[2] ?? Number.NaN;
  yield versus("The same, under `--watch`", { ms, peakBytes: 0, stdout: "" }, peers);
}

export async function* pythonValues(): AsyncGenerator<Row> {
  const script = join(import.meta.dir, "..", "programs", "python_values.py");
  const entry = (name: string, inputs: string[] = []): object => ({
    input_datasets: inputs,
    output_dataset: name,
    transformations: [`work:${name}`],
  });
  const steps = { table: entry("table"), total: entry("total", ["table"]), gigabyte: entry("gigabyte") };
  const [root, alone] = [pythonProject(steps, { "work.py": readFileSync(script, "utf8") }), folder()];
  const expected = (10_000_000 * 9_999_999) / 2;
  const { edata, pyarrow } = await race(
    {
      edata: coldBuild(root, { answer: () => inspect(root, "total"), expected }, "total"),
      pyarrow: {
        command: ["sh", "-c", '"$0" "$1" write && "$0" "$1" map', PYTHON, script],
        cwd: alone,
        prepare: () => remove(alone, "table.arrow"),
        answer: Number,
        expected,
      },
    },
    5,
  );
  const work = "One Python step makes a 10M-row table, and the next sums a column";
  yield versus(work, edata, { "two pyarrow scripts": pyarrow });

  output(root, EDATA, "build", "gigabyte");
  const loading = program(root, 124_999_999, ["python_values.py", "load"]);
  const variables = [`EDATA_BINARY=${EDATA}`, `PYTHONPATH=${join(import.meta.dir, "..", "..", "src", "python")}`];
  const { loaded } = await race({ loaded: { ...loading, command: ["env", ...variables, ...loading.command] } }, 3);
  const added = Number(lastJson(loaded.stdout).added);
  yield memory("Memory added by edata.load of a 1 GB array", added, { name: "the array", bytes: 1e9 });
}
