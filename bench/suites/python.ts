import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, lastJson, race } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, folder, inspect, output, PYTHON, peer, program, project, remove } from "../workbench.ts";

const STEPS = 50;
const NUMBERS = Array.from({ length: STEPS }, (_, i) => i + 1);

/** Every tool runs this function. The peers pass its frames on as Feather, the quickest format that pandas has. */
const STEP = `import pandas as pd

def step(frame=None):
    frame = pd.DataFrame({"n": [0] * 100}) if frame is None else frame
    return frame.assign(n=frame["n"] + 1)
`;
const SCRIPT = `import sys
import pandas as pd
from chain import step

def run(n):
    step(pd.read_feather(f"out/{n - 1}") if n > 1 else None).to_feather(f"out/{n}")

if __name__ == "__main__":
    run(int(sys.argv[1]))
`;
const READ_LAST = `import pandas; print(pandas.read_feather("out/${STEPS}")["n"][0])`;

type Chain = Record<"cold" | "warm", Contender>;

function pythonProject(steps: Record<string, object>, modules: Record<string, string>): string {
  return project(steps, "", { ...modules, "catalog/config.json": { format: 1, python: PYTHON } });
}

function edataChain(): Chain {
  const steps = NUMBERS.map((n) => [
    `n${n}`,
    { input_datasets: n > 1 ? [`n${n - 1}`] : [], output_dataset: `n${n}`, transformations: ["chain:step"] },
  ]);
  const cwd = pythonProject(Object.fromEntries(steps), { "chain.py": STEP });
  return {
    cold: coldBuild(cwd, { answer: () => inspect(cwd, `n${STEPS}`, "data.at(0).n"), expected: STEPS }),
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

function dvcChain(): Chain {
  const stages = NUMBERS.map((n) => [
    `n${n}`,
    { cmd: `${PYTHON} script.py ${n}`, deps: inputsOf(n), outs: [`out/${n}`] },
  ]);
  const cwd = folder({ "chain.py": STEP, "script.py": SCRIPT, "dvc.yaml": { stages: Object.fromEntries(stages) } });
  const dvc = ["env", "DVC_NO_ANALYTICS=1", `DVC_SITE_CACHE_DIR=${join(cwd, "site-cache")}`, peer("dvc")];
  output(cwd, ...dvc, "init", "--no-scm");
  output(cwd, ...dvc, "config", "core.check_update", "false");
  return peerChain(cwd, [...dvc, "repro"], { state: ["dvc.lock", ".dvc/cache"], idle: /pipelines are up to date/ });
}

function snakemakeChain(action: (n: number) => string, ...flags: string[]): Chain {
  const rules = NUMBERS.toReversed().map(
    (n) => `rule n${n}:\n    input: ${JSON.stringify(inputsOf(n))}\n    output: "out/${n}"\n    ${action(n)}\n`,
  );
  const cwd = folder({ "chain.py": STEP, "script.py": SCRIPT, Snakefile: rules.join("") });
  const command = [peer("snakemake"), "--cores", "2", ...flags];
  return peerChain(cwd, command, { state: [".snakemake"], idle: /Nothing to be done/ });
}

async function* chainBeside(name: string, theirs: Chain, hasTargets: boolean): AsyncGenerator<Row> {
  const ours = edataChain();
  const cold = await race({ edata: ours.cold, theirs: theirs.cold }, 1);
  const work = `Chain of ${STEPS} small pandas steps, cold`;
  yield versus(work, cold.edata, { [name]: cold.theirs }, hasTargets ? 0.2 : undefined);
  const warm = await race({ edata: ours.warm, theirs: theirs.warm }, 5);
  yield versus("The same, nothing to do", warm.edata, { [name]: warm.theirs }, 0.1);
}

export function pythonChainDvc(): AsyncGenerator<Row> {
  return chainBeside("DVC", dvcChain(), true);
}

export function pythonChainSnakemake(): AsyncGenerator<Row> {
  const inProcesses = snakemakeChain((n) => `shell: "${PYTHON} script.py ${n}"`);
  return chainBeside("Snakemake", inProcesses, true);
}

/** Snakemake's quickest setting imports pandas once too, but its steps then share one process and all of its state. */
export function pythonChainThreads(): AsyncGenerator<Row> {
  const inThreads = snakemakeChain((n) => `run:\n        import script; script.run(${n})`, "--force-use-threads");
  return chainBeside("Snakemake, all steps in one process", inThreads, false);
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
  yield versus(work, edata, { "two pyarrow scripts": pyarrow }, 2);

  output(root, EDATA, "build", "gigabyte");
  const loading = program(root, 124_999_999, ["python_values.py", "load"]);
  const variables = [`EDATA_BINARY=${EDATA}`, `PYTHONPATH=${join(import.meta.dir, "..", "..", "src", "python")}`];
  const { loaded } = await race({ loaded: { ...loading, command: ["env", ...variables, ...loading.command] } }, 3);
  const added = Number(lastJson(loaded.stdout).added);
  yield memory("Memory added by edata.load of a 1 GB array", added, { name: "the allowance", bytes: 20e6 }, 1);
}
