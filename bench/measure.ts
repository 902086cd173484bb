import { readdirSync, readFileSync } from "node:fs";

/** One program in a race. */
export interface Contender {
  command: string[];
  cwd: string;
  /** Puts the folder in the state that the run starts from. Not timed. */
  prepare?(): void;
  /** What the run gave, read from its output or its files. Not timed. */
  answer(stdout: string, stderr: string): unknown;
  expected: unknown;
  /** It times a part of its own work, and prints `{ "ms": … }` on its last line. */
  timesItself?: boolean;
}

export interface Measurement {
  ms: number;
  /** Of the process and all that it has started, together. */
  peakBytes: number;
  stdout: string;
}

const SAMPLE_MS = 4;

export function lastJson(stdout: string): Record<string, number> {
  return JSON.parse(stdout.trim().split("\n").at(-1) ?? "");
}

function residentBytes(pid: number): number {
  try {
    const own = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? 0) * 1024;
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, "utf8").match(/\d+/g) ?? [],
    );
    return children.reduce((sum, child) => sum + residentBytes(Number(child)), own);
  } catch {
    return 0;
  }
}

export async function runOnce(name: string, contender: Contender, watchMemory: boolean): Promise<Measurement> {
  contender.prepare?.();
  const started = performance.now();
  const child = Bun.spawn(contender.command, { cwd: contender.cwd, stdin: "ignore", stdout: "pipe", stderr: "pipe" });
  let peakBytes = 0;
  const sample = (): void => {
    peakBytes = Math.max(peakBytes, residentBytes(child.pid));
  };
  const sampler = watchMemory ? setInterval(sample, SAMPLE_MS) : undefined;
  const [code, stdout, stderr] = await Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
  const ms = performance.now() - started;
  clearInterval(sampler);
  if (code !== 0) throw new Error(`${name} exited with ${code}:\n${stderr.slice(-2000)}`);
  const answer = contender.answer(stdout, stderr);
  if (!Bun.deepEquals(answer, contender.expected))
    throw new Error(`${name} gave ${JSON.stringify(answer)}, not ${JSON.stringify(contender.expected)}`);
  return { ms: contender.timesItself ? Number(lastJson(stdout).ms) : ms, peakBytes, stdout };
}

/**
 * Runs the contenders in turn, round after round, so that a change in the machine's mood hits them alike. A first round
 * warms the caches and measures memory; it is not timed, because sampling takes a part of a core.
 */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  rounds: number,
): Promise<Record<Name, Measurement>> {
  const entries = Object.entries<Contender>(contenders).map(([name, contender]) => ({
    name,
    contender,
    runs: [] as Measurement[],
  }));
  for (let round = 0; round <= rounds; round++)
    for (const { name, contender, runs } of entries) runs.push(await runOnce(name, contender, round === 0));
  const medians = entries.map(({ name, runs: [first, ...timed] }) => {
    const median = timed.sort((a, b) => a.ms - b.ms)[Math.floor(timed.length / 2)];
    return [name, { ...median, peakBytes: first?.peakBytes }];
  });
  return Object.fromEntries(medians);
}
