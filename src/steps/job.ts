import type { ErrorJson } from "../base/errors.ts";
import type { ValueAlgorithm } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import type { SealedMetadata } from "../dataset/metadata.ts";
import type { Params } from "../graph/params.ts";
import type { SourceJob } from "../sources/types.ts";
import type { Notebook } from "./kinds/notebook/document.ts";
import type { Program } from "./kinds/typescript/program.ts";

/** One transformation, with all that it takes to run it. */
export type Action = { name: string; kwargs: JsonObject } & (
  | { kind: "function"; program: Program }
  | { kind: "builtin" }
  | { kind: "source"; source: SourceJob; program?: Program | undefined }
  | { kind: "command" }
  | { kind: "notebook"; notebook: Notebook; program?: Program | undefined }
);

/** What a step does, wherever it runs. Plain JSON, with no path of this machine unless it reads a datasource. */
export interface StepWork {
  step: string;
  algorithm: ValueAlgorithm;
  seed: number | string;
  params: Params;
  outputs: string[];
  metadata: Record<string, JsonObject>;
  actions: Action[];
  /** Seconds. */
  timeout?: number | undefined;
}

/** A step's work, with the files that it reads and writes on this machine. */
export interface Job extends StepWork {
  root: string;
  inputFiles: [name: string, path: string][];
  /** In the order of `outputs`. */
  outputFiles: string[];
  scratch: string;
  /** The path of its log, without an extension. */
  logStem: string;
}

export interface JobResult {
  outputs: SealedMetadata[];
  guessed?: JsonObject | undefined;
}

/** What a running step says. */
export type StepSignal = Notice | { type: "progress"; fraction: number } | { type: "output"; line: string };

export type ToRunner = { type: "job"; job: Job } | { type: "abort" };

export type FromRunner =
  | { type: "signal"; signal: StepSignal }
  | { type: "done"; result: JobResult; reusable: boolean }
  | { type: "failed"; error: ErrorJson };
