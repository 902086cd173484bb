import { temporaryPath } from "../../base/disk/atomic.ts";
import { describeThrown, EasydataError, type ErrorCode, failure } from "../../base/errors.ts";
import { type JsonObject, unlessEmpty } from "../../base/json.ts";
import { didYouMean } from "../../base/words.ts";
import { type AnyDataset, connectDatasets, type DatasetBackend } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { lineageOfSource, looksAtMetadata, watchMetadata } from "../../dataset/lineage.ts";
import type { LoadOptions } from "../../dataset/options.ts";
import { spellEach } from "../../graph/families/family.ts";
import { fillText } from "../../graph/params.ts";
import { Journal, type Observer } from "../../observe/journal.ts";
import { mark, NO_WAY_TO_WATCH } from "../../observe/system/protocol.ts";
import type { Action, Job, JobFiles, RunnerResult, StepSignal } from "../job.ts";
import { type ErrorTrace, type ErrorTracer, type RunningStep, sourceKeyOf } from "../kind.ts";
import { stepKindOf } from "../kinds/list.ts";
import type { Library } from "../loader/modules.ts";
import type { Context } from "../transformer.ts";
import { declaredPathOf, makeContext, seedRandom } from "./context.ts";
import { type Flow, withArrowTables } from "./flow.ts";
import { writeOutputs } from "./write-outputs.ts";

/** What a runner process has for all of its steps. */
export interface RunnerProcess {
  library: Library;
  /** Absent where the system does not watch the process. */
  takeReport: Observer["takeReport"] | undefined;
}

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
  readonly #observer: Observer;

  constructor(
    { job, files }: { job: Job; files: JobFiles },
    { library, takeReport }: RunnerProcess,
    say: (signal: StepSignal) => void,
  ) {
    this.#job = job;
    this.#files = files;
    this.#library = library;
    this.#say = say;
    const journal = new Journal();
    if (!takeReport) journal.note("unwatched", files.unwatched ?? NO_WAY_TO_WATCH);
    this.#observer = { journal, takeReport: takeReport ?? (() => []) };
    this.#context = makeContext(job, files, { say, signal: this.#stop.signal, journal });
  }

  abort(): void {
    this.#stop.abort();
  }

  explain(thrown: unknown): EasydataError {
    const trace = this.#tracers.map((tracer) => tracer(thrown)).find(Boolean);
    return explain(this.#refusal() ?? thrown, this.#job.step, trace);
  }

  async perform(): Promise<RunnerResult> {
    // The library loads before the seeding. Otherwise the numbers that it draws would be lost to a process's first step.
    await this.#library();
    if (this.#job.observed && this.#files.since) mark(`since ${this.#files.since}`);
    seedRandom(this.#job.seed);
    using _variables = setVariables({ ...this.#job.variables, ...this.#files.env });
    using _notes = { [Symbol.dispose]: () => this.#observer.journal.copyTo(undefined) };
    const looksBefore = looksAtMetadata();
    let flow = this.#readInputs();
    const sources = new Set<AnyDataset>();
    for (const [i, action] of this.#job.actions.entries()) {
      const inputs = i === 0 ? flow : await withArrowTables(flow, this.#files.scratch);
      for (const dataset of inputs.values()) sources.add(dataset);
      flow = await this.#transform(action, inputs, sourceKeyOf(i));
    }
    const refusal = this.#refusal();
    if (refusal) throw refusal;
    const journal = this.#job.observed && this.#observer.journal.toJSON();
    const { lineages, ...written } = await writeOutputs(this.#job, this.#files, { flow, sources: [...sources] });
    const hasLooked = looksAtMetadata() > looksBefore;
    return {
      ...written,
      lineages: hasLooked ? undefined : lineages,
      guessed: unlessEmpty(this.#guessed),
      journal,
    };
  }

  /** Takes in the watcher's report. A write that it has stopped fails the step, even if a script went on without it. */
  #refusal(): EasydataError | undefined {
    const { journal, takeReport } = this.#observer;
    if (this.#job.observed) journal.addAll(takeReport());
    const [what] = journal.subjects("refused");
    const hint =
      "Have it write a copy, by a path from the project's root. If an earlier run left that file, delete it.";
    return what === undefined ? undefined : failure("STEP_FAILED", `It ${what}`, { hint });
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

      warn: this.#say,
      noteGuesses: (guessed) => {
        this.#guessed = { ...this.#guessed, ...guessed };
      },
      observer: this.#observer,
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

const TABLE_AS_ARRAY = /^TypeError: .*?\bdata\.\w+ is not a function/;
const TABLE_HINT = "If that is a table, use data.toArray() for its rows, or aq.fromArrow(data) for Arquero's verbs.";

/** Words whatever a step threw, with the place in the user's code and none of our frames. */
function explain(thrown: unknown, step: string, trace: ErrorTrace = {}): EasydataError {
  const ours = thrown instanceof EasydataError ? thrown : undefined;
  const cause = ours?.message ?? describeThrown(thrown);
  const callers = (trace.callers ?? []).map((caller) => `\n  called from ${caller}`).join("");
  return failure(codeOf(ours), `Step "${step}" failed${trace.within ?? ""}: ${cause}${callers}`, {
    location: ours?.location ?? trace.location,
    hint: ours?.hint ?? (TABLE_AS_ARRAY.test(describeThrown(thrown)) ? TABLE_HINT : undefined),
  });
}

/** Inside a step, a bad value or an unexpected fault is the step's failure, and not the command's or edata's. */
function codeOf(error: EasydataError | undefined): ErrorCode {
  if (!error || error.code === "INTERNAL" || error.code === "BAD_VALUE") return "STEP_FAILED";
  return error.code;
}

/**
 * What `Dataset.load` and `dump` do inside a step. Only declared inputs can be loaded: any other dataset would be
 * missing from the recipe, and the step would not rerun when it changed.
 */
function stepBackend(inputs: Flow, onDump: (dataset: AnyDataset) => Promise<void>): DatasetBackend {
  const load = async (template: string, { params = {}, rev }: LoadOptions): Promise<AnyDataset> => {
    if (rev !== undefined) {
      throw failure("STEP_FAILED", `It loads "${template}" at the revision "${rev}", which is not in its recipe`, {
        hint: 'A step gets today\'s version of its inputs. Leave out "rev".',
      });
    }
    const asGiven = fillText(template, params);
    const name = inputs.has(asGiven) ? asGiven : fillText(template, spellEach(params));
    const dataset = inputs.get(name);
    if (dataset) return dataset;
    throw failure("STEP_FAILED", `It loads "${name}", which is not one of its inputs`, {
      hint:
        didYouMean(name, inputs.keys()) ??
        'Add it to the step\'s "input_datasets", so that the step reruns when it changes.',
    });
  };
  return {
    load,
    fromDisk: load,
    async fromDatasource(name) {
      throw failure("STEP_FAILED", `It reads the datasource "${name}", which is not in its recipe`, {
        hint: 'Give the step a "datasource_name", or make that source\'s dataset one of its inputs.',
      });
    },
    dump: onDump,
    // The engine pins a step's outputs.
    async updateCatalog() {},
  };
}
