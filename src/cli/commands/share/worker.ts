import { Command, Option } from "clipanion";
import { projectAt } from "../../../catalog/project.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { flags, parseJobs, parseSeconds, usageError } from "../../options/flags.ts";
import { nearestRoot } from "../../options/nearest-root.ts";

const MIN_LOST_AFTER_MS = 1000;

export default class WorkerCommand extends EdataCommand {
  static override paths = [["worker"]];
  static override usage = Command.Usage({
    details: `Takes steps that "edata build --queue" puts on a Redis server, runs them, and puts the results in the shared
      cache. Whoever can write to that server can run code here.`,
    examples: [["On each machine, in a checkout or an empty folder", "$0 worker --queue redis://head-node:6379"]],
  });

  queue = Option.String("--queue", { description: "URL: the Redis server (default: EDATA_QUEUE)" });
  jobs = flags.jobs();
  lostAfter = Option.String("--lost-after", "15", {
    description: "SECONDS: of silence, after which another worker takes over (default: 15)",
  });

  async run(): Promise<Outcome> {
    const url = this.queue ?? process.env.EDATA_QUEUE;
    if (!url)
      throw usageError('"edata worker" needs --queue', "Give the address of a Redis server: --queue redis://host:6379");
    const options = {
      url,
      jobs: parseJobs(this.jobs) ?? navigator.hardwareConcurrency,
      lostAfterMs: Math.max(MIN_LOST_AFTER_MS, parseSeconds("--lost-after", this.lostAfter)),
    };
    const { serveQueue } = await import("../../../engine/executors/queue/worker.ts");
    // Code comes with each step, so a worker needs a checkout only for packages, scripts and `depends_on` files.
    await serveQueue(projectAt(nearestRoot() ?? process.cwd()), this.invocation.reporter, options);
    this.invocation.reporter.close();
    return "stopped";
  }
}
