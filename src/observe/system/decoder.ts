// Turns the system calls of a runner, and of all that it starts, into entries of the journal. Both ways of watching stop
// a call before the kernel has acted on it, so its result is not known: the decoder looks at the path for itself.

import {
  closeSync,
  constants,
  ftruncateSync,
  lstatSync,
  openSync,
  readlinkSync,
  readSync,
  realpathSync,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { unlessItThrows } from "../../base/errors.ts";
import { isInPackage, isUserFile } from "../../code/typescript/imports.ts";
import { ABSENT, type Entry, isFileState, Journal, JournalCopy, namesAt, stateAt } from "../journal.ts";
import { IS_ARM } from "./calls.ts";
import type { Guard } from "./guard.ts";
import { MARKER, type Marker, type Watching } from "./protocol.ts";
import { Sockets } from "./sockets.ts";
import { CWD, type Process, type Thread } from "./threads.ts";

/** `undefined` lets a call go on. A number is its result, without the kernel's doing anything. */
export type Answer = number | undefined;

const O_PATH = 0o10000000;
const O_DIRECTORY = IS_ARM ? 0o40000 : 0o200000;
const NO_SUCH_FILE = -2;
const READ_ONLY = -30;

const NOT_A_FILE = /^\/(?:proc|sys|dev(?!\/shm\/))(?:\/|$)/;
const IS_UNTIDY = /\/\.{0,2}(?:\/|$)/;
const IN_PYTHON_PACKAGES = /\/(?:site|dist)-packages(?:\/|$)/;
const LOADER_SETTINGS = /\/(?:package|[jt]sconfig)\.json$/;
const SOUGHT_BY_LOADER = /\.(?:[cm]?[jt]sx?|json)$/;
/** An environment, or the package that edata gives to steps. */
const INSTALLED_IN_PROJECT = /\/lib\/python|\/python-[\da-f]{16}\/edata\//;
const BYTECODE = /\/__pycache__\/([^/.]+)\.[^/]*\.pyc$/;

export interface DecoderOptions {
  /** The project's root. */
  root: string;
  guard: Guard | undefined;
  /** The file in which the runner finds the journal that it has asked for. */
  report: number;
  /** Ends the run before the call of that thread goes on. The run has to start again in another way. */
  giveUp(needs: Watching, why: string, thread: number): void;
}

export class Decoder {
  readonly giveUp: DecoderOptions["giveUp"];
  readonly sockets = new Sockets();
  readonly #options: DecoderOptions;
  #journal = new Journal();
  /** The Pythons that have entries pending. */
  readonly #pythons = new Set<Process>();
  /** The symbolic links that the step has made, and where they lead. */
  readonly #madeLinks = new Map<string, string>();
  #listensToRunner = false;

  constructor(options: DecoderOptions) {
    this.#options = options;
    this.giveUp = options.giveUp;
  }

  /** The runner's own calls count only while it runs a user's TypeScript. */
  hears({ process }: Thread): boolean {
    return process.role !== "runner" || this.#listensToRunner;
  }

  /** The absolute path that a call names; `undefined` for one that is no file, or that cannot be read. */
  pathOf(thread: Thread, folder: number, address: number): string | undefined {
    return this.#absolute(thread, folder, thread.textAt(address));
  }

  open(thread: Thread, given: string | undefined, flags: number): Answer {
    if (given === undefined) return undefined;
    const path = this.#behindMadeLinks(given);
    const mayWrite = flags & (constants.O_WRONLY | constants.O_RDWR | constants.O_CREAT);
    const changes = flags & (constants.O_WRONLY | constants.O_TRUNC) || (mayWrite && stateAt(path) === ABSENT);
    // With O_EXCL, the call fails by itself where there is a file.
    const isGuarded = mayWrite && !(flags & constants.O_EXCL && stateAt(path) !== ABSENT);
    if (isGuarded && changes && this.#refuses(given, { follows: true })) return READ_ONLY;
    if (isGuarded && !changes && this.#options.guard?.refusal(given, { follows: true }))
      this.#options.guard.copyFirst(given);
    if (flags & (O_PATH | O_DIRECTORY)) this.#use(thread, "looked", path);
    else if (!mayWrite) return this.#use(thread, "read", path);
    else if (this.#readsCount(thread)) this.#journal.noteOpening(path, flags);
    else this.#journal.notePath("wrote", path);
    return undefined;
  }

  look(thread: Thread, folder: number, address: number): Answer {
    const text = thread.textAt(address);
    if (text?.startsWith(MARKER)) return this.#obey(thread, text.slice(MARKER.length) as Marker);
    if (!this.hears(thread)) return undefined;
    const path = this.#absolute(thread, folder, text);
    return path === undefined ? undefined : this.#use(thread, "looked", this.#behindMadeLinks(path));
  }

  list(thread: Thread, descriptor: number): void {
    const { role } = thread.process;
    if (thread.isExcused || !this.#readsCount(thread) || role === "jupyter") return;
    const folder = this.#absolute(thread, CWD, thread.target(descriptor));
    if (folder === undefined || IN_PYTHON_PACKAGES.test(folder)) return;
    // Python lists a folder for modules after two looks at it, the second for its time, and then opens it.
    if (role === "python")
      this.#defer(thread, [thread.looksInARow > 2 ? "searched" : "listed", folder, namesAt(folder)]);
    else if (role !== "runner") this.#journal.noteListing(folder);
    // Bun's loader lists the folders that modules lie in.
    else if (isUserFile(folder) && !isInPackage(folder)) this.#journal.note("searched", folder, namesAt(folder));
  }

  run(thread: Thread, given: string | undefined): void {
    const path = given && this.#behindMadeLinks(given);
    thread.process.role = undefined;
    if (path === undefined || this.#journal.of("ran").has(path)) return;
    this.#journal.notePath("ran", path);
    if (!isFileState(this.#journal.of("found").get(path))) return;
    const { interpreter, is32Bit, changesUser } = examineProgram(path);
    if (changesUser) this.giveUp("none", `it starts ${basename(path)}, which is setuid`, thread.id);
    if (is32Bit) this.missed(`it starts ${basename(path)}, a 32-bit program`);
    // The kernel opens a script's interpreter with no call.
    if (interpreter?.startsWith("/")) this.run(thread, interpreter);
  }

  write(kind: "wrote" | "replaced", path: string | undefined): Answer {
    if (path === undefined) return undefined;
    if (stateAt(path) !== ABSENT && this.#refuses(path, { follows: kind === "wrote" })) return READ_ONLY;
    this.#journal.notePath(kind, path);
    return undefined;
  }

  create(path: string | undefined): void {
    if (path !== undefined) this.#journal.noteNewFolder(path);
  }

  move(from: string | undefined, to: string | undefined): Answer {
    if ([from, to].some((path) => path !== undefined && this.#refuses(path, { follows: false }))) return READ_ONLY;
    if (from === undefined || to === undefined) return this.write("replaced", to);
    this.#journal.noteMove(from, to);
    return undefined;
  }

  /** `from` is the folder of a hard link's target. A symbolic link has none. */
  link(thread: Thread, from: number | undefined, target: number, [folder, name]: [number, number]): void {
    const path = this.pathOf(thread, folder, name);
    const text = thread.textAt(target);
    if (path === undefined || text === undefined) return;
    const isBesideLink = from === undefined && !text.startsWith("/");
    const targetPath = this.#absolute(thread, from ?? CWD, isBesideLink ? `${dirname(path)}/${text}` : text);
    this.create(path);
    if (targetPath === undefined) return;
    if (from === undefined) this.#madeLinks.set(path, targetPath);
    else this.#use(thread, "read", targetPath);
  }

  connect(thread: Thread, socket: number, address: Buffer | undefined): void {
    if (!address || thread.isExcused || !this.#readsCount(thread) || thread.process.role === "jupyter") return;
    const entry = this.sockets.entryFor(thread, socket, address);
    if (entry) this.#journal.note(...entry);
  }

  missed(why: string): void {
    this.#journal.note("unwatched", why);
  }

  #refuses(path: string, how: { follows: boolean }): boolean {
    const what = this.#options.guard?.refusal(path, how);
    if (what !== undefined) this.#journal.note("refused", `tried to change ${what}`);
    return what !== undefined;
  }

  #absolute(thread: Thread, folder: number, text: string | undefined): string | undefined {
    if (!text) return undefined;
    const isRaw = text.startsWith("\0");
    const given = isRaw ? text.slice(1) : text;
    const base = given.startsWith("/") ? "" : thread.target(folder);
    if (base === undefined || (base && !base.startsWith("/"))) return undefined;
    const joined = base ? `${isRaw ? Buffer.from(base).toString("latin1") : base}/${given}` : given;
    if (NOT_A_FILE.test(joined)) return undefined;
    if (!isRaw) return IS_UNTIDY.test(joined) ? tidy(joined) : joined;
    this.#journal.note("raw-path", joined);
    return undefined;
  }

  /** A link that the step has made is its own, but what it reads through that link is not. */
  #behindMadeLinks(path: string): string {
    if (this.#madeLinks.size === 0) return path;
    for (let link = path; link !== "/"; link = dirname(link)) {
      const target = this.#madeLinks.get(link);
      if (target !== undefined && linkTarget(link) !== undefined) return target + path.slice(link.length);
    }
    return path;
  }

  #readsCount({ mutes, process }: Thread): boolean {
    return mutes === 0 && process.role !== "tool";
  }

  #use(thread: Thread, kind: "read" | "looked", path: string): Answer {
    const { role } = thread.process;
    thread.looksInARow = kind === "read" ? 0 : path === thread.lastPath ? thread.looksInARow + 1 : 1;
    thread.lastPath = path;
    if (!this.#readsCount(thread)) return undefined;
    if (role === "jupyter" && (kind === "looked" || !path.endsWith(".ipynb"))) return undefined;
    if (IN_PYTHON_PACKAGES.test(path)) {
      if (kind === "read" && role === "python") this.#defer(thread, ["installed", path, ""]);
      else if (kind === "read" && role !== "hooked-python") this.#journal.note("installed", path);
      return undefined;
    }
    // The looks of the runner's main thread are its hooks' own, or are reported by them.
    if (role === "runner" && kind === "looked" && thread.id === thread.process.id) return undefined;
    if (role === "runner") return this.#useInRunner(kind, path);
    if (kind === "read" && role?.endsWith("python") && /\.pyc?$/.test(path)) return this.#readCode(thread, path);
    const isNew = !this.#journal.of("found").has(path);
    // edata believes a file by its times, so for an edata that the step runs, a look is as good as a read.
    this.#journal.notePath(role === "edata" ? "read" : kind, path);
    if (isNew && kind === "looked") this.#noteIfLink(path);
    return undefined;
  }

  /** The runner's hooks tell what its TypeScript imports. What the system adds is the work of native code and threads. */
  #useInRunner(kind: "read" | "looked", path: string): undefined {
    const isOfLoader = kind === "read" ? LOADER_SETTINGS.test(path) : SOUGHT_BY_LOADER.test(path);
    if (isOfLoader || isInPackage(path) || !isUserFile(path)) return;
    this.#journal.notePath(kind === "read" ? "loaded" : kind, path);
  }

  /** A Python with hooks says for itself whether it reads a .py file as code or as data. */
  #readCode(thread: Thread, path: string): Answer {
    const source = path.replace(BYTECODE, "/$1.py");
    const isOfProject = source.startsWith(`${this.#options.root}/`) && !INSTALLED_IN_PROJECT.test(source);
    const { role, script } = thread.process;
    if (source !== path || (role === "python" && basename(path) === script)) this.#journal.notePath("module", source);
    else if (path.endsWith(".pyc") || (role === "python" && !this.#journal.of("module").has(path))) {
      this.#journal.notePath("read", path);
    }
    // Python trusts a .pyc file by the size and the whole-second time of its source, so a quick edit could run old code.
    return source !== path && isOfProject ? NO_SUCH_FILE : undefined;
  }

  #noteIfLink(path: string): void {
    const target = linkTarget(path);
    if (target !== undefined) this.#journal.note("link", path, target);
  }

  #defer({ process }: Thread, entry: Entry): void {
    process.pending.getOrInsert(`${entry[0]} ${entry[1]}`, entry);
    this.#pythons.add(process);
  }

  #obey(thread: Thread, marker: Marker): Answer {
    const { process } = thread;
    const isRunner = process.role === "runner";
    if (marker === "hooked" && process.role === "python") {
      process.role = "hooked-python";
      process.pending.clear();
    }
    if (marker === "excuse-next") thread.excusesNext = true;
    if (marker === "mute") thread.mutes++;
    if (marker === "unmute") thread.mutes--;
    if (isRunner && (marker === "listen" || marker === "pause")) this.#listensToRunner = marker === "listen";
    if (isRunner && marker === "report") this.#report();
    const { guard } = this.#options;
    if (isRunner && guard && marker.startsWith("since ")) guard.since = Number(marker.slice("since ".length));
    if (isRunner && marker.startsWith("checkpoint ")) {
      const [file, folder] = JSON.parse(marker.slice(marker.indexOf(" ")));
      this.#journal.copyTo(new JournalCopy(file, folder));
    }
    return 0;
  }

  /** Hands the journal over, and starts a new one. */
  #report(): void {
    for (const { pending } of this.#pythons) {
      this.#journal.addAll(pending.values());
      pending.clear();
    }
    for (const what of this.#options.guard?.keepOriginals() ?? []) this.#journal.note("refused", `changed ${what}`);
    ftruncateSync(this.#options.report);
    writeSync(this.#options.report, JSON.stringify(this.#journal), 0);
    this.#journal = this.#journal.next();
    this.#pythons.clear();
    this.#madeLinks.clear();
  }
}

/** Takes "." and ".." out of a path. The second goes up from where a link leads, and not from the link. */
function tidy(path: string): string {
  let tidied = "";
  for (const part of path.split("/")) {
    if (part === "..") tidied = dirname((linkTarget(tidied) && stateAt(tidied) ? realpathSync(tidied) : tidied) || "/");
    else if (part !== "" && part !== ".") tidied = join(tidied || "/", part);
  }
  return tidied || "/";
}

function linkTarget(path: string): string | undefined {
  const stats = unlessItThrows(() => lstatSync(path, { throwIfNoEntry: false }));
  return stats?.isSymbolicLink() ? unlessItThrows(() => readlinkSync(path)) : undefined;
}

function examineProgram(path: string): { interpreter?: string | undefined; is32Bit?: boolean; changesUser: boolean } {
  const [S_ISUID, S_ISGID] = [0o4000, 0o2000];
  const { mode, uid, gid } = statSync(path);
  const changesGroup = mode & S_ISGID && gid !== process.getegid?.() && process.geteuid?.() !== 0;
  const changesUser = Boolean((mode & S_ISUID && uid !== process.geteuid?.()) || changesGroup);
  const start = Buffer.alloc(256);
  try {
    const descriptor = openSync(path, "r");
    readSync(descriptor, start);
    closeSync(descriptor);
  } catch {
    // A program can be run without being readable.
  }
  const text = start.toString();
  return { interpreter: /^#!\s*([^\s\0]+)/.exec(text)?.[1], is32Bit: text.startsWith("\x7fELF\x01"), changesUser };
}
