import { format } from "node:util";
import { writeAtomic } from "../../../base/disk/atomic.ts";
import { type Location, messageOf } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Running } from "../../exchange/files.ts";
import { cellName, codeCells, type Notebook, notebookText } from "./document.ts";
import type { NotebookKwargs } from "./kind.ts";
import { ENTER_CELL, placeInCells } from "./module.ts";

/** Runs a TypeScript or JavaScript notebook in this process, and keeps a copy with what each cell printed. */
export class ScriptNotebook {
  readonly #running: Running;
  readonly #notebook: Notebook;
  readonly #params: JsonObject;
  #current: ReturnType<typeof codeCells>[number] | undefined;

  constructor(running: Running, notebook: Notebook, kwargs: JsonObject) {
    this.#running = running;
    this.#notebook = notebook;
    this.#params = { ...running.job.params, ...(kwargs as JsonObject & NotebookKwargs).params };
  }

  /** The cell that an error came from. One thrown in another file keeps that place, and names the cell that led there. */
  place(location: Location | undefined): { words: string; location: Location | undefined } {
    const words = this.#current ? ` in ${cellName(this.#notebook, this.#current.number)}` : "";
    return placeInCells(this.#notebook, location) ?? { words, location };
  }

  async run(evaluate: () => Promise<unknown>): Promise<undefined> {
    const cells = codeCells(this.#notebook);
    const enter = (index: number): void => {
      this.#current = cells[index];
      if (this.#current) Object.assign(this.#current.cell, { execution_count: index + 1, outputs: [] });
      this.#running.context.progress(index, cells.length);
    };
    Object.assign(globalThis, { [ENTER_CELL]: enter, edata_params: this.#params });
    process.env.EDATA_PARAMS = JSON.stringify(this.#params);
    for (const method of ["log", "info", "warn", "error"] as const) {
      const print = console[method];
      console[method] = (...values: unknown[]): void => {
        const name = method === "log" || method === "info" ? "stdout" : "stderr";
        this.#current?.cell.outputs?.push({ output_type: "stream", name, text: `${format(...values)}\n` });
        print(...values);
      };
    }
    try {
      await evaluate();
    } catch (error) {
      const [ename, evalue] = [error instanceof Error ? error.name : "Error", messageOf(error)];
      this.#current?.cell.outputs?.push({ output_type: "error", ename, evalue, traceback: [`${ename}: ${evalue}`] });
      throw error;
    } finally {
      writeAtomic(`${this.#running.job.logStem}.ipynb`, notebookText(this.#notebook));
    }
  }
}
