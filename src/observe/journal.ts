// A result is stale when anything that its step used has changed, so edata has to learn what a step uses with nothing
// declared. This folder does that, in three stages.
//
// 1. While a step runs, backends write all that they see in one journal. On Linux the operating system is the main
//    one (system/). Hooks inside Python and TypeScript add what only a language knows, such as the variables that are
//    read, and stand in for the system where it cannot watch.
// 2. One filter (filter.ts) keeps what counts, and gives each thing a fact, such as a file's hash. What is the same for
//    everyone goes in the pin. What belongs to this machine goes in the local record.
// 3. Each later check works the same facts out again (facts.ts) and compares them (check.ts). It starts no program.
//
// Two things must hold. A backend that may have missed something says so, and the result then counts as unwatched,
// which errs toward running (mention.ts). And nothing is ever put down in a pin that names a machine or a secret.

import { closeSync, constants, openSync, readdirSync, statSync, writeSync } from "node:fs";
import { basename, dirname } from "node:path";
import { discard } from "../base/disk/atomic.ts";
import { unlessItThrows } from "../base/errors.ts";

/** What an entry of the journal says of its subject. Paths are absolute. */
export type EntryKind =
  /** What was at a path when the step first came to it. The detail is its `stateAt`. */
  | "found"
  | "read"
  /** The step asked whether the path is there, or what it is. */
  | "looked"
  /** The detail has the names in the folder at that moment, with slashes between them. */
  | "listed"
  /** A listing that is probably an interpreter's search for modules. */
  | "searched"
  /** A symbolic link on the step's way. The detail is where it leads. */
  | "link"
  /** The step may have changed the file, and kept some of what was in it. */
  | "wrote"
  /** The step emptied, replaced, created or deleted the path, so that whatever it finds there later is its own. */
  | "replaced"
  | "ran"
  /** A file that was loaded as code. */
  | "module"
  /** A file that the runner itself opened while it ran TypeScript. Most are modules, which Bun's loader reads. */
  | "loaded"
  /** A file whose code is in the recipe, so that loading it adds nothing. The detail is "whole" if all of its bytes are. */
  | "in-recipe"
  /** A file of an installed Python package, read by a process that does not report its own imports. */
  | "installed"
  /** A path that is not UTF-8, with one character for each byte. */
  | "raw-path"
  /** The detail is "own" if the project's code read it, and not only a package. */
  | "variable"
  /** An address beyond the step's own processes. */
  | "network"
  /** What the step did, or tried to do, to a file that it may not change. */
  | "refused"
  /** Why the system has not seen all that the step did. */
  | "unwatched"
  /** An installed package, with its version as the detail. The second kind is of those that only some platforms need. */
  | "package"
  | "platform-package"
  /** A module of an editable install outside the project. The detail is its name. */
  | "editable"
  /** A folder in which Python looks for modules, and the name of a module that it looked for. */
  | "module-folder"
  | "module-name"
  /** A text that Python compiled for the project's code. The detail is the file of that code. */
  | "compiled"
  /** A module that Python ran as its main program. */
  | "script"
  /** What Python unpickled or imported by name, as "module:name". */
  | "by-name"
  /** The top-level module of an installed package that the project's own code imports. */
  | "own-import";

export type Entry = [kind: EntryKind, subject: string, detail: string];

/** The state of a path that holds nothing. */
export const ABSENT = "";
export const FOLDER = "folder";
/** The state of a device, a pipe or a socket. */
export const SPECIAL = "special";

/** What is at a path, in a form that changes when a file does. src/python/edata/_observe spells it the same way. */
export function stateAt(path: string | Buffer): string {
  // The path may lead through a file, or through a folder that this user cannot enter.
  const stats = unlessItThrows(() => statSync(path, { bigint: true, throwIfNoEntry: false }));
  if (!stats) return ABSENT;
  if (stats.isDirectory()) return FOLDER;
  return stats.isFile() ? `${stats.size} ${stats.mtimeNs}` : SPECIAL;
}

export function isFileState(state: string | undefined): boolean {
  return /^\d/.test(state ?? "");
}

/** A file's time can lag the clock by this much. */
export const CLOCK_LAG_MS = 10;

/** Whether a state is that of a file which was written at some time or later. */
export function isWrittenSince(state: string, time: number): boolean {
  const writtenAt = Number(state.split(" ")[1]) / 1e6;
  // A time in the future comes from a file server whose clock is ahead, and tells nothing.
  return writtenAt >= time && writtenAt <= Date.now() + CLOCK_LAG_MS;
}

/** A step in its runner, as the backends see it. */
export interface Observer {
  readonly journal: Journal;
  /** What the system has seen since it was last asked. The caller adds it to a journal. */
  takeReport(): Entry[];
}

/** All that one run of a step was seen to do. Each thing is noted once, and its first sighting stands. */
export class Journal {
  readonly #entries = new Map<EntryKind, Map<string, string>>();
  #copy: JournalCopy | undefined;

  constructor(entries: Iterable<Entry> = []) {
    this.addAll(entries);
  }

  /** The details of the entries of one kind, by their subjects. */
  of(kind: EntryKind): Map<string, string> {
    return this.#entries.getOrInsertComputed(kind, () => new Map());
  }

  subjects(kind: EntryKind): string[] {
    return [...this.of(kind).keys()];
  }

  note(kind: EntryKind, subject: string, detail = ""): void {
    if (this.#take(kind, subject, detail)) this.#copy?.add([[kind, subject, detail]], this);
  }

  /** Returns whether the entry is news. */
  #take(kind: EntryKind, subject: string, detail = ""): boolean {
    const entries = this.of(kind);
    if (entries.has(subject) && !(kind === "variable" && detail)) return false;
    entries.set(subject, detail);
    return true;
  }

  /** From now on it is kept in a file too, in place of any earlier one. */
  copyTo(copy: JournalCopy | undefined): void {
    this.#copy?.close();
    this.#copy = copy;
    copy?.begin(this);
  }

  /** An empty journal, which goes on in the same file. */
  next(): Journal {
    const next = new Journal();
    next.#copy = this.#copy;
    return next;
  }

  addAll(entries: Iterable<Entry>): void {
    const news = [...entries].filter(([kind, subject, detail]) => this.#take(kind, subject, detail));
    this.#copy?.add(news, this);
  }

  /** Notes a use of a path that is about to happen, and what is there before it. */
  notePath(kind: "read" | "looked" | "wrote" | "replaced" | "ran" | "module" | "loaded", path: string): void {
    if (this.of(kind).has(path) || this.of("replaced").has(path)) return;
    const found = this.of("found").get(path) ?? stateAt(path);
    this.note("found", path, found);
    this.note(kind === "wrote" && found === ABSENT ? "replaced" : kind, path);
  }

  /** Notes that a path is about to be opened with the flags of open(2). */
  noteOpening(path: string, flags: number): void {
    const { O_WRONLY, O_RDWR, O_TRUNC, O_CREAT, O_EXCL } = constants;
    const mayCreate = (flags & O_CREAT) !== 0;
    if (flags & O_TRUNC) this.notePath("replaced", path);
    else if (!(flags & O_WRONLY) && !(mayCreate && flags & O_EXCL)) this.notePath("read", path);
    // A database is opened for writing even to be read. The filter tells by its state whether it was changed.
    const mayChange = mayCreate || (flags & (O_WRONLY | O_RDWR) && stateAt(path) !== ABSENT);
    if (mayChange) this.notePath("wrote", path);
  }

  /** Making sure of a folder that is there already does not make its files the step's own. */
  noteNewFolder(path: string): void {
    if (stateAt(path) === ABSENT) this.notePath("replaced", path);
  }

  /** What is moved is used, unless the step made it. */
  noteMove(from: string, to: string): void {
    this.notePath("read", from);
    this.notePath("replaced", from);
    this.notePath("replaced", to);
  }

  noteListing(folder: string): void {
    if (!this.of("listed").has(folder)) this.note("listed", folder, namesAt(folder));
  }

  toJSON(): Entry[] {
    return [...this.#entries].flatMap(([kind, entries]) => [...entries].map((entry): Entry => [kind, ...entry]));
  }
}

/** A journal in a file, with an entry on each line, so that it outlasts a kill. */
export class JournalCopy {
  readonly #path: string;
  readonly #awaited: string | undefined;
  #fd: number | undefined;

  /** With a folder, nothing is written until the step writes there, which most never do. */
  constructor(path: string, folder?: string) {
    this.#path = path;
    // A step may come to the folder by way of a link.
    this.#awaited = folder && `/${basename(folder)}/`;
  }

  begin(journal: Journal): void {
    if (this.#awaited === undefined) this.#write(journal.toJSON());
  }

  add(entries: readonly Entry[], journal: Journal): void {
    const isAwaited = ([kind, subject]: Entry): boolean =>
      (kind === "wrote" || kind === "replaced") && this.#awaited !== undefined && subject.includes(this.#awaited);
    if (this.#fd !== undefined) this.#write(entries);
    else if (entries.some(isAwaited)) this.#write(journal.toJSON());
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }

  #write(entries: readonly Entry[]): void {
    try {
      this.#fd ??= openSync(this.#path, "a");
      writeSync(this.#fd, entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""));
    } catch {
      // The step goes on, but a copy that lacks something must not be believed.
      discard(dirname(this.#path));
    }
  }
}

/** The detail of a listing. */
export function namesAt(folder: string): string {
  return unlessItThrows(() => readdirSync(folder).join("/")) ?? "";
}
