// The hooks through which a runner sees what a TypeScript step does with files, imports and variables. They belong to
// the process, and stay in it.

import { createRequire, syncBuiltinESMExports } from "node:module";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { entriesIn, statIfExists } from "../base/disk/files.ts";
import { isPlainObject, isRecord } from "../base/json.ts";
import type { ImportRequest } from "../code/typescript/imports.ts";

/** Is told what the running code does. Its paths are absolute. */
export interface Listener {
  read(path: string): void;
  looked(path: string): void;
  listed(path: string): void;
  /** `flags` are those of open(2). */
  opened(path: string, flags: number): void;
  replaced(path: string): void;
  readVariable(name: string, hook: Hook): void;
  wroteVariable(name: string): void;
  imported(request: ImportRequest): void;
}

/** A function of ours that the running code has called. */
export type Hook = (...args: never[]) => unknown;

/** The hooks belong to the process, and stay in it. They tell the one listener, if any, whose code is running. */
let active: Listener | undefined;

export async function listenDuring<T>(listener: Listener, work: () => T): Promise<Awaited<T>> {
  active = listener;
  try {
    return await work();
  } finally {
    active = undefined;
  }
}

/** Runs edata's own work, which is not put down to the step. */
export function unwatched<T>(work: () => T): T {
  const listener = active;
  active = undefined;
  try {
    return work();
  } finally {
    active = listener;
  }
}

/** Runs a hook's report, if anyone listens. */
function tell(report: (listener: Listener) => void): void {
  const listener = active;
  if (!listener) return;
  try {
    unwatched(() => report(listener));
  } catch {
    // The arguments are bad or the path cannot be read, which the function that was called goes on to say.
  }
}

/** Tells a listener what a call is about to do. */
type Report = (listener: Listener, args: unknown[], receiver: unknown) => void;

const reads: Report = (listener, [path]) => withPath(path, listener.read);
const looks: Report = (listener, [path]) => withPath(path, listener.looked);
const writes: Report = (listener, [path]) => withPath(path, listener.replaced);
const appends: Report = (listener, [path]) => opens(listener, [path, "a"], undefined);
const writesAsTold: Report = (listener, [path, ...rest]) => {
  const options = rest.find(isPlainObject);
  opens(listener, [path, options?.flag ?? options?.flags ?? "w"], undefined);
};
const writesSecond: Report = (listener, [, path]) => withPath(path, listener.replaced);
const writesOwnFile: Report = (listener, _args, file) => withPath(file, listener.replaced);

const copies: Report = (listener, [from, to]) => {
  withPath(from, (path) => noteTree(path, listener.listed, listener.read));
  withPath(to, listener.replaced);
};

const moves: Report = (listener, paths) => {
  withPath(paths[0], listener.read);
  for (const path of paths.slice(0, 2)) withPath(path, listener.replaced);
};

const lists: Report = (listener, [folder, options]) => {
  const isRecursive = isRecord(options) && options.recursive;
  withPath(folder, (path) => (isRecursive ? noteTree(path, listener.listed) : listener.listed(path)));
};

const globs: Report = (listener, [patterns, options]) => {
  const cwd = isRecord(options) ? options.cwd : options;
  for (const pattern of [patterns].flat()) noteGlob(String(pattern), pathIn(cwd) ?? process.cwd(), listener);
};

/** Making sure of a folder that is there already does not make its files the step's own. */
const makesFolder: Report = (listener, [folder]) => {
  withPath(folder, (path) => statIfExists(path) ?? listener.replaced(path));
};

const opens: Report = (listener, [path, flags]) => withPath(path, (file) => listener.opened(file, flagsOf(flags)));

/** Each stands for the function of that name in node:fs, its `Sync` form, and that in node:fs/promises. */
const FS_REPORTS: Record<string, Report> = {
  access: looks,
  appendFile: appends,
  copyFile: copies,
  cp: copies,
  createReadStream: reads,
  createWriteStream: writesAsTold,
  exists: looks,
  glob: globs,
  link: writesSecond,
  lstat: looks,
  mkdir: makesFolder,
  open: opens,
  openAsBlob: reads,
  opendir: lists,
  readdir: lists,
  readFile: reads,
  readlink: looks,
  realpath: looks,
  rename: moves,
  rm: writes,
  rmdir: writes,
  stat: looks,
  symlink: writesSecond,
  truncate: appends,
  unlink: writes,
  writeFile: writesAsTold,
};

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

const require = createRequire(import.meta.url);
const fs: typeof import("node:fs") = require("node:fs");

/** Has the functions that use files tell the listener, for as long as the process lives. */
export function hookFiles(): void {
  for (const [name, report] of Object.entries(FS_REPORTS)) {
    hook(fs, name, report);
    hook(fs, `${name}Sync`, report);
    hook(fs.promises, name, report);
  }
  // Without this, a module that edata has imported already, such as Arquero, would keep the functions as they were.
  syncBuiltinESMExports();

  const filePrototype = Object.getPrototypeOf(Bun.file(""));
  for (const name of ["write", "writer", "delete", "unlink"]) hook(filePrototype, name, writesOwnFile);
  hook(Bun, "file", reads);
  hook(Bun, "mmap", reads);
  hook(Bun, "write", writes);
  hookGlob();
}

/** The function keeps what else it has, and its own form for `util.promisify` is hooked too. */
function hook(owner: object, name: string | symbol, report: Report): void {
  const original: unknown = Reflect.get(owner, name);
  if (typeof original !== "function") return;
  function hooked(this: unknown, ...args: unknown[]): unknown {
    tell((listener) => report(listener, args, this));
    return Reflect.apply(original as Hook, this, args);
  }
  const { prototype: _, ...members } = Object.getOwnPropertyDescriptors(original) as PropertyDescriptorMap;
  const promisified = Reflect.get(original, PROMISIFIED);
  if (promisified) members[PROMISIFIED] = { value: promisified, writable: true };
  Object.defineProperties(hooked, members);
  if (promisified !== original) hook(hooked, PROMISIFIED, report);
  Reflect.set(owner, name, hooked);
}

/** A glob does not show its pattern, so that is kept from when it is made. */
function hookGlob(): void {
  const patterns = new WeakMap<object, unknown>();
  const scans: Report = (listener, [options], glob) => globs(listener, [patterns.get(Object(glob)), options], glob);
  for (const name of ["scan", "scanSync"]) hook(Bun.Glob.prototype, name, scans);
  const Glob: typeof Bun.Glob = new Proxy(Bun.Glob, {
    construct(target, args, newTarget): object {
      const glob: object = Reflect.construct(target, args, newTarget === Glob ? target : newTarget);
      patterns.set(glob, args[0]);
      return glob;
    },
  });
  Reflect.set(Bun, "Glob", Glob);
}

/** Flags are a number, or a text such as "r+" or "ax". */
function flagsOf(given: unknown): number {
  if (typeof given !== "string") return typeof given === "number" ? given : 0;
  const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC } = fs.constants;
  const access = given.includes("+") ? O_RDWR : given.includes("r") ? 0 : O_WRONLY;
  return access | (given.includes("r") ? 0 : O_CREAT) | (given.includes("w") ? O_TRUNC : 0);
}

function withPath(argument: unknown, use: (path: string) => void): void {
  const path = pathIn(argument);
  if (path !== undefined) use(path);
}

/** The absolute path that an argument names; `undefined` for a file descriptor or the address of a remote file. */
function pathIn(argument: unknown): string | undefined {
  if (argument instanceof URL) return argument.protocol === "file:" ? fileURLToPath(argument) : undefined;
  if (argument instanceof Uint8Array) return resolve(new TextDecoder().decode(argument));
  if (argument instanceof Blob) return pathIn(Reflect.get(argument, "name"));
  if (typeof argument !== "string" || argument === "" || argument.startsWith("s3://")) return undefined;
  return argument.startsWith("file://") ? fileURLToPath(argument) : resolve(argument);
}

type Note = (path: string) => void;

const HAS_WILDCARD = /[*?[{!]/;
/** An alternative that spans folders, as in `{a/b,c}`. */
const SLASH_IN_BRACES = /\{[^}]*\//;
/** A search from the root passes through these, whose content is not the project's own. */
const NOT_SEARCHED = new Set(["node_modules", ".git"]);

/** Notes a folder and all that is below it, or a single file. */
function noteTree(path: string, noteFolder: Note, noteFile?: Note): void {
  if (!statIfExists(path)?.isDirectory()) {
    (noteFile ?? noteFolder)(path);
    return;
  }
  noteFolder(path);
  for (const entry of entriesIn(path)) {
    if (!entry.isDirectory()) noteFile?.(join(path, entry.name));
    else if (!NOT_SEARCHED.has(entry.name)) noteTree(join(path, entry.name), noteFolder, noteFile);
  }
}

/** Notes the folders that it takes to match a pattern, and the files that it names outright. */
function noteGlob(pattern: string, cwd: string, listener: Listener): void {
  const start = pattern.startsWith("/") ? resolve("/") : cwd;
  noteParts(pattern.split("/"), start, listener);
}

function noteParts(parts: readonly string[], path: string, listener: Listener): void {
  const [part, ...rest] = parts;
  if (part === undefined) {
    listener.looked(path);
  } else if (!HAS_WILDCARD.test(part)) {
    noteParts(rest, join(path, part), listener);
  } else if (part.includes("**") || (part.includes("{") && SLASH_IN_BRACES.test(parts.join("/")))) {
    noteTree(path, listener.listed);
  } else {
    listener.listed(path);
    const glob = new Bun.Glob(part);
    const inner = rest.length === 0 ? [] : entriesIn(path).filter((entry) => !entry.isFile() && glob.match(entry.name));
    for (const { name } of inner) noteParts(rest, join(path, name), listener);
  }
}

let isHooked = false;

/** Has Bun's loader tell the listener of each `import` and `require`, for as long as the process lives. */
export function hookImports(): void {
  if (isHooked) return;
  isHooked = true;
  Bun.plugin({
    name: "watch imports",
    setup(build) {
      build.onResolve({ filter: /./ }, ({ path: specifier, importer, kind }) => {
        tell((listener) => listener.imported({ specifier, importer, kind }));
        return undefined;
      });
    },
  });
}

/** Has `process.env` tell the listener, for as long as the process lives. */
export function hookVariables(): void {
  // To hand the whole environment on, as in `{ ...process.env }`, is not to use each variable. Such a copy lists the
  // names, and then asks for their descriptors and their values in that order.
  let toDescribe: (string | symbol)[] = [];
  let toCopy: (string | symbol)[] = [];
  const noteRead = (name: string | symbol, hook: Hook): void => {
    if (typeof name === "string" && !isAskedOfAnyObject(name)) tell((listener) => listener.readVariable(name, hook));
  };
  const traps = {
    ownKeys(variables) {
      const names = Reflect.ownKeys(variables);
      toDescribe = names.toReversed();
      toCopy = Object.keys(variables).reverse();
      return names;
    },
    getOwnPropertyDescriptor(variables, name): PropertyDescriptor | undefined {
      if (name === toDescribe.at(-1)) toDescribe.pop();
      else noteRead(name, traps.getOwnPropertyDescriptor);
      return Reflect.getOwnPropertyDescriptor(variables, name);
    },
    get(variables, name): unknown {
      if (name === toCopy.at(-1)) toCopy.pop();
      else noteRead(name, traps.get);
      return Reflect.get(variables, name);
    },
    has(variables, name): boolean {
      noteRead(name, traps.has);
      return Reflect.has(variables, name);
    },
    set(variables, name, value) {
      tell((listener) => listener.wroteVariable(String(name)));
      return Reflect.set(variables, name, value);
    },
  } satisfies ProxyHandler<NodeJS.ProcessEnv>;
  const original = process.env;
  process.env = new Proxy(original, traps);
  // A proxy cannot be cloned.
  globalThis.structuredClone = new Proxy(structuredClone, {
    apply: (clone, receiver, [value, ...rest]) =>
      Reflect.apply(clone, receiver, [value === process.env ? original : value, ...rest]),
  });
}

function isAskedOfAnyObject(name: string): boolean {
  return name in Object.prototype || name === "toJSON" || name === "then";
}
