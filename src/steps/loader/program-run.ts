import { resolve } from "node:path";
import { failure } from "../../base/errors.ts";
import { packageVersion } from "../../code/typescript/packages.ts";
import type { Program } from "../../code/typescript/program.ts";
import { TypeScriptObserver } from "../../observe/typescript.ts";
import { unwatched } from "../../observe/typescript-hooks.ts";
import type { ErrorTrace, RunningStep } from "../kind.ts";
import { CodeFolder } from "./code-folder.ts";
import { heedCompilerOptions } from "./compiler-options.ts";
import { explainLoadError, traceError } from "./errors.ts";
import { openModuleGraph, provideSource } from "./module-graph.ts";
import { preloadModule } from "./modules.ts";

/** One use of a program: Bun's own loader runs the files that were hashed, with module state that nothing else shares. */
export class ProgramRun {
  readonly #program: Program;
  readonly #running: RunningStep;
  readonly #folder: CodeFolder;
  readonly #observer: TypeScriptObserver;
  /** The modules that have not run by the end of `load`. Bun reads them if and when the code imports them. */
  #unloaded: string[] = [];
  #hasLoaded: (path: string) => boolean = () => false;

  constructor(program: Program, running: RunningStep) {
    this.#program = program;
    this.#running = running;
    if (!program.contained) running.retireProcess();
    this.#folder = new CodeFolder(program, running);
    this.#observer = new TypeScriptObserver(program, this.#folder, running.observer.journal);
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
    const { graph, hasLoaded } = await openModuleGraph(this.#observer.globals);
    try {
      const importEntry = () => whileLoading(this.#program, this.#running, () => graph.import(entryPath));
      const exports = await this.#observer.during("load", importEntry);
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
      return await this.#observer.during("call", work);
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

/** What a package may add to or patch as it loads. */
const SHARED: readonly object[] = [
  globalThis,
  Math,
  JSON,
  Reflect,
  ...[Object, Array, String, Number, BigInt, Date, Map, Set, Promise].flatMap((type) => [type, type.prototype]),
];

const seededRandom = Math.random;
let draw = seededRandom;
// Libraries keep a reference to Math.random, so one function stays in place.
Math.random = () => draw();

/**
 * Loading a file also runs the code that only its other functions use, which is not in this function's recipe. That code
 * gets random numbers of its own. Where a package of theirs may have changed what this function sees, it counts as used.
 */
async function whileLoading<T>(program: Program, running: RunningStep, load: () => Promise<T>): Promise<T> {
  const uncounted = program.packages.filter(({ key, name }) => key === undefined && name !== "arquero");
  const before = uncounted.length > 0 ? sharedState() : [];
  let hasDrawn = false;
  const drawSeeded = (): number => {
    hasDrawn = true;
    return seededRandom();
  };
  draw = program.loading.mayDrawRandom ? drawSeeded : unseededRandom;
  try {
    return await load();
  } finally {
    draw = seededRandom;
    if (uncounted.length > 0 && (hasDrawn || differ(before, sharedState()))) {
      for (const { name, from } of uncounted) {
        const version = unwatched(() => packageVersion(name, resolve(running.files.root, from)));
        if (version !== null) running.observer.journal.note("package", name, version);
      }
    }
  }
}

function unseededRandom(): number {
  const [bits = 0] = crypto.getRandomValues(new Uint32Array(1));
  return bits / 2 ** 32;
}

/** The names of the members of what is shared, and the methods themselves. Globals load when read, so they are not. */
function sharedState(): unknown[] {
  const members = SHARED.flatMap((shared) => {
    const names = Object.getOwnPropertyNames(shared);
    if (shared === globalThis) return names.sort();
    return names.flatMap((name) => [name, Object.getOwnPropertyDescriptor(shared, name)?.value]);
  });
  return [...members, unwatched(() => JSON.stringify(process.env))];
}

function differ(before: readonly unknown[], after: readonly unknown[]): boolean {
  return before.length !== after.length || before.some((value, i) => !Object.is(value, after[i]));
}

type UserFunction = (...args: unknown[]) => Promise<unknown>;

/** Loads the user's modules afresh, and returns the function of that name. What it uses is noted when it returns. */
export async function loadFunction(program: Program, name: string, running: RunningStep): Promise<UserFunction> {
  const run = new ProgramRun(program, running);
  running.traceErrorsWith((thrown) => run.trace(thrown));
  const exported = await run.load();
  if (typeof exported === "function") return (...args) => run.call(() => exported(...args));
  throw failure("BAD_CODE", `"${name}" is not a function`, {
    hint: "Export a function of (inputs, kwargs, context).",
  });
}
