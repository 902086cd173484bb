import { dirname, extname, isAbsolute, resolve } from "node:path";
import { statIfExists } from "../../../../base/disk/files.ts";
import { getOwn } from "../../../../base/json.ts";
import { stackFrames } from "../../../../base/thrown.ts";
import {
  type ImportRequest,
  isInPackage,
  isPath,
  isRuntimeModule,
  isUserFile,
  packageName,
  resolveAsLoader,
} from "../../../../code/typescript/imports.ts";
import { findPackage, isLinked, packageVersion } from "../../../../code/typescript/packages.ts";
import { EXTENSIONS, type Program } from "../../../../code/typescript/program.ts";
import type { RunningStep } from "../../../kind.ts";
import type { CodeFolder } from "../../../loader/code-folder.ts";
import { type Hook, type Listener, listenDuring } from "./active.ts";
import { hookFiles } from "./file-hooks.ts";
import { hookImports } from "./import-hooks.ts";
import { hookVariables } from "./variable-hooks.ts";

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

/** Collects what a program uses while it runs, beyond what its fingerprint covers, and notes that for the step. */
export class Watcher {
  /** What the program's modules get in place of the process's globals. */
  readonly globals: Record<string, unknown>;
  readonly #program: Program;
  readonly #folder: CodeFolder;
  readonly #running: RunningStep;
  readonly #files = new Set<string>();
  readonly #found: Record<string, number> = {};
  readonly #folders = new Set<string>();
  readonly #written = new Set<string>();
  readonly #packages: Record<string, string> = {};
  readonly #variables: Set<string>;
  readonly #namedVariables: Set<string>;
  readonly #writtenVariables = new Set<string>();
  readonly #looksAtReader = new Map<string, number>();

  constructor(program: Program, folder: CodeFolder, running: RunningStep) {
    this.#program = program;
    this.#folder = folder;
    this.#running = running;
    this.#namedVariables = new Set(program.variables.map(({ name }) => name));
    this.#variables = new Set(program.variables.flatMap(({ name, isVisible }) => (isVisible ? [] : [name])));
    globals ??= setHooks();
    this.globals = globals;
    // Contained code has no way to load more.
    if (!program.contained) hookImports();
  }

  async during<T>(phase: "load" | "call", work: () => T): Promise<Awaited<T>> {
    try {
      return await listenDuring(this.#listener(phase), work);
    } finally {
      this.#running.noteUse({
        files: [...this.#files],
        found: this.#found,
        folders: [...this.#folders],
        written: [...this.#written],
        variables: [...this.#variables],
        packages: this.#packages,
      });
    }
  }

  /** As files load, statements run that only other functions need. What none but those can have read is left out. */
  #listener(phase: "load" | "call"): Listener {
    const { mayReadFiles, mayReadAnyVariable } = this.#program.loading;
    const noteRead = (paths: Set<string>, path: string): void => {
      if (phase === "call" || mayReadFiles) this.#notePath(paths, path);
    };
    return {
      read: (path) => {
        const known = this.#files.size;
        noteRead(this.#files, path);
        if (this.#files.size > known) this.#noteIfFound(this.#folder.inProject(path));
      },
      listed: (path) => noteRead(this.#folders, path),
      wrote: (path) => this.#notePath(this.#written, path),
      readVariable: (name, hook) => {
        if (phase === "call" || mayReadAnyVariable || this.#namedVariables.has(name)) this.#noteVariable(name, hook);
      },
      wroteVariable: (name) => this.#writtenVariables.add(name),
      imported: (request) => this.#noteImport(request),
    };
  }

  /** A package's reading of its own files is covered by its version. */
  #notePath(paths: Set<string>, path: string): void {
    if (isInPackage(this.#folder.fileOf(path))) {
      const caller = stackFrames(new Error()).find(({ file }) => isUserFile(file));
      if (!this.#isProjectCode(caller?.file)) return;
    }
    paths.add(this.#folder.inProject(path));
  }

  #noteIfFound(path: string): void {
    const stats = statIfExists(path);
    if (stats?.isFile()) this.#found[path] = stats.ctimeMs;
  }

  #noteVariable(name: string, hook: Hook): void {
    if (this.#variables.has(name) || this.#writtenVariables.has(name)) return;
    const looks = this.#looksAtReader.get(name) ?? 0;
    this.#looksAtReader.set(name, looks + 1);
    const isOwn = looks < MOST_LOOKS_AT_READER ? this.#isProjectCode(callerOf(hook)) : this.#namedVariables.has(name);
    if (isOwn) this.#variables.add(name);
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
      this.#files.add(resolve(this.#folder.root, file));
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
    for (const candidate of [path, ...candidates]) this.#files.add(this.#folder.inProject(candidate));
  }

  #notePackage(name: string, from: string): void {
    const found = isRuntimeModule(name) ? undefined : findPackage(name, from);
    const version = found && !isLinked(found) && packageVersion(name, from);
    if (version) this.#packages[name] = version;
  }
}

/** The file of the code that has called a hook, which is running. */
function callerOf(hook: Hook): string | undefined {
  const trace = new Error();
  Error.captureStackTrace(trace, hook);
  return stackFrames(trace)[0]?.file;
}
