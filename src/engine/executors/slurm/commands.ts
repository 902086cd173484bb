// Slurm's commands, and what the states that they report mean.

import { type EasydataError, type ErrorCode, failure } from "../../../base/errors.ts";
import { getOwn } from "../../../base/json.ts";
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

/** Our word for a job that squeue no longer lists. */
export const FORGOTTEN = "FORGOTTEN";

interface Ending {
  code: ErrorCode;
  /** Follows "Slurm job 812 of step "fit"". */
  what: string;
  hint: string;
}

const TRY_AGAIN = 'Build again, or give the step "retries".';

/** The states of squeue(1) in which Slurm itself has ended a job. What the step says of its death is then beside the point. */
const ENDED_BY_SLURM: Record<string, Ending> = {
  CANCELLED: { code: "QUEUE_FAILED", what: "was cancelled", hint: "Build again to submit it anew." },
  PREEMPTED: { code: "STEP_FAILED", what: "was preempted", hint: TRY_AGAIN },
  NODE_FAIL: { code: "STEP_FAILED", what: "lost its node", hint: TRY_AGAIN },
  BOOT_FAIL: { code: "STEP_FAILED", what: "got a node that could not boot", hint: TRY_AGAIN },
  OUT_OF_MEMORY: {
    code: "STEP_FAILED",
    what: "ran out of memory",
    hint: 'Raise "memory" under the step\'s "resources".',
  },
  TIMEOUT: {
    code: "STEP_TIMEOUT",
    what: "ran out of time",
    hint: 'Give the step a longer "timeout", or raise "time" under "slurm".',
  },
  DEADLINE: { code: "QUEUE_FAILED", what: "missed its deadline", hint: 'Move "deadline" under "slurm".' },
};

/** The JOB REASON CODES with which a job stays pending until a person does something. */
const STUCK =
  /^(Partition|BadConstraints|DependencyNeverSatisfied|Invalid|JobHeld|(Assoc|QOS)Max.*PerJob|launch.failed)/;

/** In any other state, be it one that a later Slurm adds, a job may still run. */
export function hasEnded(state: string): boolean {
  return [FORGOTTEN, "COMPLETED", "FAILED"].includes(state) || Object.hasOwn(ENDED_BY_SLURM, state);
}

export function isStuck(reason: string): boolean {
  return STUCK.test(reason);
}

/** The error for a job that Slurm ended; `undefined` for one that ended by itself. */
export function endedBySlurm(step: string, job: { id: string; state: string }): EasydataError | undefined {
  const ending = getOwn(ENDED_BY_SLURM, job.state);
  return ending && failure(ending.code, `Slurm job ${job.id} of step "${step}" ${ending.what}`, { hint: ending.hint });
}
