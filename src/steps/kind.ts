// A kind of step says what a transformation is today, and runs it. It is thin: the fingerprints are in code/, the
// observing is the runner's, and the handing over of values is in exchange/. Nothing outside a kind's folder imports
// from it, so the engine knows a kind only by this interface.

import type { Location } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { findProblem, type Problem, rejectProblem, type Schema } from "../catalog/schema.ts";
import type { CodeContext } from "../code/context.ts";
import type { Step, Transformation } from "../graph/step.ts";
import type { Observer } from "../observe/journal.ts";
import type { UserCode } from "../observe/places.ts";
import type { SourceContext } from "../sources/source.ts";
import type { FileState } from "../store/file-hashes.ts";
import type { Action, Job, JobFiles } from "./job.ts";
import type { TransformationRecipe } from "./recipe.ts";
import type { Flow } from "./runner/flow.ts";
import type { Context } from "./transformer.ts";

/**
 * One kind of step: a TypeScript function, a built-in, a program, and so on. kinds/list.ts says which names it owns.
 * `Payload` is what it sends to the process that runs the step. It is plain JSON, because that may be on another machine.
 */
export interface StepKind<Payload = unknown> {
  /** Finds out what a transformation is today. It runs none of the user's code, and does not use the network. */
  inspect(context: InspectContext, request: InspectRequest): Promise<InspectedTransformation<Payload>>;
  /** Says how another machine differs from the recipe, in what the payload does not bring along. */
  checkHost(host: Host, action: Action<Payload>, recipe: TransformationRecipe): Promise<HostCheck>;
  /** Runs the transformation inside a runner process, and returns the datasets for the next one. */
  run(action: Action<Payload>, running: RunningStep): Promise<Flow>;
}

export interface InspectContext extends SourceContext, CodeContext {
  /** Whether a step makes this file or puts it back, or a folder that it lies in. `name` is its path from the project's root. */
  isMadeByStep(name: string): boolean;
}

export interface InspectRequest {
  step: Step;
  transformation: Transformation;
  /** What the step's pin recorded for this transformation. It stands in for what is absent on this machine. */
  pinned: TransformationRecipe | undefined;
  /** The inputs that their steps put at paths of the project. */
  inputPaths: Job["inputPaths"];
  /** Finds a place in the step's entry. */
  locate(path: JsonPath, part?: "key"): Location | undefined;
}

/** One transformation as it stood when it was inspected. */
export interface InspectedTransformation<Payload = unknown> {
  recipe: TransformationRecipe;
  /** The kwargs to run it with. */
  kwargs: JsonObject;
  /**
   * Where it can run. One that is "quick" can run anywhere, but is not worth a job on a cluster. One that has to run
   * "here" reads files that only this machine has.
   */
  runs: "anywhere" | "quick" | "here";
  /** Downloads, unpacks or compiles what a run needs. It is called only if the step has to run. */
  prepare(): Promise<Payload>;
  /** The first file of the recipe that the step reads for itself, and that has been written to since it was hashed. */
  firstChangedFile(): Promise<string | undefined>;
  /** Present if it runs people's code or a program, which is then observed. */
  code?: UserCode | undefined;
  /** Present if it reads a datasource. */
  source?: InspectedSource<Payload> | undefined;
}

interface InspectedSource<Payload> {
  /** What is made from it must stay off the shared cache. */
  private: boolean;
  /**
   * The metadata behind `recipe.source.metadata`. Where it is known, `run` watches it as the source `sourceKey`, so that
   * the step need not run again when only this changes.
   */
  metadata: JsonObject | undefined;
  /** Where the recipe lacks the hash of some raw file, this fetches those files, and inspects again. */
  fetchUnknown: (() => Promise<InspectedTransformation<Payload>>) | undefined;
}

/** The `firstChangedFile` of a transformation whose payload brings along all that was hashed. */
export async function noFileCanChange(): Promise<undefined> {}

/** The copy of the project on the machine that is asked to run a step. */
export type Host = InspectContext;

export interface HostCheck {
  /** Each completes the sentence "The worker refused the step, because …". */
  differences: string[];
  /** The files that match now, to be looked at again after the run. */
  watched?: FileState[];
}

/** Where in the user's code an error came from. */
export interface ErrorTrace {
  location?: Location | undefined;
  /** Words that follow "failed", such as ` in cell 3`. */
  within?: string | undefined;
  /** A line for each caller, innermost first. */
  callers?: string[];
}

/** Finds the user's code in an error; `undefined` if it did not come from the code that this tracer knows. */
export type ErrorTracer = (thrown: unknown) => ErrorTrace | undefined;

/** A step inside its runner process, as one of its transformations sees it. */
export interface RunningStep {
  job: Job;
  files: JobFiles;
  /** The datasets that this transformation gets, in order. */
  inputs: Flow;
  /** The datasets that its code has saved with `dump()` so far. */
  dumped: Flow;
  /** What a lineage calls the metadata that this transformation brings into the step. */
  sourceKey: string;
  context: Context;
  warn(notice: Notice): void;
  /** Notes what a reader had to guess, for the pin. */
  noteGuesses(guessed: JsonObject): void;
  /** Where its backends note what the code is seen to use. */
  observer: Observer;
  /** The absolute path of an input or output that is declared under `files`; `undefined` for any other dataset. */
  pathOf(dataset: string): string | undefined;
  /** Has the tracer asked about an error, before those that were added earlier. */
  traceErrorsWith(tracer: ErrorTracer): void;
  /** Says that the code may leave a trace in its process, which then runs no other step. */
  retireProcess(): void;
}

/** No dataset can have such a name. */
export function sourceKeyOf(transformation: number): string {
  return `#${transformation}`;
}

/** Refuses wrong kwargs of a built-in before anything runs, at their place in the step's entry. */
export function checkKwargs(
  builtin: { kwargs: Schema; check?(kwargs: JsonObject): Problem | undefined },
  { step, transformation, locate }: InspectRequest,
): void {
  const { name, kwargs, kwargsPath } = transformation;
  const problem = findProblem(builtin.kwargs, kwargs) ?? builtin.check?.(kwargs);
  rejectProblem(problem, `Bad kwargs for ${name} in step "${step.name}"`, (path, part) =>
    locate([...kwargsPath, ...path], part),
  );
}
