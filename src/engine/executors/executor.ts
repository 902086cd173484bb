import type { Limiter } from "../../base/limiter.ts";
import type { JobResult, StepWork } from "../../steps/job.ts";
import type { StepTask } from "../../steps/runner/runner.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Survey } from "../inspect.ts";
import type { Provenance } from "../pins.ts";

/** A step that has to run. */
export interface Order {
  survey: Survey;
  making: Provenance;
  inputs: DatasetRef[];
  /** Neither its inputs nor its outputs may leave this machine. */
  private: boolean;
  /** It is to run even if someone has run it before. */
  again: boolean;
  /** The local path of an input, which is pulled or rebuilt if it has to be. */
  materialise(input: DatasetRef): Promise<string>;
  /** Downloads and bundles what the step needs. */
  work(): Promise<StepWork>;
}

/** An order whose inputs are in place. */
export interface Staged {
  /** How many such may run at once. */
  slots: Limiter;
  /** When it resolves, the outputs are in the cache or on the remote. */
  run(task: StepTask): Promise<JobResult>;
}

/** Runs steps somewhere. Staging may run other steps, so it happens before the step takes a slot or a lock. */
export interface Executor {
  stage(order: Order): Promise<Staged>;
  close(): Promise<void>;
}
