import { createRequire, syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { statIfExists } from "../../../../base/disk/files.ts";
import { isRecord } from "../../../../base/json.ts";
import { type Hook, type Listener, tell } from "./active.ts";
import { noteGlob, noteTree } from "./folders.ts";

/** Tells a listener what a call is about to do. */
type Report = (listener: Listener, args: unknown[], receiver: unknown) => void;

const reads: Report = (listener, [path]) => withPath(path, listener.read);
const writes: Report = (listener, [path]) => withPath(path, listener.wrote);
const writesSecond: Report = (listener, [, path]) => withPath(path, listener.wrote);
const writesOwnFile: Report = (listener, _args, file) => withPath(file, listener.wrote);

const copies: Report = (listener, [from, to]) => {
  withPath(from, (path) => noteTree(path, listener.listed, listener.read));
  withPath(to, listener.wrote);
};

const moves: Report = (listener, paths) => {
  for (const path of paths.slice(0, 2)) withPath(path, listener.wrote);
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
  withPath(folder, (path) => statIfExists(path) ?? listener.wrote(path));
};

const opens: Report = (listener, [path, flags]) => {
  const { O_WRONLY, O_RDWR } = fs.constants;
  const isForWriting = typeof flags === "number" ? flags & (O_WRONLY | O_RDWR) : /[wa]/.test(flagsText(flags));
  const keepsContent = typeof flags === "number" && flags & O_RDWR && !(flags & fs.constants.O_CREAT);
  withPath(path, isForWriting && !keepsContent ? listener.wrote : listener.read);
};

/** Each stands for the function of that name in node:fs, its `Sync` form, and that in node:fs/promises. */
const FS_REPORTS: Record<string, Report> = {
  access: reads,
  appendFile: writes,
  copyFile: copies,
  cp: copies,
  createReadStream: reads,
  createWriteStream: writes,
  exists: reads,
  glob: globs,
  link: writesSecond,
  lstat: reads,
  mkdir: makesFolder,
  open: opens,
  openAsBlob: reads,
  opendir: lists,
  readdir: lists,
  readFile: reads,
  readlink: reads,
  rename: moves,
  rm: writes,
  rmdir: writes,
  stat: reads,
  symlink: writesSecond,
  truncate: writes,
  unlink: writes,
  writeFile: writes,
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

function flagsText(flags: unknown): string {
  return typeof flags === "string" ? flags : "r";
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
