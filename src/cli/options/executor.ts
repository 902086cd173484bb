// The flags by which `build` and `try` have steps run on other machines.

import { Option } from "clipanion";
import type { Executor } from "../../engine/executors/executor.ts";
import type { Scope } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { parseSeconds } from "./flags.ts";

export const executorFlags = {
  queue: () => Option.String("--queue", { description: "URL: run steps on the workers of this Redis server" }),
  queueWait: () =>
    Option.String("--queue-wait", "20", {
      description: "SECONDS: how long to wait while there is no worker (default: 20)",
    }),
  slurm: () =>
    Option.Boolean("--slurm", false, {
      description: "Run steps as Slurm jobs, with at most -j in the queue (default: 100)",
    }),
};

/** What runs steps elsewhere, if the flags ask for that. */
export async function executorFor(
  workspace: Workspace,
  { steps }: Scope,
  {
    slurm,
    queue,
    queueWait,
    jobs,
  }: { slurm: boolean; queue: string | undefined; queueWait: string; jobs: number | undefined },
): Promise<Executor | undefined> {
  if (slurm) {
    const { SlurmExecutor } = await import("../../engine/executors/slurm/executor.ts");
    return SlurmExecutor.connect(workspace, { steps, jobs });
  }
  if (queue === undefined) return undefined;
  const patienceMs = parseSeconds("--queue-wait", queueWait);
  const { QueueExecutor } = await import("../../engine/executors/queue/executor.ts");
  return QueueExecutor.connect(workspace, { url: queue, patienceMs });
}
