import { EasydataError, type ErrorCode } from "../../base/errors.ts";
import type { JobResult } from "../../steps/job.ts";
import type { Execution, Executor } from "../executors/executor.ts";
import { recordLastRun } from "../last-run.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { Workspace } from "../workspace.ts";

/** These are not the step's own failures, so another attempt would not mend them. */
const NOT_RETRIED: readonly ErrorCode[] = ["INTERRUPTED", "INPUT_CHANGED", "QUEUE_FAILED", "BAD_USAGE", "BAD_CATALOG"];

/** Has an executor run a step, again after a failure as often as its `retries` allow, and records what the run took. */
export async function runWithRetries(
  { project }: Workspace,
  ready: ReadyStep,
  { executor, ...execution }: Execution & { executor: Executor },
): Promise<JobResult> {
  const { name, entry } = ready.step;
  const attempts = 1 + (entry.retries ?? 0);
  for (let attempt = 1; ; attempt++) {
    try {
      const result = await executor.run(ready, execution);
      recordLastRun(project.paths, name, result);
      return result;
    } catch (error) {
      const isOwnFailure = error instanceof EasydataError && !NOT_RETRIED.includes(error.code);
      if (!isOwnFailure || attempt === attempts || execution.isStopping() || execution.signal.aborted) throw error;
      // As output, these lines are in the log too, where they part one attempt from the next.
      const lines = [...error.message.split("\n"), `Trying again: attempt ${attempt + 1} of ${attempts}`];
      for (const line of lines) execution.emit({ type: "output", line });
    }
  }
}
