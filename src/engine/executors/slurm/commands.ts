// Slurm's commands, and what the states that they report mean.

import { type EasydataError, type ErrorCode, failure, messageOf } from "../../../base/errors.ts";
import { getOwn } from "../../../base/json.ts";
import { ownEnvironment } from "../../../base/own-process.ts";
import { OPTION_OF_VARIABLE } from "./sbatch-options.ts";

const PROGRAMS = ["sbatch", "squeue", "scancel"] as const;
const TIMEOUT_MS = 120_000;
/** Few, because someone who has pressed Ctrl-C is waiting. */
const CANCEL_TRIES = 3;

/** A person's own defaults, which would hide jobs from squeue and scancel, or change what sbatch prints and does. */
const UNWANTED_VARIABLE = /^(SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|WAIT|ERROR|INPUT|CLUSTERS)$|SLURM_CLUSTERS$)/;

/** What a command says while the controller is overloaded or restarts. The request may have got through all the same. */
const NO_ANSWER =
  /Socket timed out|Unable to contact|Zero Bytes were|Communication \w+ failure|standby mode|job record, try again|temporarily (unable|unavailable|disabled)|gave no answer/i;
/** Limits on the jobs in the queue, where each task of an array counts: this user's own, and a group's. */
const OWN_QUEUE_FULL = /MaxSubmitJob(PerUser)?Limit/;
const SHARED_QUEUE_FULL = /GrpSubmitJobsLimit|MaxSubmitJobsPerAccount/;
const NODES_UNAVAILABLE = /not available/;

/** Why a command failed, as far as that decides what to do next. */
export function causeOf(error: unknown): "no answer" | "own limit" | "shared limit" | "array size" | "refused" {
  const said = messageOf(error);
  if (OWN_QUEUE_FULL.test(said)) return "own limit";
  if (SHARED_QUEUE_FULL.test(said)) return "shared limit";
  if (NO_ANSWER.test(said)) return "no answer";
  return /job array/i.test(said) ? "array size" : "refused";
}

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

/** Throws if Slurm would refuse a job with these arguments for good. Nothing runs. */
export async function testSubmission(args: readonly string[]): Promise<void> {
  const script = "#!/bin/sh\n";
  try {
    await call("sbatch", ["--test-only", ...args], script).catch(async (error: unknown) => {
      if (!NODES_UNAVAILABLE.test(messageOf(error))) throw error;
      // The test says the same of nodes that are drained as of nodes that do not exist. A real job tells them apart,
      // unless it is held.
      await cancelJobs([await submitScript([...args, "--begin=now+10minutes", "--output=/dev/null"], script)]);
    });
  } catch (error) {
    if (causeOf(error) === "refused") throw error;
  }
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

export async function cancelJobs(ids: readonly string[], tries = CANCEL_TRIES): Promise<void> {
  await call("scancel", ["--quiet", ...ids]).catch((error: unknown) => {
    if (tries === 1 || causeOf(error) !== "no answer") throw error;
    return cancelJobs(ids, tries - 1);
  });
}

async function call(program: (typeof PROGRAMS)[number], args: readonly string[], input = ""): Promise<string> {
  const isWanted = (name: string): boolean => !UNWANTED_VARIABLE.test(name) && !OPTION_OF_VARIABLE.has(name);
  const variables = Object.entries(ownEnvironment()).filter(([name]) => isWanted(name));
  const child = Bun.spawn([program, ...args], {
    env: Object.fromEntries(variables),
    stdio: [new Blob([input]), "pipe", "pipe"],
    timeout: TIMEOUT_MS,
    // Ctrl-C must not stop sbatch before it has said which job to cancel, nor scancel before it has done so.
    detached: true,
  });
  const [code, stdout, stderr] = await Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
  if (child.signalCode) throw commandFailed(program, `It gave no answer, and ended with ${child.signalCode}`);
  if (code !== 0) throw commandFailed(program, stderr.trim() || `It ended with code ${code}`);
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
const STUCK = [
  /^(Partition|BadConstraints|DependencyNeverSatisfied|Invalid|JobHeld|JobHold|launch.failed|(QOS|Account)NotAllowed)/,
  // The job by itself asks for more, or less, than the rules allow.
  /^((Assoc|QOS)Max.*Per(Job|Node)|QOSMin|MaxMemPerLimit)/,
  // An allowance of time is used up.
  /^((Assoc|QOS)Grp(Wall|.*(?<!Run)Minutes)|QOSUsageThreshold)/,
];
/** A limit on what several jobs have together. It holds a job until others end, or for ever if the job alone exceeds it. */
const TOTAL_LIMIT = /^(Assoc|QOS|AccountingPolicy|Max.*PerAccount)/;

/** In any other state, be it one that a later Slurm adds, a job may still run. */
export function hasEnded(state: string): boolean {
  return [FORGOTTEN, "COMPLETED", "FAILED"].includes(state) || Object.hasOwn(ENDED_BY_SLURM, state);
}

/** `isAlone` says that none of the user's jobs runs, so that the end of none will make room. */
export function isStuck(reason: string, { isAlone }: { isAlone: boolean }): boolean {
  return STUCK.some((codes) => codes.test(reason)) || (isAlone && TOTAL_LIMIT.test(reason));
}

/** The error for a job that Slurm ended; `undefined` for one that ended by itself. */
export function endedBySlurm(step: string, job: { id: string; state: string }): EasydataError | undefined {
  const ending = getOwn(ENDED_BY_SLURM, job.state);
  return ending && failure(ending.code, `Slurm job ${job.id} of step "${step}" ${ending.what}`, { hint: ending.hint });
}
