import { type EasydataError, type ErrorCode, failure } from "../../../base/errors.ts";
import { getOwn } from "../../../base/json.ts";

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
