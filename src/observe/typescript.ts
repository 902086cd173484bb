// The backend inside the runner, for TypeScript. The system's watcher cannot tell the step's own reads from those of
// Bun's loader, which this process makes too, and cannot see a variable being read. So hooks tell those, and the
// watcher adds what native code and other threads do.

import { dirname, extname, isAbsolute, resolve } from "node:path";
import { statIfExists } from "../base/disk/files.ts";
import { stackFrames } from "../base/errors.ts";
import { getOwn } from "../base/json.ts";
import {
  type ImportRequest,
  isInPackage,
  isPath,
  isRuntimeModule,
  isUserFile,
  packageName,
  resolveAsLoader,
} from "../code/typescript/imports.ts";
import { findPackage, isLinked, packageVersion } from "../code/typescript/packages.ts";
import { EXTENSIONS, type Program } from "../code/typescript/program.ts";
import type { Journal } from "./journal.ts";
import { mark } from "./system/protocol.ts";
import {
  type Hook,
  hookFiles,
  hookImports,
  hookVariables,
  type Listener,
  listenDuring,
  unwatched,
} from "./typescript-hooks.ts";

/** To find out who reads a variable takes a stack trace, which a package's inner loop should not pay for ever. */
const MOST_LOOKS_AT_READER = 100;

/** What Bun gives as the importer of a graph's entry. */
const NO_IMPORTER = "[module-graph]";

/** `Bun.env` cannot be replaced, so the user's modules get a `Bun` of their own. It is made when the hooks are set. */
let globals: Record<string, unknown> | undefined;

function setHooks(): Record<string, unknown> {
  hookFiles();
  hookVariables();
  return { Bun: Object.create(Bun, { env: { value: process.env, enumerable: true } }) };
}

/** Where a program's files are, which may be a snapshot of them. */
interface CodeFolder {
  readonly root: string;
  pathOf(file: string): string;
  fileOf(path: string): string;
  inProject(path: string): string;
}

/** Notes what a program uses while it runs, beyond what its fingerprint covers. */
export class TypeScriptObserver {
  /** What the program's modules get in place of the process's globals. */
  readonly globals: Record<string, unknown>;
  readonly #program: Program;
  readonly #folder: CodeFolder;
  readonly #journal: Journal;
  readonly #namedVariables: Set<string>;
  readonly #writtenVariables = new Set<string>();
  readonly #looksAtReader = new Map<string, number>();

  constructor(program: Program, folder: CodeFolder, journal: Journal) {
    this.#program = program;
    this.#folder = folder;
    this.#journal = journal;
    this.#namedVariables = new Set(program.variables.map(({ name }) => name));
    for (const { name, isVisible } of program.variables) if (!isVisible) journal.note("variable", name, "own");
    for (const file of Object.keys({ ...program.modules, ...program.settings, ...program.realPaths })) {
      journal.note("in-recipe", resolve(folder.root, file));
    }
    globals ??= setHooks();
    this.globals = globals;
    // Contained code has no way to load more.
    if (!program.contained) hookImports();
  }

  /** As files load, statements run that only other functions need. What none but those can have read is left out. */
  async during<T>(phase: "load" | "call", work: () => T): Promise<Awaited<T>> {
    const readsCount = phase === "call" || this.#program.loading.mayReadFiles;
    if (readsCount) mark("listen");
    try {
      return await listenDuring(this.#listener(phase, readsCount), work);
    } finally {
      unwatched(() => readsCount && mark("pause"));
    }
  }

  #listener(phase: "load" | "call", readsCount: boolean): Listener {
    const journal = this.#journal;
    const on = (counts: boolean, note: (path: string) => void) => (path: string) => {
      if (counts && this.#isNotPackagesOwn(path)) note(this.#folder.inProject(path));
    };
    return {
      read: on(readsCount, (path) => journal.notePath("read", path)),
      looked: on(readsCount, (path) => journal.notePath("looked", path)),
      listed: on(readsCount, (path) => journal.noteListing(path)),
      opened: (path, flags) => on(readsCount || flags !== 0, (file) => journal.noteOpening(file, flags))(path),
      replaced: on(true, (path) => journal.notePath("replaced", path)),
      readVariable: (name, hook) => {
        const mayCount = phase === "call" || this.#program.loading.mayReadAnyVariable;
        if (mayCount || this.#namedVariables.has(name)) this.#noteVariable(name, hook);
      },
      wroteVariable: (name) => this.#writtenVariables.add(name),
      imported: (request) => this.#noteImport(request),
    };
  }

  /** A package's reading of its own files is covered by its version. */
  #isNotPackagesOwn(path: string): boolean {
    if (!isInPackage(this.#folder.fileOf(path))) return true;
    return this.#isProjectCode(stackFrames(new Error()).find(({ file }) => isUserFile(file))?.file);
  }

  #noteVariable(name: string, hook: Hook): void {
    if (this.#journal.of("variable").get(name) || this.#writtenVariables.has(name)) return;
    const looks = this.#looksAtReader.get(name) ?? 0;
    this.#looksAtReader.set(name, looks + 1);
    if (looks >= MOST_LOOKS_AT_READER && !this.#namedVariables.has(name)) return;
    const caller = callerOf(hook);
    // What Bun and edata ask of the environment is not the step's doing.
    const isOfStep = caller === undefined ? this.#namedVariables.has(name) : isUserFile(caller);
    if (isOfStep) this.#journal.note("variable", name, this.#isProjectCode(caller) ? "own" : "");
  }

  /** Whether a file in a stack trace is the project's own, and not that of a package, edata or Bun. */
  #isProjectCode(path: string | undefined): boolean {
    return path !== undefined && isUserFile(path) && !isInPackage(this.#folder.fileOf(path));
  }

  #noteImport(request: ImportRequest): void {
    const { specifier, importer } = request;
    const isAmongPackages = isInPackage(this.#folder.fileOf(importer)) && !isAbsolute(specifier);
    const isOurs = importer.endsWith(NO_IMPORTER) || !isUserFile(importer);
    if (isAmongPackages || isOurs || isRuntimeModule(specifier) || this.#isInFingerprint(request)) return;
    const target = resolveAsLoader(request);
    if (target !== undefined && !isInPackage(this.#folder.fileOf(target))) this.#noteModule(target);
    if (isPath(specifier)) this.#noteLookup(resolve(dirname(importer), specifier), target);
    else this.#notePackage(packageName(specifier), dirname(importer));
  }

  #isInFingerprint({ specifier, importer, kind }: ImportRequest): boolean {
    const { imports, hasBlindSpots } = this.#program;
    const isKnown = getOwn(getOwn(imports, this.#folder.fileOf(importer)), specifier) !== undefined;
    // A computed import may name the same file as a plain one, and then use other parts of it.
    return isKnown && (kind === "import-statement" || !hasBlindSpots);
  }

  /** The fingerprint may have only parts of a module that is imported in this way, and of those that it imports. */
  #noteModule(path: string): void {
    const reached = new Set([this.#folder.fileOf(path)]);
    for (const file of reached) {
      this.#journal.notePath("read", resolve(this.#folder.root, file));
      for (const [specifier, target] of Object.entries(getOwn(this.#program.imports, file) ?? {})) {
        if (target !== null) reached.add(target);
        else this.#notePackage(packageName(specifier), dirname(this.#folder.pathOf(file)));
      }
    }
  }

  /** Notes the path as it was asked for, which may be a link, or else the files that were looked for in vain. */
  #noteLookup(path: string, found: string | undefined): void {
    if (isInPackage(this.#folder.fileOf(path))) return;
    if (found !== undefined && !statIfExists(path)?.isFile()) return;
    const lacksExtension = found === undefined && !EXTENSIONS.includes(extname(path));
    const candidates = lacksExtension ? EXTENSIONS.map((extension) => path + extension) : [];
    for (const candidate of [path, ...candidates]) this.#journal.notePath("read", this.#folder.inProject(candidate));
  }

  #notePackage(name: string, from: string): void {
    const found = isRuntimeModule(name) ? undefined : findPackage(name, from);
    const version = found && !isLinked(found) && packageVersion(name, from);
    if (version) this.#journal.note("package", name, version);
  }
}

/** The file of the code that has called a hook, which is running. */
function callerOf(hook: Hook): string | undefined {
  const trace = new Error();
  Error.captureStackTrace(trace, hook);
  return stackFrames(trace)[0]?.file;
}
