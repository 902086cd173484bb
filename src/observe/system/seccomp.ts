// Watching by seccomp's user notification: the kernel holds a thread in its call, and tells whoever has the filter's
// listener. It needs Linux 5.7, and a process can have only one listener. See seccomp_unotify(2).

import { installFilter, struct, syscall, wordAt } from "./calls.ts";
import { type Arguments, callsToStop, type Decide } from "./stops.ts";

const NOTIFY = 0x7fc00000;
const NEW_LISTENER = 8;
/** Lets a filter for all threads have a listener. */
const THREADS_FAIL_WITH_ESRCH = 16;
/** From Linux 5.19, only a fatal signal interrupts a call that the watcher has taken up. */
const WAIT_KILLABLE = 32;

const RECEIVE = 0xc0502100;
const SEND = 0xc0182101;
const SET_FLAGS = 0x40082104;
/** From Linux 6.6, the watcher and the thread hand one core back and forth, which is five times as fast. */
const WAKE_ON_SAME_CORE = 1;
const GO_ON = 1;
const READABLE = 1;
/** Processes that have ended are collected at least this often, since a step may be waiting for one to be gone. */
const IDLE_NANOSECONDS = 50_000_000;
const CALLS_BETWEEN_COLLECTIONS = 512;

/** For the runner. Returns the listener, or a negative number if there can be none. */
export function installListener(): number {
  const install = (flags: number): number =>
    installFilter(callsToStop("seccomp"), { action: NOTIFY, flags: flags | NEW_LISTENER | THREADS_FAIL_WITH_ESRCH });
  const listener = install(WAIT_KILLABLE);
  return listener >= 0 ? listener : install(0);
}

/**
 * Answers calls until no process is left. `socket` closes when the runner ends. `collect` takes up the children that
 * have ended, and says whether any are left.
 */
export function answerNotifications(
  { listener, socket }: { listener: number; socket: number },
  { decide, collect }: { decide: Decide; collect(): boolean },
): void {
  syscall("ioctl", listener, SET_FLAGS, WAKE_ON_SAME_CORE);
  // These are two of `struct pollfd`, a `struct seccomp_notif` and a `struct seccomp_notif_resp`.
  const polled = Int32Array.of(listener, READABLE, socket, READABLE);
  const notification = new Int32Array(20);
  const response = new Int32Array(6);
  const timeout = struct(0, 0);
  const eventsOf = (index: number): number => (polled[2 * index + 1] ?? 0) >>> 16;
  for (let calls = 1; ; calls++) {
    syscall("ppoll", polled, 2, timeout);
    const hasCall = (eventsOf(0) & READABLE) !== 0;
    if ((!hasCall || calls % CALLS_BETWEEN_COLLECTIONS === 0) && !collect()) return;
    // A process closes its descriptors a moment before it can be collected, so the next wait is a short one.
    const isRunnerEnding = eventsOf(1) !== 0;
    if (isRunnerEnding) polled[2] = -1;
    timeout[1] = BigInt(isRunnerEnding ? IDLE_NANOSECONDS / 25 : IDLE_NANOSECONDS);
    // Receiving fails if a signal has taken the call back meanwhile.
    if (!hasCall || syscall("ioctl", listener, RECEIVE, notification.fill(0)) < 0) continue;
    const argument = (i: number): number => wordAt(notification, 4 + i);
    const args: Arguments = [argument(0), argument(1), argument(2), argument(3), argument(4), argument(5)];
    const answer = decide(notification[2] ?? 0, notification[4] ?? 0, args);
    response.set(notification.subarray(0, 2));
    response[4] = answer ?? 0;
    response[5] = answer === undefined ? GO_ON : 0;
    syscall("ioctl", listener, SEND, response);
  }
}
