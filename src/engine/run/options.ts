import type { Executor } from "../executors/executor.ts";
import type { MachineLimits } from "../executors/resources/allocator.ts";
import type { TraversalOptions } from "../traversal.ts";

export interface BuildOptions extends MachineLimits, Omit<TraversalOptions, "askRemote" | "frozen"> {
  /** After a failure, go on with what does not depend on it. */
  keepGoing?: boolean | undefined;
  /** Upload each result to the shared cache. */
  push?: boolean | undefined;
  /** The datasets to put in `data/processed`. Which are the targets or the sinks may be known only as the build goes on. */
  publish: readonly string[] | "targets" | "sinks";
  /** Runs the steps that it accepts, and leaves the others to this machine. The build closes it. */
  executor?: Executor | undefined;
}
