// The calls at which a step is stopped, and what each one's arguments mean. Both ways of watching use this table, once
// to make the kernel's filter and then to hand each call to the decoder.

import { constants } from "node:fs";
import { messageOf } from "../../base/errors.ts";
import { type CallName, type Condition, numberOf } from "./calls.ts";
import type { Answer, Decoder } from "./decoder.ts";
import type { Way } from "./protocol.ts";
import { CWD, type Thread, Threads } from "./threads.ts";

export type Arguments = readonly [number, number, number, number, number, number];
/** Says what becomes of a call that a thread has been stopped in. */
export type Decide = (thread: number, call: number, args: Arguments) => Answer;
type Handler = (decoder: Decoder, thread: Thread, args: Arguments) => unknown;

const AT_EMPTY_PATH = 0x1000;
const CREATING = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC;
const LONGEST_ADDRESS = 128;
const SA_RESTART = 0x10000000;
/** SIGCHLD, SIGURG, SIGVTALRM, SIGPROF and SIGWINCH. They come at any moment, and are not meant to end a wait. */
const PASSING_SIGNALS = [17, 23, 26, 27, 28];
const NEW_LISTENER = 8;

const looks: Handler = (decoder, thread, [path]) => decoder.look(thread, CWD, path);
const looksAt: Handler = (decoder, thread, [folder, path]) => decoder.look(thread, folder, path);
const lists: Handler = (decoder, thread, [folder]) => decoder.list(thread, folder);
const removes: Handler = (decoder, thread, [path]) => decoder.write("replaced", decoder.pathOf(thread, CWD, path));
const movesAt: Handler = (decoder, thread, [fromFolder, from, toFolder, to]) =>
  decoder.move(decoder.pathOf(thread, fromFolder, from), decoder.pathOf(thread, toFolder, to));
const entersContainer: Handler = (decoder) => decoder.missed("it runs in a container, whose paths are its own");

/** The calls that both ways stop at. A `stat` of a descriptor, by far the commonest, is let through by the kernel. */
const FILE_CALLS: [CallName, Handler, Condition?][] = [
  [
    "openat",
    (decoder, thread, [folder, path, flags]) => decoder.open(thread, decoder.pathOf(thread, folder, path), flags),
  ],
  ["newfstatat", looksAt, { argument: 3, lacksBit: AT_EMPTY_PATH }],
  ["statx", looksAt, { argument: 2, lacksBit: AT_EMPTY_PATH }],
  ["open", (decoder, thread, [path, flags]) => decoder.open(thread, decoder.pathOf(thread, CWD, path), flags)],
  ["creat", (decoder, thread, [path]) => decoder.open(thread, decoder.pathOf(thread, CWD, path), CREATING)],
  [
    "openat2",
    (decoder, thread, [folder, path, how]) =>
      decoder.open(thread, decoder.pathOf(thread, folder, path), thread.bytesAt(how, 4)?.readInt32LE() ?? 0),
  ],
  ["stat", looks],
  ["lstat", looks],
  ["access", looks],
  ["chdir", looks],
  ["readlink", looks],
  ["faccessat", looksAt],
  ["faccessat2", looksAt],
  ["readlinkat", looksAt],
  ["getdents", lists],
  ["getdents64", lists],
  ["execve", (decoder, thread, [path]) => decoder.run(thread, decoder.pathOf(thread, CWD, path))],
  [
    "execveat",
    (decoder, thread, [folder, path]) =>
      decoder.run(thread, decoder.pathOf(thread, folder, path) ?? thread.target(folder)),
  ],
  ["rename", (decoder, thread, [from, to]) => movesAt(decoder, thread, [CWD, from, CWD, to, 0, 0])],
  ["renameat", movesAt],
  ["renameat2", movesAt],
  ["unlink", removes],
  ["rmdir", removes],
  ["unlinkat", (decoder, thread, [folder, path]) => decoder.write("replaced", decoder.pathOf(thread, folder, path))],
  ["truncate", (decoder, thread, [path]) => decoder.write("wrote", decoder.pathOf(thread, CWD, path))],
  ["mkdir", (decoder, thread, [path]) => decoder.create(decoder.pathOf(thread, CWD, path))],
  ["mkdirat", (decoder, thread, [folder, path]) => decoder.create(decoder.pathOf(thread, folder, path))],
  ["symlink", (decoder, thread, [target, path]) => decoder.link(thread, undefined, target, [CWD, path])],
  ["symlinkat", (decoder, thread, [target, folder, path]) => decoder.link(thread, undefined, target, [folder, path])],
  ["link", (decoder, thread, [target, path]) => decoder.link(thread, CWD, target, [CWD, path])],
  ["linkat", (decoder, thread, [from, target, folder, path]) => decoder.link(thread, from, target, [folder, path])],
  ["listen", (decoder, thread, [socket]) => decoder.sockets.noteListener(thread, socket)],
  [
    "connect",
    (decoder, thread, [socket, address, length]) =>
      decoder.connect(thread, socket, thread.bytesAt(address, Math.min(length, LONGEST_ADDRESS))),
  ],
  ["chroot", entersContainer],
  ["pivot_root", entersContainer],
  ["setns", entersContainer],
  // The newest listener gets a process's calls, and there can be only one.
  [
    "seccomp",
    (decoder, { id }) => decoder.giveUp("none", "it watches system calls itself", id),
    { argument: 1, hasBit: NEW_LISTENER },
  ],
];

/**
 * The calls that each way has to stop at so as not to break a step. Under seccomp, a signal that comes while a call waits
 * for the watcher makes it fail with EINTR, unless the handler asks for a restart. No program expects that of `stat`.
 */
const OWN_CALLS: Record<Way, [CallName, Handler, Condition?][]> = {
  seccomp: [
    [
      "rt_sigaction",
      (_, thread, [, action]) => askForRestarts(thread, action),
      { argument: 0, oneOf: PASSING_SIGNALS },
    ],
    // SIGALRM is meant to end waits, so its handler is left alone. A timer that repeats would hit a call sooner or later.
    [
      "setitimer",
      (decoder, thread, [, timer]) => {
        if (thread.bytesAt(timer, 16)?.some(Boolean))
          decoder.giveUp("ptrace", "it sets a timer that repeats", thread.id);
      },
      { argument: 0, oneOf: [0] },
    ],
  ],
  ptrace: [["ptrace", (decoder, { id }) => decoder.giveUp("none", "it traces processes itself", id)]],
};

/** What the kernel's filter is made from. */
export function callsToStop(way: Way): Map<CallName, Condition | undefined> {
  return new Map([...FILE_CALLS, ...OWN_CALLS[way]].map(([name, , condition]) => [name, condition]));
}

/** The flags of a handler follow its address, in the kernel's form of `struct sigaction`. */
function askForRestarts(thread: Thread, action: number): void {
  const flags = action === 0 ? undefined : thread.bytesAt(action + 8, 4)?.readInt32LE();
  if (flags === undefined || flags & SA_RESTART) return;
  thread.writeAt(action + 8, Buffer.from(Int32Array.of(flags | SA_RESTART).buffer));
}

/** Hands the calls of a runner, and of all that it starts, to a decoder. */
export function decideWith(decoder: Decoder, { way, runner }: { way: Way; runner: number }): Decide {
  const threads = new Threads(runner);
  const handlers = new Map([...FILE_CALLS, ...OWN_CALLS[way]].map(([name, handle]) => [numberOf(name), handle]));
  return (id, call, args) => {
    const thread = threads.get(id);
    const handle = handlers.get(call);
    // A marker comes as a look, and is heard from anyone.
    if (!decoder.hears(thread) && handle !== looks && handle !== looksAt) return undefined;
    // A listing takes several calls, and the excuse of the first holds for all.
    if (handle !== lists) [thread.isExcused, thread.excusesNext] = [thread.excusesNext, false];
    try {
      const answer = handle?.(decoder, thread, args);
      if (thread.isClosed) decoder.missed("one of its processes does not let itself be watched");
      return typeof answer === "number" ? answer : undefined;
    } catch (error) {
      decoder.missed(`the watcher failed: ${messageOf(error)}`);
      return undefined;
    }
  };
}
