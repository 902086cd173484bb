import type { Executor } from "../executors/executor.ts";
import type { MachineLimits } from "../executors/resources/allocator.ts";

export interface BuildOptions extends MachineLimits {
  /** Move pins that fail their check. */
  accept?: boolean | undefined;
  /** Run every step, and check its result against the pins. */
  exhaustive?: boolean | undefined;
  /** With `exhaustive`, pass over the steps that are not repeatable. */
  onlyRepeatable?: boolean | undefined;
  /** After a failure, go on with what does not depend on it. */
  keepGoing?: boolean | undefined;
  /** Upload each result to the shared cache. */
  push?: boolean | undefined;
  /** The datasets to put in `data/processed`. Which are the targets or the sinks may be known only as the build goes on. */
  publish: readonly string[] | "targets" | "sinks";
  /** Settle what the targets are, but do not fetch or rebuild data that is as pinned. */
  metadataOnly?: boolean | undefined;
  /** Runs the steps that it accepts, and leaves the others to this machine. The build closes it. */
  executor?: Executor | undefined;
}
