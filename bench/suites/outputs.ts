import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { DVC, dvcProject, EDATA, output, project, remove } from "../workbench.ts";

const BIG_BYTES = 2_000_000_000;
const SMALL_FILES = 50_000;

/** Each tool's step moves ready-made files to the output's path, so that only the storing of them is timed. */
const MOVE_SCRIPT = 'rm -rf "$2" && mv "../ready-$1" "$2"';
const OUTPUTS = { big: "big.bin", small: "small/" };
type Name = keyof typeof OUTPUTS;

interface Tool {
  cwd: string;
  build(name: Name): string[];
  restore: string[];
  status: string[];
  /** What it has to lose for a step to be new. */
  forget(): void;
}

function edata(): Tool {
  const steps = Object.entries(OUTPUTS).map(([name, path]) => {
    const args = ["sh", "move.sh", name, path.replace("/", "")];
    return [name, { output_dataset: name, files: { [name]: path }, transformations: [["edata.command", { args }]] }];
  });
  const cwd = project(Object.fromEntries(steps), "", { "move.sh": MOVE_SCRIPT });
  return {
    cwd,
    build: (name) => [EDATA, "build", name],
    restore: [EDATA, "build", "big"],
    status: [EDATA, "build"],
    forget: () => remove(cwd, "data", "catalog/datasets"),
  };
}

function dvc(): Tool {
  const stages = Object.entries(OUTPUTS).map(([name, path]) => {
    const out = path.replace("/", "");
    return [name, { cmd: `sh move.sh ${name} ${out}`, deps: ["move.sh"], outs: [out] }];
  });
  const cwd = dvcProject({ "move.sh": MOVE_SCRIPT, "dvc.yaml": { stages: Object.fromEntries(stages) } });
  return {
    cwd,
    build: (name) => [...DVC, "repro", name],
    restore: [...DVC, "checkout", "big"],
    status: [...DVC, "status"],
    forget: () => remove(cwd, ".dvc/cache", "dvc.lock"),
  };
}

function makeReady({ cwd }: Tool, name: Name): void {
  const path = join(cwd, "..", `ready-${name}`);
  if (name === "big") {
    output(cwd, "sh", "-c", `yes edata | head -c ${BIG_BYTES} > "$0"`, path);
  } else {
    output(cwd, "mkdir", path);
    for (let i = 0; i < SMALL_FILES; i++) writeFileSync(join(path, `${i}.txt`), `file ${i}\n`.repeat(100));
  }
  output(cwd, "sync");
}

const CHECKS: Record<Name, (cwd: string) => Pick<Contender, "answer" | "expected">> = {
  big: (cwd) => ({ answer: () => statSync(join(cwd, OUTPUTS.big)).size, expected: BIG_BYTES }),
  small: (cwd) => ({ answer: () => readdirSync(join(cwd, OUTPUTS.small)).length, expected: SMALL_FILES }),
};

function storing(tool: Tool, name: Name): Contender {
  const prepare = (): void => {
    tool.forget();
    remove(tool.cwd, OUTPUTS[name]);
    makeReady(tool, name);
  };
  return { command: tool.build(name), cwd: tool.cwd, prepare, ...CHECKS[name](tool.cwd) };
}

function restoring({ cwd, restore }: Tool): Contender {
  const prepare = (): void => {
    remove(cwd, OUTPUTS.big);
    output(cwd, "sync");
  };
  return { command: restore, cwd, prepare, ...CHECKS.big(cwd) };
}

export async function* outputs(): AsyncGenerator<Row> {
  const [ours, theirs] = [edata(), dvc()];
  const small = await race({ edata: storing(ours, "small"), DVC: storing(theirs, "small") }, 1);
  yield versus("Store a folder of 50,000 small files", small.edata, { DVC: small.DVC });

  const stored = await race({ edata: storing(ours, "big"), DVC: storing(theirs, "big") }, 3);
  yield versus("Store a 2 GB file", stored.edata, { DVC: stored.DVC });
  const restored = await race({ edata: restoring(ours), DVC: restoring(theirs) }, 7);
  yield versus("Restore it", restored.edata, { DVC: restored.DVC });

  for (const tool of [ours, theirs]) {
    remove(tool.cwd, OUTPUTS.small);
    makeReady(tool, "small");
    output(tool.cwd, ...tool.build("small"));
  }
  const idle = ({ cwd, status }: Tool): Contender => ({
    command: status,
    cwd,
    answer: (said) => /up to date/.test(said),
    expected: true,
  });
  const checked = await race({ edata: idle(ours), DVC: idle(theirs) }, 3);
  yield versus("Nothing to do, with both", checked.edata, { "dvc status": checked.DVC });
}
