import type { Json } from "../base/json.ts";
import type { AnyDataset, Data, Dataset } from "../dataset/dataset.ts";

/** What a running step knows about itself. */
export interface Context {
  /** The names of the datasets that the step must make, in declared order. */
  readonly outputs: readonly [string, ...string[]];
  /** The values of the step's params. */
  readonly params: Readonly<Record<string, Json>>;
  /** A number in [0, 1) from the step's seed, like `Math.random`. */
  random(): number;
  /** Writes a line to the step's log, like `console.log`. */
  log(...values: unknown[]): void;
  /** Reports how far the step is: a fraction, or `done` of `total`. */
  progress(done: number, total?: number): void;
  /** Aborted when the step is about to be stopped. */
  readonly signal: AbortSignal;
  /** An empty folder, which is deleted when the step ends. */
  readonly scratch: string;
  /**
   * A folder that outlasts a failure or a kill, for the next run to go on from. It is empty whenever anything that the
   * step uses has changed, and is deleted when the step succeeds.
   */
  readonly checkpoint: string;
  /** The absolute path of an output or an input that is declared under `files`. */
  path(dataset: string): string;
}

/** Datasets by name, or one dataset. */
export type Outputs = AnyDataset | Record<string, AnyDataset>;

/**
 * A function that a step runs. `Inputs` gives the type of each input's `data`, and `Kwargs` that of its arguments:
 * `Transformer<{ prices: Float64Array }, { by: number }>`.
 */
export type Transformer<Inputs = Record<string, Data>, Kwargs = Record<string, unknown>> = (
  inputs: { [Name in keyof Inputs]: Dataset<Inputs[Name]> },
  kwargs: Kwargs,
  context: Context,
) => Outputs | Promise<Outputs>;
