import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, emptyBun, folder, inspect, output, peer, project, remove } from "../workbench.ts";

const TURBO = "turbo@2.11.14";
const STEPS = 200;

/** Each step reads a number and writes the next. The peers start Bun for it, as edata's steps are JavaScript too. */
const STEP =
  "const [from, to] = process.argv.slice(2); await Bun.write(to, String(Number(await Bun.file(from).text()) + 1));";
const withBun = (from: string, to: string): string => `${process.execPath} step.js ${from} ${to}`;
const withAwk = (from: string, to: string): string => `awk '{ print $$1 + 1 }' ${from} > ${to}`;
const LINKS = Array.from({ length: STEPS }, (_, i) => ({ from: i ? `out/${i}` : "start", to: `out/${i + 1}` }));

/** Cold, and with nothing to do; the second checks that nothing ran. */
type Pair = { cold: Contender; warm: Contender };

function edataChain(length: number): Pair {
  const steps = Array.from({ length }, (_, i) => [
    `n${i + 1}`,
    { input_datasets: i ? [`n${i}`] : [], output_dataset: `n${i + 1}`, transformations: ["next"] },
  ]);
  const code = "export const next = (inputs) => new Dataset({ data: (Object.values(inputs)[0]?.data ?? 0) + 1 });";
  const cwd = project(Object.fromEntries(steps), code);
  return {
    cold: coldBuild(cwd, { answer: () => inspect(cwd, `n${length}`), expected: length }),
    warm: { command: [EDATA, "build"], cwd, answer: (said) => said.startsWith("Nothing to do"), expected: true },
  };
}

function peerChain(files: Record<string, unknown>, command: string[], idle: RegExp): Pair {
  const cwd = folder({ start: "0", "step.js": STEP, ...files });
  const last = (): number => Number(readFileSync(join(cwd, "out", String(STEPS)), "utf8"));
  const prepare = (): void => {
    remove(cwd, "out", ".snakemake", ".turbo");
    output(cwd, "mkdir", "out");
  };
  return {
    cold: { command, cwd, prepare, answer: last, expected: STEPS },
    warm: { command, cwd, answer: (...said) => idle.test(said.join()) && last(), expected: STEPS },
  };
}

function makeChain(step: typeof withBun): Pair {
  const rules = LINKS.toReversed().map(({ from, to }) => `${to}: ${from}\n\t@${step(from, to)}\n`);
  return peerChain({ Makefile: rules.join("") }, ["make"], /is up to date/);
}

function snakemakeChain(): Pair {
  const rules = LINKS.toReversed().map(
    ({ from, to }, i) => `rule r${i}:\n    input: "${from}"\n    output: "${to}"\n    shell: "${withBun(from, to)}"\n`,
  );
  // Snakemake follows a chain by recursion.
  const Snakefile = `import sys\nsys.setrecursionlimit(20000)\n${rules.join("")}`;
  return peerChain({ Snakefile }, [peer("snakemake"), "--cores", "2"], /Nothing to be done/);
}

function turboChain(): Pair {
  const home = folder({ "package.json": {} });
  output(home, process.execPath, "add", TURBO);
  const platform = `${process.platform}-${process.arch.replace("x64", "64")}`;
  const [binary = "turbo"] = new Bun.Glob(`node_modules/**/*${platform}/bin/turbo`).scanSync({
    cwd: home,
    absolute: true,
  });
  const tasks = LINKS.map(({ to }, i) => [
    `t${i + 1}`,
    { dependsOn: i ? [`t${i}`] : [], inputs: ["start", "step.js"], outputs: [to] },
  ]);
  const scripts = LINKS.map(({ from, to }, i) => [`t${i + 1}`, withBun(from, to)]);
  const files = {
    "package.json": { name: "chain", packageManager: `bun@${Bun.version}`, scripts: Object.fromEntries(scripts) },
    "turbo.json": { noUpdateNotifier: true, tasks: Object.fromEntries(tasks) },
  };
  return peerChain(
    files,
    ["env", "TURBO_TELEMETRY_DISABLED=1", binary, "run", `t${STEPS}`],
    new RegExp(`${STEPS} cached`),
  );
}

export async function* chains(): AsyncGenerator<Row> {
  const [ours, make, awk, snakemake, turbo] = [
    edataChain(STEPS),
    makeChain(withBun),
    makeChain(withAwk),
    snakemakeChain(),
    turboChain(),
  ];
  const { edata, ...cold } = await race(
    {
      edata: ours.cold,
      make: make.cold,
      "make with awk steps": awk.cold,
      Snakemake: snakemake.cold,
      turbo: turbo.cold,
    },
    5,
  );
  yield versus("Chain of 200 small steps, cold", edata, cold);
  const { edata: idle, ...warm } = await race(
    {
      edata: ours.warm,
      "empty Bun": emptyBun(),
      make: make.warm,
      Snakemake: snakemake.warm,
      turbo: turbo.warm,
    },
    15,
  );
  yield versus("The same, nothing to do", idle, warm);

  const [short, long] = [edataChain(1000), edataChain(10_000)];
  const built = await race({ short: short.cold, long: long.cold }, 3);
  yield versus("Chain of 10,000 steps, cold", built.long, { "1,000 steps": built.short });
  const checked = await race({ short: short.warm, long: long.warm, snakemake: snakemake.warm }, 7);
  yield versus("The same, nothing to do", checked.long, { "1,000 steps": checked.short });
  yield versus("The same, nothing to do", checked.long, { "Snakemake's 200": checked.snakemake });
}
