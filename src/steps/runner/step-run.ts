import { temporaryPath } from "../../base/disk/atomic.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { type AnyDataset, connectDatasets } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { lineageOfSource } from "../../dataset/lineage.ts";
import { looksAtMetadata, watchMetadata } from "../../dataset/watched-metadata.ts";
import type { Job, JobFiles, RunnerResult, StepSignal } from "../job.ts";
import { type Action, type ErrorTracer, type RunningStep, sourceKeyOf } from "../kind.ts";
import { stepKindOf } from "../kinds/list.ts";
import type { Library } from "../kinds/typescript/modules.ts";
import { unlessEmpty } from "../recipe.ts";
import { mergeSeenUse, nothingSeen } from "../seen-use.ts";
import type { Context } from "../transformer.ts";
import { declaredPathOf, makeContext, seedRandom } from "./context.ts";
import { explain } from "./explain.ts";
import { type Flow, withArrowTables } from "./flow.ts";
import { stepBackend } from "./step-backend.ts";
import { writeOutputs } from "./write-outputs.ts";

/** One step, from reading its inputs to writing its outputs, inside a runner. */
export class StepRun {
  /** False once the step has run code that may leave a trace in this process. */
  isContained = true;
  readonly #job: Job;
  readonly #files: JobFiles;
  readonly #library: Library;
  readonly #say: (signal: StepSignal) => void;
  readonly #stop = new AbortController();
  readonly #context: Context;
  /** The newest comes first. */
  readonly #tracers: ErrorTracer[] = [];
  #guessed: JsonObject = {};
  #seen = nothingSeen();

  constructor({ job, files }: { job: Job; files: JobFiles }, library: Library, say: (signal: StepSignal) => void) {
    this.#job = job;
    this.#files = files;
    this.#library = library;
    this.#say = say;
    this.#context = makeContext(job, files, { say, signal: this.#stop.signal });
  }

  abort(): void {
    this.#stop.abort();
  }

  explain(thrown: unknown): EasydataError {
    const trace = this.#tracers.map((tracer) => tracer(thrown)).find(Boolean);
    return explain(thrown, this.#job.step, trace);
  }

  async perform(): Promise<RunnerResult> {
    // The library loads before the seeding. Otherwise the numbers that it draws would be lost to a process's first step.
    await this.#library();
    seedRandom(this.#job.seed);
    using _variables = setVariables({ ...this.#job.variables, ...this.#files.env });
    const looksBefore = looksAtMetadata();
    let flow = this.#readInputs();
    const sources = new Set<AnyDataset>();
    for (const [i, action] of this.#job.actions.entries()) {
      const inputs = i === 0 ? flow : await withArrowTables(flow, this.#files.scratch);
      for (const dataset of inputs.values()) sources.add(dataset);
      flow = await this.#transform(action, inputs, sourceKeyOf(i));
    }
    const { lineages, ...written } = await writeOutputs(this.#job, this.#files, { flow, sources: [...sources] });
    const hasLooked = looksAtMetadata() > looksBefore;
    return {
      ...written,
      lineages: hasLooked ? undefined : lineages,
      guessed: unlessEmpty(this.#guessed),
      seen: this.#seen,
    };
  }

  #readInputs(): Flow {
    const inputs: Flow = new Map();
    for (const [i, { dataset_name: name }] of this.#job.inputs.entries()) {
      inputs.set(name, watchMetadata(readDatasetFile(this.#files.inputs[i] ?? ""), lineageOfSource(name)));
    }
    return inputs;
  }

  async #transform(action: Action, inputs: Flow, sourceKey: string): Promise<Flow> {
    const dumped: Flow = new Map();
    connectDatasets(stepBackend(inputs, (dataset) => this.#dump(dataset, dumped)));
    const running: RunningStep = {
      job: this.#job,
      files: this.#files,
      inputs,
      dumped,
      sourceKey,
      context: this.#context,
      library: this.#library,
      warn: this.#say,
      noteGuesses: (guessed) => {
        this.#guessed = { ...this.#guessed, ...guessed };
      },
      noteUse: (seen) => {
        this.#seen = mergeSeenUse(this.#seen, seen);
      },
      pathOf: (dataset) => declaredPathOf(this.#job, this.#files, dataset),
      traceErrorsWith: (tracer) => {
        this.#tracers.unshift(tracer);
      },
      retireProcess: () => {
        this.isContained = false;
      },
    };
    const kind = await stepKindOf(action.name);
    return kind.run(action, running);
  }

  /** Goes through a file, so that the output is the dataset as it was dumped, whatever the code does to it later. */
  async #dump(dataset: AnyDataset, dumped: Flow): Promise<void> {
    const { outputs, algorithm } = this.#job;
    const onlyOutput = outputs.length === 1 ? outputs[0] : undefined;
    const name = dataset.name ?? onlyOutput;
    if (name === undefined) {
      throw failure("STEP_FAILED", "It dumps a dataset that has no name", {
        hint: 'Write new Dataset({ name: "…", data }).',
      });
    }
    const path = temporaryPath(this.#context.scratch);
    await writeDatasetFile(path, dataset, { name, algorithm });
    dumped.set(name, readDatasetFile(path));
  }
}

/** Sets variables until it is disposed of, because the process may go on to run another step. */
function setVariables(env: Record<string, string>): Disposable {
  const before = Object.keys(env).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, env);
  return {
    [Symbol.dispose]() {
      for (const [name, value] of before) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    },
  };
}
