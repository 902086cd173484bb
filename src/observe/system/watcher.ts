// The watcher: a process that starts one runner, and sees every call by which that runner, or anything that it starts,
// comes to a file, a program or the network. Preloading a library would miss static programs, and Bun itself.
//
// It is a process of its own because a watched thread waits for it, for ever if need be. It is the runner's parent
// because Yama lets only an ancestor read a process's memory. It adopts orphans, and ends only with the last of them,
// since a daemon's calls would fail without it. The runner has edata's channel, and the watcher writes to that only once.

import { closeSync, fstatSync, readSync, writeSync } from "node:fs";
import { ownCommand, RUNNER_ARGUMENT } from "../../base/own-process.ts";
import type { Entry } from "../journal.ts";
import { struct, syscall } from "./calls.ts";
import { Decoder } from "./decoder.ts";
import { Guard } from "./guard.ts";
import { CHANNEL, GUARD_VARIABLE, mark, REPORT, type RunnerEnded, SOCKET, type Way } from "./protocol.ts";
import { answerStops, installTraceFilter, seize } from "./ptrace.ts";
import { answerNotifications, installListener } from "./seccomp.ts";
import { decideWith } from "./stops.ts";

const PR_SET_CHILD_SUBREAPER = 36;
const [AF_UNIX, SOCK_STREAM] = [1, 1];
const [SOL_SOCKET, SCM_RIGHTS] = [1, 1];
const SIGKILL = 9;
const WNOHANG = 1;
const [EINTR, ECHILD] = [4, 10];

/** The main function of the watcher. A runner in the foreground stays in edata's process group. */
export function watch(best: Way, place: "foreground" | "background"): never {
  syscall("prctl", PR_SET_CHILD_SUBREAPER, 1);
  const pair = new Int32Array(2);
  syscall("socketpair", AF_UNIX, SOCK_STREAM, 0, pair);
  const [socket = -1, runnersSocket = -1] = pair;
  const report = syscall("memfd_create", Buffer.from("journal\0"));
  const { pid: runner } = Bun.spawn([...ownCommand(), RUNNER_ARGUMENT, best], {
    env: {
      ...process.env,
      // A debugger is for the runner, and not for this process.
      BUN_INSPECT: process.env.EDATA_INSPECT,
      [GUARD_VARIABLE]: undefined,
      NODE_CHANNEL_FD: String(CHANNEL),
      NODE_CHANNEL_SERIALIZATION_MODE: "json",
      BUN_FEATURE_FLAG_NO_ORPHANS: "1",
    },
    stdio: ["inherit", "inherit", "inherit", CHANNEL, runnersSocket, report],
    detached: place === "background",
  });
  closeSync(runnersSocket);
  // From here on, neither Ctrl-C nor the closing of the terminal reaches this process.
  syscall("setsid");

  let gaveUp: RunnerEnded["gaveUp"];
  const guarded = process.env[GUARD_VARIABLE];
  const guard = guarded ? new Guard(JSON.parse(guarded)) : undefined;
  const decoder = new Decoder({
    guard,
    root: process.cwd(),
    report,
    giveUp(needs, why, culprit) {
      gaveUp ??= { needs, why };
      for (const pid of [culprit, runner]) syscall("kill", pid, SIGKILL);
    },
  });
  const onEnd = (pid: number, status: number): void => {
    if (pid === runner) sayLastWord(status, gaveUp);
  };

  const listener = receiveDescriptor(socket);
  if (listener === undefined) {
    const isTraced = seize(runner);
    syscall("write", socket, Uint8Array.of(Number(isTraced)), 1);
    answerStops(decideWith(decoder, { way: "ptrace", runner }), onEnd);
  } else {
    const decide = decideWith(decoder, { way: "seccomp", runner });
    answerNotifications({ listener, socket }, { decide, collect: () => collectEnded(onEnd) });
  }
  guard?.keepOriginals();
  process.exit(0);
}

/** Takes up the children that have ended. Returns whether any are left. */
function collectEnded(onEnd: (pid: number, status: number) => void): boolean {
  const status = new Int32Array(1);
  for (;;) {
    const pid = syscall("wait4", -1, status, WNOHANG);
    if (pid <= 0) return pid !== -ECHILD;
    onEnd(pid, status[0] ?? 0);
  }
}

/** Says how the runner has ended, and lets go of what edata and its caller may be waiting on. */
function sayLastWord(status: number, gaveUp: RunnerEnded["gaveUp"]): void {
  const signal = status & 0x7f;
  const ended: RunnerEnded = { type: "ended", exitCode: signal ? null : status >> 8, signal: signal || null, gaveUp };
  const line = Buffer.from(`${JSON.stringify(ended)}\n`);
  // It fails if edata has gone, which leaves nobody to tell.
  syscall("write", CHANNEL, line, line.length);
  for (const descriptor of [0, 1, 2, CHANNEL]) closeSync(descriptor);
  process.chdir("/");
}

// A message of one byte, with room for a descriptor to go with it. See cmsg(3).
const control = Int32Array.of(20, 0, SOL_SOCKET, SCM_RIGHTS, -1, 0);
const DESCRIPTOR_AT = 4;
const message = struct(0, 0, struct(new Uint8Array(1), 1), 1, control, control.byteLength, 0);

function receiveDescriptor(socket: number): number | undefined {
  while (syscall("recvmsg", socket, message) === -EINTR);
  const descriptor = control[DESCRIPTOR_AT] ?? -1;
  return descriptor < 0 ? undefined : descriptor;
}

/** The runner's side: puts this process under its watcher. Returns the way, or `undefined` if the system allows none. */
export function submitToWatcher(best: Way): Way | undefined {
  const listener = best === "seccomp" ? installListener() : -1;
  // Until the watcher has the listener, any call that the filter stops would wait for ever.
  if (listener >= 0) {
    control[DESCRIPTOR_AT] = listener;
    syscall("sendmsg", SOCKET, message);
    closeSync(listener);
  } else {
    const answer = new Uint8Array(1);
    writeSync(SOCKET, answer);
    readSync(SOCKET, answer);
    if (answer[0] === 0 || !installTraceFilter()) return undefined;
  }
  return mark("hello") ? (listener >= 0 ? "seccomp" : "ptrace") : undefined;
}

/** For the runner: all that the watcher has seen since it was last asked. */
export function takeReport(): Entry[] {
  if (!mark("report")) return [["unwatched", "its watcher stopped answering", ""]];
  const bytes = Buffer.allocUnsafe(fstatSync(REPORT).size);
  readSync(REPORT, bytes, 0, bytes.length, 0);
  return JSON.parse(bytes.toString());
}
