import { type EasydataError, failure } from "../../../base/errors.ts";
import { ownEnvironment } from "../../../base/own-process.ts";

const PROGRAMS = ["sbatch", "squeue", "scancel"] as const;
const TIMEOUT_MS = 120_000;

/** A person's own defaults, which would hide jobs from squeue and scancel, or change what sbatch prints and does. */
const UNWANTED_VARIABLE = /^(SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|WAIT|ERROR|INPUT|CLUSTERS)$|SLURM_CLUSTERS$)/;

/** A job, or one task of a job array, as squeue lists it. */
export interface ListedJob {
  /** Such as "812", or "812_3" in an array. */
  id: string;
  /** Its place in its array, and 0 outside one. */
  index: number;
  /** One of the JOB STATE CODES in squeue(1), such as "RUNNING". */
  state: string;
  reason: string;
  name: string;
}

/** The name comes last, because it may hold the separator. */
const LIST_FORMAT = "%i|%T|%r|%j";

export function requireSlurm(): void {
  const missing = PROGRAMS.find((program) => !Bun.which(program));
  if (!missing) return;
  throw failure("QUEUE_FAILED", `--slurm needs "${missing}", which is not on the PATH`, {
    hint: "Run the build on the cluster's login node. Without --slurm, steps run on this machine.",
  });
}

/** Submits a batch script, and returns the id of the job or array. */
export async function submitScript(args: readonly string[], script: string): Promise<string> {
  const printed = await call("sbatch", ["--parsable", ...args], script);
  // A site's wrapper may print lines of its own, and a cluster's name may follow the id.
  const id = /^(\d+)(;.*)?$/m.exec(printed)?.[1];
  if (id === undefined) throw commandFailed("sbatch", `It printed no job id: ${printed}`);
  return id;
}

/** Throws if Slurm would refuse a job with these arguments. Nothing is submitted. */
export async function testSubmission(args: readonly string[]): Promise<void> {
  await call("sbatch", ["--test-only", ...args], "#!/bin/sh\n");
}

/** All of this user's jobs, in one request. Those that have ended are listed for `MinJobAge`, five minutes as a rule. */
export async function listJobs(): Promise<ListedJob[]> {
  const args = ["--me", "--all", "--array", "--states=all", "--noheader", `--format=${LIST_FORMAT}`];
  const lines = (await call("squeue", args)).split("\n").filter(Boolean);
  return lines.map((line) => {
    const [id = "", state = "", reason = "", ...name] = line.trim().split("|");
    const [, index = 0] = id.split("_");
    return { id, index: Number(index), state, reason, name: name.join("|") };
  });
}

export async function cancelJobs(ids: readonly string[]): Promise<void> {
  await call("scancel", ["--quiet", ...ids]);
}

async function call(program: (typeof PROGRAMS)[number], args: readonly string[], input = ""): Promise<string> {
  const variables = Object.entries(ownEnvironment()).filter(([name]) => !UNWANTED_VARIABLE.test(name));
  const child = Bun.spawn([program, ...args], {
    env: Object.fromEntries(variables),
    stdio: [new Blob([input]), "pipe", "pipe"],
    timeout: TIMEOUT_MS,
    // Ctrl-C must not stop sbatch before it has said which job to cancel, nor scancel before it has done so.
    detached: true,
  });
  const [code, stdout, stderr] = await Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
  if (code !== 0) throw commandFailed(program, stderr.trim() || `It ended with ${child.signalCode ?? `code ${code}`}`);
  return stdout;
}

function commandFailed(program: string, said: string): EasydataError {
  return failure("QUEUE_FAILED", `${program} failed:\n  ${said.replaceAll("\n", "\n  ")}`, {
    hint:
      program === "sbatch"
        ? 'Compare the step\'s "resources" and "slurm", and "slurm" in the config, with what "sinfo" shows.'
        : 'See whether "squeue --me" works here.',
  });
}
