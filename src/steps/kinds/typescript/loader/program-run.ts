import { resolve } from "node:path";
import { failure } from "../../../../base/errors.ts";
import type { ErrorTrace, RunningStep } from "../../../kind.ts";
import { preloadModule } from "../modules.ts";
import type { Program } from "../program.ts";
import { Watcher } from "../watch/watcher.ts";
import { CodeFolder } from "./code-folder.ts";
import { heedCompilerOptions } from "./compiler-options.ts";
import { explainLoadError } from "./load-errors.ts";
import { openModuleGraph, provideSource } from "./module-graph.ts";
import { whileLoading } from "./side-effects.ts";
import { traceError } from "./trace.ts";

/** One use of a program: Bun's own loader runs the files that were hashed, with module state that nothing else shares. */
export class ProgramRun {
  readonly #program: Program;
  readonly #running: RunningStep;
  readonly #folder: CodeFolder;
  readonly #watcher: Watcher;
  /** The modules that have not run by the end of `load`. Bun reads them if and when the code imports them. */
  #unloaded: string[] = [];
  #hasLoaded: (path: string) => boolean = () => false;

  constructor(program: Program, running: RunningStep) {
    this.#program = program;
    this.#running = running;
    if (!program.contained) running.retireProcess();
    this.#folder = new CodeFolder(program, running);
    this.#watcher = new Watcher(program, this.#folder, running);
  }

  /** Runs the entry's file, and returns its export. A function can then be called, once. */
  async load(): Promise<unknown> {
    let exported: unknown;
    try {
      exported = await this.#importEntry();
      return exported;
    } finally {
      if (typeof exported !== "function") this.#folder.close();
    }
  }

  async #importEntry(): Promise<unknown> {
    const { entry, modules, imports } = this.#program;
    const folder = this.#folder;
    const files = Object.keys(modules);
    const entryPath = folder.pathOf(entry.file);
    await preloadModule("edata");
    if (Object.values(imports).some((ofFile) => "arquero" in ofFile)) await preloadModule("arquero");
    if (entry.code !== undefined) provideSource(entryPath, modules[entry.file] ?? entry.code);
    const paths = files.map((file) => folder.pathOf(file));
    heedCompilerOptions(paths, this.#program.settings);
    const { graph, hasLoaded } = await openModuleGraph(this.#watcher.globals);
    try {
      const importEntry = () => whileLoading(this.#program, this.#running, () => graph.import(entryPath));
      const exports = await this.#watcher.during("load", importEntry);
      this.#hasLoaded = hasLoaded;
      this.#unloaded = files.filter((file) => file !== entry.file && !hasLoaded(folder.pathOf(file)));
      return entry.exported === undefined ? undefined : Reflect.get(Object(exports), entry.exported);
    } catch (error) {
      throw explainLoadError(error, this.#program, folder);
    } finally {
      this.#refuseEdits([...files, ...Object.keys(this.#program.settings)]);
    }
  }

  /** Calls into the code that was loaded. */
  async call(work: () => unknown): Promise<unknown> {
    try {
      return await this.#watcher.during("call", work);
    } catch (error) {
      // An edit may be why a module failed to load.
      this.#refuseEdits(this.#unloaded);
      throw explainLoadError(error, this.#program, this.#folder);
    } finally {
      this.#folder.close();
      this.#refuseEdits(this.#unloaded.filter((file) => this.#hasLoaded(this.#folder.pathOf(file))));
    }
  }

  trace(thrown: unknown): ErrorTrace | undefined {
    return traceError(thrown, this.#program, this.#folder);
  }

  /** What Bun has read of these files may not be what was hashed, so the step has to start over. */
  #refuseEdits(files: readonly string[]): void {
    const edited = this.#folder.firstEdited(files);
    if (edited === undefined) return;
    throw failure("INPUT_CHANGED", "The code changed while it was being loaded", {
      location: { file: resolve(this.#folder.root, edited) },
      hint: "Run the command again.",
    });
  }
}
