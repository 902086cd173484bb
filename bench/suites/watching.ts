import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, type Measurement, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, emptyBun, output, PYTHON, project } from "../workbench.ts";

const CALLS = 200_000;
const R_SCRIPTS = 200;

/** A step whose output is what a command prints. */
function printing(name: string, args: string[]): object {
  return {
    output_dataset: name,
    files: { [name]: `${name}.txt` },
    transformations: [["edata.command", { args, stdout: true }]],
  };
}

/** Builds of one Python script, watched in each way and unwatched. */
function inEachWay(script: string, expected: string): Promise<Record<"seccomp" | "ptrace" | "unwatched", Measurement>> {
  const watchedBy = (way: string): Contender => {
    const cwd = project({ out: printing("out", [PYTHON, "step.py"]) }, "", { "step.py": script, "n.txt": "1" });
    const build = coldBuild(cwd, { answer: () => readFileSync(join(cwd, "out.txt"), "utf8").trim(), expected });
    return { ...build, command: ["env", `EDATA_WATCH=${way}`, ...build.command] };
  };
  return race({ seccomp: watchedBy("seccomp"), ptrace: watchedBy("ptrace"), unwatched: watchedBy("0") }, 7);
}

function builtRScripts(): Contender {
  const names = Array.from({ length: R_SCRIPTS }, (_, i) => `r${i}`);
  const steps = names.map((name) => [name, printing(name, ["Rscript", `${name}.R`])]);
  const cwd = project(Object.fromEntries(steps), "", {
    ...Object.fromEntries(names.map((name) => [`${name}.R`, 'source("R/rates.R")\ncat(rate)\n'])),
    "R/rates.R": 'rate <- readLines("R/rate.txt")\n',
    "R/rate.txt": "1\n",
  });
  output(cwd, EDATA, "build");
  return { command: [EDATA, "build"], cwd, answer: (said) => said.startsWith("Nothing to do"), expected: true };
}

export async function* watching(): AsyncGenerator<Row> {
  const scripts = {
    "A script that imports pandas and scikit-learn": ["import pandas, sklearn.ensemble\nprint(1)", "1"],
    "A script that computes": ["print(sum(i * i % 7 for i in range(30_000_000)))", "59999997"],
  } as const;
  for (const [work, [script, expected]] of Object.entries(scripts)) {
    const { seccomp, ...others } = await inEachWay(script, expected);
    yield versus(`${work}, watched`, seccomp, { unwatched: others.unwatched, ptrace: others.ptrace });
  }

  const calls = await inEachWay(`import os\nprint(sum(os.stat("n.txt").st_size for _ in range(${CALLS})))`, `${CALLS}`);
  const added = ({ ms }: Measurement): string => `${(((ms - calls.unwatched.ms) * 1000) / CALLS).toFixed(1)} µs`;
  yield {
    work: "What watching adds to a system call",
    ours: added(calls.seccomp),
    peers: `ptrace ${added(calls.ptrace)}`,
    ratio: "",
  };

  const { edata, ...peers } = await race({ edata: builtRScripts(), "empty Bun": emptyBun() }, 15);
  yield versus(`${R_SCRIPTS} R scripts, nothing to do`, edata, peers);
}
