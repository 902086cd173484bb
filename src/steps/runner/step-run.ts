import { mkdirSync } from "node:fs";
import { temporaryPath } from "../../base/disk/atomic.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import { getOwn, type JsonObject } from "../../base/json.ts";
import { seededRandom } from "../../base/random.ts";
import { type AnyDataset, connectDatasets } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import type { SealedMetadata } from "../../dataset/metadata.ts";
import type { Action, Job, JobResult, StepSignal } from "../job.ts";
import { unlessEmpty } from "../kind.ts";
import { evaluate } from "../kinds/typescript/evaluate.ts";
import type { Library } from "../kinds/typescript/modules.ts";
import type { Program } from "../kinds/typescript/program.ts";
import type { Context } from "../transformer.ts";
import { type Circumstances, explain } from "./explain.ts";
import { asInputs, declaredOutputs, type Flow, nextFlow, withArrowTables } from "./flow.ts";
import { stepBackend } from "./step-backend.ts";

const PROGRESS_EVERY_MS = 50;

// Libraries keep a reference to Math.random, so one function stays in place and only its source changes.
let random = Math.random;
Math.random = () => random();

/** One step, from reading its inputs to writing its outputs, inside a runner. */
export class StepRun {
  readonly #job: Job;
  readonly #library: Library;
  readonly #say: (signal: StepSignal) => void;
  readonly #stop = new AbortController();
  readonly #context: Context;
  #guessed: JsonObject = {};
  #within: Circumstances["within"];

  constructor(job: Job, library: Library, say: (signal: StepSignal) => void) {
    this.#job = job;
    this.#library = library;
    this.#say = say;
    let reportedAt = -Infinity;
    this.#context = {
      outputs: [job.outputs[0] ?? "", ...job.outputs.slice(1)],
      params: { ...job.params },
      random: () => random(),
      log: (...values) => console.log(...values),
      progress(done, total = 1) {
        if (performance.now() - reportedAt < PROGRESS_EVERY_MS || !Number.isFinite(done / total)) return;
        reportedAt = performance.now();
        say({ type: "progress", fraction: Math.min(Math.max(done / total, 0), 1) });
      },
      signal: this.#stop.signal,
      get scratch() {
        mkdirSync(job.scratch, { recursive: true });
        return job.scratch;
      },
    };
  }

  get isContained(): boolean {
    const patchesGlobals = this.#job.actions.some(({ kind }) => kind === "notebook");
    return !patchesGlobals && this.#programs().every(({ contained }) => contained);
  }

  abort(): void {
    this.#stop.abort();
  }

  explain(thrown: unknown): EasydataError {
    return explain(thrown, {
      step: this.#job.step,
      root: this.#job.root,
      programs: this.#programs(),
      within: this.#within,
    });
  }

  async perform(): Promise<JobResult> {
    const { seed, inputFiles, actions, outputs, outputFiles, metadata, algorithm } = this.#job;
    // The library loads before the seeding: else only the first step in this process would lose the numbers it draws.
    await this.#library();
    random = seededRandom(seed);
    let flow: Flow = new Map(inputFiles.map(([name, path]) => [name, readDatasetFile(path)]));
    for (const [i, action] of actions.entries()) {
      const inputs = i === 0 ? flow : withArrowTables(flow);
      const dumped: Flow = new Map();
      connectDatasets(stepBackend(inputs, (dataset) => this.#dump(dataset, dumped)));
      const returned = await this.#act(action, new Map(inputs));
      const kept = action.kind === "source" ? inputs : [];
      const made = nextFlow(returned ?? (dumped.size > 0 || action.kind === "notebook" ? dumped : returned), {
        name: action.name,
        inputs: action.kind === "source" ? new Map() : inputs,
        outputs,
      });
      if (action.kind === "notebook" && made.size === 0) {
        throw failure("STEP_FAILED", "Its notebook saved no dataset", {
          hint: `End it with: await new Dataset({ name: ${JSON.stringify(outputs[0])}, data }).dump();`,
        });
      }
      flow = new Map([...kept, ...made]);
      this.#within = undefined;
    }
    const sealed: SealedMetadata[] = [];
    for (const [i, dataset] of declaredOutputs(flow, outputs).entries()) {
      const name = outputs[i] ?? "";
      dataset.metadata = { ...dataset.metadata, ...getOwn(metadata, name) };
      sealed.push(await writeDatasetFile(outputFiles[i] ?? "", dataset, { name, algorithm }));
    }
    return { outputs: sealed, guessed: unlessEmpty(this.#guessed) };
  }

  #programs(): Program[] {
    return this.#job.actions.flatMap((action) => ("program" in action && action.program ? [action.program] : []));
  }

  async #function(program: Program, name: string): Promise<(...args: unknown[]) => unknown> {
    const exported = await evaluate(program, this.#job.root, this.#library);
    if (typeof exported === "function") return (...args) => exported(...args);
    throw failure("BAD_CODE", `"${name}" is not a function`, {
      hint: "Export a function of (inputs, kwargs, context).",
    });
  }

  async #act(action: Action, inputs: Flow): Promise<unknown> {
    const context = this.#context;
    switch (action.kind) {
      case "function":
        return (await this.#function(action.program, action.name))(asInputs(inputs), action.kwargs, context);
      case "builtin": {
        const { BUILTINS } = await import("../kinds/builtin/registry.ts");
        return (await getOwn(BUILTINS, action.name)?.load())?.(inputs, action.kwargs, context);
      }
      case "source": {
        const { readSource } = await import("../../sources/read/read.ts");
        const reader = action.program && (await this.#function(action.program, String(action.source.options.function)));
        const userFunction =
          reader && ((files: string[], options: JsonObject): unknown => reader(files, options, context));
        const { dataset, guessed } = await readSource(action.source, { warn: this.#say, userFunction });
        this.#guessed = { ...this.#guessed, ...guessed };
        return new Map([[action.kwargs.dataset_name, dataset]]);
      }
      case "command":
        return (await import("../kinds/command/run.ts")).runCommand(
          { job: this.#job, inputs, context, warn: this.#say },
          action.kwargs,
        );
      case "notebook": {
        const running = { job: this.#job, inputs, context, warn: this.#say };
        const { program, notebook, kwargs } = action;
        if (!program) return (await import("../kinds/notebook/jupyter.ts")).runInJupyter(running, notebook, kwargs);
        const { ScriptNotebook } = await import("../kinds/notebook/script.ts");
        const script = new ScriptNotebook(running, notebook, kwargs);
        this.#within = (location) => script.place(location);
        return script.run(() => evaluate(program, this.#job.root, this.#library));
      }
    }
  }

  /** Goes through a file, so that the output is the dataset as it was dumped, whatever the code does to it later. */
  async #dump(dataset: AnyDataset, dumped: Flow): Promise<void> {
    const { outputs, algorithm } = this.#job;
    const name = dataset.name ?? (outputs.length === 1 ? outputs[0] : undefined);
    if (name === undefined)
      throw failure("STEP_FAILED", "It dumps a dataset that has no name", {
        hint: 'Write new Dataset({ name: "…", data }).',
      });
    const path = temporaryPath(this.#context.scratch);
    await writeDatasetFile(path, dataset, { name, algorithm });
    dumped.set(name, readDatasetFile(path));
  }
}
