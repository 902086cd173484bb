import { Command, Option } from "clipanion";
import { formatBytes } from "../../base/words.ts";
import { projectAt } from "../../catalog/project.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { EdataCommand, nearestRoot, type Outcome } from "../command.ts";
import {
  flags,
  parseJobs,
  parseResources,
  parseSeconds,
  parseSize,
  resourcesFlag,
  usageError,
} from "../options/flags.ts";

const MIN_LOST_AFTER_MS = 1000;

/** Does what "edata gc --max-size" does, and returns the size of what is left. */
async function trimCache(workspace: Workspace, maxBytes: number): Promise<number> {
  const { planGc } = await import("../../engine/maintain/gc.ts");
  const { bytesIn, deleteItems, itemOf } = await import("../../engine/maintain/clean-up.ts");
  const { deleted } = planGc(workspace, { revisions: [], maxBytes });
  if (deleted.length > 0) {
    deleteItems(workspace, deleted);
    workspace.task.emit({ type: "note", message: `Freed ${formatBytes(bytesIn(deleted))} of the cache` });
  }
  return itemOf(workspace.project.paths.cache).bytes;
}

export default class WorkerCommand extends EdataCommand {
  static override paths = [["worker"]];
  static override usage = Command.Usage({
    details: `Takes steps that "edata build --queue" puts on a Redis server, runs them, and puts the results in the shared
      cache. Whoever can write to that server can run code here.`,
    examples: [["On each machine, in a checkout or an empty folder", "$0 worker --queue redis://head-node:6379"]],
  });

  queue = Option.String("--queue", { description: "URL: the Redis server (default: EDATA_QUEUE)" });
  jobs = flags.jobs();
  resources = resourcesFlag();
  maxCache = Option.String("--max-cache", "20GB", {
    description: "SIZE: how much of its cache to keep between steps (default: 20GB)",
  });
  lostAfter = Option.String("--lost-after", "15", {
    description: "SECONDS: of silence, after which another worker takes over (default: 15)",
  });
  /** How the batch script of "build --slurm" has one step run. */
  slurmJob = Option.String("--slurm-job", { hidden: true });

  async run(): Promise<Outcome> {
    if (this.slurmJob !== undefined) {
      const { runSlurmJob } = await import("../../engine/executors/slurm/node.ts");
      const succeeded = await runSlurmJob(projectAt(process.cwd()), this.slurmJob, this.invocation.reporter.signal);
      // The error is in the job's answer. Only Slurm reads the exit code.
      process.exit(succeeded ? 0 : 1);
    }
    const url = this.queue ?? process.env.EDATA_QUEUE;
    if (!url)
      throw usageError('"edata worker" needs --queue', "Give the address of a Redis server: --queue redis://host:6379");
    const maxBytes = parseSize("--max-cache", this.maxCache);
    const options = {
      url,
      jobs: parseJobs(this.jobs),
      resources: parseResources(this.resources),
      cacheLimit: { maxBytes, trim: (workspace: Workspace) => trimCache(workspace, maxBytes) },
      lostAfterMs: Math.max(MIN_LOST_AFTER_MS, parseSeconds("--lost-after", this.lostAfter)),
    };
    const { serveQueue } = await import("../../engine/executors/queue/worker.ts");
    // Code comes with each step, so a worker needs a checkout only for packages, scripts and `depends_on` files.
    await serveQueue(projectAt(nearestRoot() ?? process.cwd()), this.invocation.reporter, options);
    this.invocation.reporter.close();
    return "stopped";
  }
}
