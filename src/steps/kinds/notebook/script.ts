import { format } from "node:util";
import { writeAtomic } from "../../../base/disk/atomic.ts";
import { failure, messageOf } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Program } from "../../../code/typescript/program.ts";
import type { ErrorTrace, RunningStep } from "../../kind.ts";
import { ProgramRun } from "../../loader/program-run.ts";
import type { Flow } from "../../runner/flow.ts";
import { cellName, codeCells, type Notebook, type NotebookKwargs, notebookText } from "./document.ts";
import { ENTER_CELL, placeInCells } from "./module.ts";

const STREAMS = { log: "stdout", info: "stdout", warn: "stderr", error: "stderr" } as const;

/** Runs a TypeScript or JavaScript notebook in this process, and keeps a copy with what each cell printed. */
export class ScriptNotebook {
  readonly #running: RunningStep;
  readonly #notebook: Notebook;
  readonly #params: JsonObject;
  /** The cell that is running. */
  #current: ReturnType<typeof codeCells>[number] | undefined;

  constructor(running: RunningStep, notebook: Notebook, kwargs: JsonObject) {
    this.#running = running;
    this.#notebook = notebook;
    this.#params = { ...running.job.params, ...(kwargs as JsonObject & NotebookKwargs).params };
  }

  /** Returns the datasets that the notebook saved. */
  async run(program: Program): Promise<Flow> {
    const { files, job, dumped } = this.#running;
    const run = new ProgramRun(program, this.#running);
    this.#running.traceErrorsWith((thrown) => this.#traceToCell(run.trace(thrown)));
    this.#provideGlobals();
    this.#copyConsoleToCells();
    try {
      await run.load();
    } catch (error) {
      this.#recordError(error);
      throw error;
    } finally {
      writeAtomic(`${files.logStem}.ipynb`, notebookText(this.#notebook));
    }
    this.#current = undefined;
    if (dumped.size > 0) return dumped;
    throw failure("STEP_FAILED", "Its notebook saved no dataset", {
      hint: `End it with: await new Dataset({ name: ${JSON.stringify(job.outputs[0])}, data }).dump();`,
    });
  }

  /** An error that was thrown in another file keeps that place, and names the cell that led there. */
  #traceToCell(trace: ErrorTrace | undefined): ErrorTrace | undefined {
    const inCell = placeInCells(this.#notebook, trace?.location);
    if (inCell) return { location: inCell.location, within: inCell.words };
    if (!this.#current) return trace;
    return { location: trace?.location, within: ` in ${cellName(this.#notebook, this.#current.number)}` };
  }

  #provideGlobals(): void {
    const cells = codeCells(this.#notebook);
    const enterCell = (index: number): void => {
      this.#current = cells[index];
      if (this.#current) Object.assign(this.#current.cell, { execution_count: index + 1, outputs: [] });
      this.#running.context.progress(index, cells.length);
    };
    Object.assign(globalThis, { [ENTER_CELL]: enterCell, edata_params: this.#params });
    process.env.EDATA_PARAMS = JSON.stringify(this.#params);
  }

  #copyConsoleToCells(): void {
    for (const method of ["log", "info", "warn", "error"] as const) {
      const print = console[method];
      console[method] = (...values: unknown[]): void => {
        const text = `${format(...values)}\n`;
        this.#current?.cell.outputs?.push({ output_type: "stream", name: STREAMS[method], text });
        print(...values);
      };
    }
  }

  #recordError(error: unknown): void {
    const ename = error instanceof Error ? error.name : "Error";
    const evalue = messageOf(error);
    this.#current?.cell.outputs?.push({ output_type: "error", ename, evalue, traceback: [`${ename}: ${evalue}`] });
  }
}
