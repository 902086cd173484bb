import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import {
  coldBuild,
  EDATA,
  emptyBun,
  folder,
  forgetResults,
  inspect,
  output,
  PYTHON,
  project,
  remove,
} from "../workbench.ts";

const STEPS = 200;
const ROUNDS = 15;

/** It imports a module of the project and an installed package, and reads a file that no argument names. */
const SCRIPT = `import json, sys
import packaging
from lib.rates import add
before = json.load(open(sys.argv[2])) if len(sys.argv) > 2 else 0
json.dump(add(before, int(open("lib/step.txt").read())), open(sys.argv[1], "w"))
`;

/** A chain of Python scripts, each with a file of its own, built once. */
function builtChain(): Contender {
  const numbers = Array.from({ length: STEPS }, (_, i) => i + 1);
  const steps = numbers.map((n) => {
    const inputs = n > 1 ? [`n${n - 1}`] : [];
    const args = [PYTHON, `step${n}.py`, "{output}", ...inputs.map(() => "{input}")];
    const transformations = [["edata.command", { args, output_format: "json" }]];
    return [`n${n}`, { input_datasets: inputs, output_dataset: `n${n}`, transformations }];
  });
  const cwd = project(Object.fromEntries(steps), "", {
    ...Object.fromEntries(numbers.map((n) => [`step${n}.py`, SCRIPT])),
    "lib/rates.py": "def add(a, b):\n    return a + b\n",
    "lib/step.txt": "1",
  });
  output(cwd, EDATA, "build");
  const last = inspect(cwd, `n${STEPS}`);
  const answer = (said: string): unknown => said.startsWith("Nothing to do") && last;
  return { command: [EDATA, "build"], cwd, answer, expected: STEPS };
}

export async function* commands(): AsyncGenerator<Row> {
  const { edata, ...peers } = await race({ edata: builtChain(), "empty Bun": emptyBun() }, ROUNDS);
  yield versus("Chain of 200 Python scripts, nothing to do", edata, peers);
}

const SMALL_STEPS = 50;
const NEXT_IN_PYTHON = 'import sys\nopen(sys.argv[2], "w").write(str(int(open(sys.argv[1]).read()) + 1))\n';

/** A chain of files, each made from the last by a line for the shell, under edata and under make. */
function fileChains(line: (from: string, to: string) => string): Record<"edata" | "make", Contender> {
  const links = Array.from({ length: SMALL_STEPS }, (_, i) => ({
    n: i + 1,
    from: i ? `out/${i}` : "start",
    to: `out/${i + 1}`,
  }));
  const steps = links.map(({ n, from, to }) => [
    `n${n}`,
    {
      input_datasets: n > 1 ? [`n${n - 1}`] : [],
      output_dataset: `n${n}`,
      files: { [`n${n}`]: to },
      shell: line(from, to),
    },
  ]);
  const rules = links
    .toReversed()
    .map(({ from, to }) => `${to}: ${from}\n\t@${line(from, to).replaceAll("$", "$$$$")}\n`);
  const files = { start: "0", "next.py": NEXT_IN_PYTHON };
  const chain = (cwd: string, program: string[]): Contender => ({
    command: program,
    cwd,
    prepare() {
      forgetResults(cwd);
      remove(cwd, "out");
      output(cwd, "mkdir", "out");
    },
    answer: () => Number(readFileSync(join(cwd, "out", String(SMALL_STEPS)), "utf8")),
    expected: SMALL_STEPS,
  });
  return {
    edata: chain(project(Object.fromEntries(steps), "", files), [EDATA, "build"]),
    make: chain(folder({ ...files, Makefile: rules.join("") }), ["make"]),
  };
}

/** Steps that each leave a line in a file which none declares. */
function appending(): Record<"edata" | "make", Contender> {
  const names = Array.from({ length: STEPS }, (_, i) => `n${i}`);
  const steps = names.map((name, i) => [
    name,
    { input_datasets: i ? [names[i - 1]] : [], output_dataset: name, transformations: ["log"] },
  ]);
  const code = `import { appendFileSync } from "node:fs";
    export const log = () => (appendFileSync("runs.log", "\\n"), new Dataset({ data: 1 }));`;
  const rules = names.map((name, i) => `${name}: ${names[i + 1] ?? ""}\n\t@echo >> runs.log; touch ${name}\n`);
  const [ours, theirs] = [project(Object.fromEntries(steps), code), folder({ Makefile: rules.join("") })];
  const lines = (cwd: string) => ({ answer: () => readFileSync(join(cwd, "runs.log")).length, expected: STEPS });
  return {
    edata: { ...coldBuild(ours, lines(ours)), prepare: () => remove(ours, "data", "catalog/datasets", "runs.log") },
    make: { command: ["make"], cwd: theirs, prepare: () => remove(theirs, "runs.log", ...names), ...lines(theirs) },
  };
}

export async function* smallSteps(): AsyncGenerator<Row> {
  const works = {
    [`${SMALL_STEPS} shell steps with file outputs`]: fileChains(
      (from, to) => `awk '{ print $1 + 1 }' ${from} > ${to}`,
    ),
    [`${SMALL_STEPS} small Python scripts`]: fileChains((from, to) => `${PYTHON} next.py ${from} ${to}`),
    [`${STEPS} TypeScript steps that append to a file; make's are shell`]: appending(),
  };
  for (const [work, contenders] of Object.entries(works)) {
    const { edata, make } = await race(contenders, 5);
    yield versus(work, edata, { make });
  }
}
