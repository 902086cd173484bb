import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { EDATA, emptyBun, inspect, output, PYTHON, project } from "../workbench.ts";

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
  yield versus("Chain of 200 Python scripts, nothing to do", edata, peers, 4);
}
