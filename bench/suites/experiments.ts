import { cpSync } from "node:fs";
import { join } from "node:path";
import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { EDATA, folder, output, PYTHON, peer, project, remove } from "../workbench.ts";

const JOBS = "2";
const DEPTHS = [2, 4, 8, 16];
const RATES = [1, 3, 5];
const ROWS = 1000;

/** The scripts do next to nothing, so that what is timed is the tools. Both run the very same ones. */
const SCRIPTS = {
  "params.json": { depth: 1, rate: 1 },
  "prepare.py": `open("rows.txt", "w").write(" ".join(map(str, range(${ROWS}))))\n`,
  "train.py": `import json
params = json.load(open("params.json"))
open("model.txt", "w").write(str(len(open("rows.txt").read().split()) * params["depth"] + params["rate"]))\n`,
  "evaluate.py": `import json
json.dump({"score": int(open("model.txt").read())}, open("metrics.json", "w"))\n`,
};
const STAGES = [
  { name: "prepare", makes: "rows.txt", after: [] },
  { name: "train", makes: "model.txt", after: [{ name: "prepare", makes: "rows.txt" }] },
  { name: "evaluate", makes: "metrics.json", after: [{ name: "train", makes: "model.txt" }] },
];
const SCORES = DEPTHS.flatMap((depth) => RATES.map((rate) => ROWS * depth + rate));

/** Each round starts from a copy of the project in which the first setting is built and committed. */
function startingFrom(built: string): Pick<Contender, "cwd" | "prepare"> {
  const identity = ["user.name=bench", "user.email=bench@example.org"].map((pair) => pair.split("="));
  for (const pair of identity) output(built, "git", "config", ...pair);
  output(built, "git", "add", "-A");
  output(built, "git", "commit", "-qm", "Start");
  const parent = folder();
  const prepare = (): void => {
    remove(parent, "project");
    cpSync(built, join(parent, "project"), { recursive: true });
  };
  return { cwd: join(parent, "project"), prepare };
}

function inOrder(scores: number[]): number[] {
  return scores.toSorted((a, b) => a - b);
}

function edata(): Contender {
  const steps = STAGES.map(({ name, makes, after }) => [
    name,
    {
      input_datasets: after.map((stage) => stage.name),
      output_dataset: name,
      files: { [name]: makes },
      shell: `${PYTHON} ${name}.py`,
    },
  ]);
  const built = project(Object.fromEntries(steps), "", SCRIPTS);
  output(built, "git", "init", "-q");
  output(built, EDATA, "build");
  const settings = ["--set", `params.json:depth=${DEPTHS}`, "--set", `params.json:rate=${RATES}`];
  return {
    ...startingFrom(built),
    command: [EDATA, "try", "evaluate", ...settings, "-j", JOBS, "--json"],
    answer: (said) => inOrder(JSON.parse(said).rows.map((row: { values: { score: number } }) => row.values.score)),
    expected: SCORES,
  };
}

function dvc(): Contender {
  // The queue starts its workers by name, and waits for ever if the PATH has none.
  const program = ["env", "DVC_NO_ANALYTICS=1", `PATH=${peer("")}:${process.env.PATH}`, "dvc"];
  const stages = STAGES.map(({ name, makes, after }) => [
    name,
    {
      cmd: `${PYTHON} ${name}.py`,
      deps: [`${name}.py`, ...after.map((stage) => stage.makes)],
      ...(name === "train" && { params: [{ "params.json": ["depth", "rate"] }] }),
      ...(name === "evaluate" ? { metrics: [{ [makes]: { cache: false } }] } : { outs: [makes] }),
    },
  ]);
  const built = folder({ ...SCRIPTS, "dvc.yaml": { stages: Object.fromEntries(stages) } });
  output(built, "git", "init", "-q");
  for (const args of ["init -q", "config core.check_update false", "repro -q"])
    output(built, ...program, ...args.split(" "));
  const run = "dvc exp run";
  const queue = `${run} --queue -S params.json:depth=${DEPTHS} -S params.json:rate=${RATES}`;
  const start = startingFrom(built);
  const scoreAt = (ref: string): number => JSON.parse(output(start.cwd, "git", "show", `${ref}:metrics.json`)).score;
  const experiments = (): string[] =>
    output(start.cwd, "git", "for-each-ref", "--format=%(refname)", "refs/exps/??/**").split("\n").filter(Boolean);
  return {
    ...start,
    command: [...program.slice(0, -1), "sh", "-c", `${queue} && ${run} --run-all -j ${JOBS}`],
    answer: () => inOrder(experiments().map(scoreAt)),
    expected: SCORES,
  };
}

export async function* experiments(): AsyncGenerator<Row> {
  const { ours, theirs } = await race({ ours: edata(), theirs: dvc() }, 3);
  yield versus(`${SCORES.length} settings of a three-stage pipeline, ${JOBS} at a time`, ours, { DVC: theirs });
}
