// Watching by ptrace, where a listener cannot be had. The same filter picks the calls out, so all others run at full
// speed. See ptrace(2).

import { readdirSync } from "node:fs";
import { IS_ARM, installFilter, struct, syscall, wordAt } from "./calls.ts";
import { type Arguments, callsToStop, type Decide } from "./stops.ts";

const TRACE = 0x7ff00000;
const [CONTINUE, GET_REGISTERS, SET_REGISTERS, SEIZE, LISTEN] = [7, 0x4204, 0x4205, 0x4206, 0x4208];
const [GENERAL_REGISTERS, ARM_CALL_NUMBER] = [1, 0x404];
/** To follow forks, vforks, threads and execs, to stop at the filter, and to kill all if the watcher dies. */
const OPTIONS = 0x2 | 0x4 | 0x8 | 0x10 | 0x80 | 0x100000;
const [EVENT_SECCOMP, EVENT_STOP] = [7, 128];
const SIGTRAP = 5;
const STOPPED = 0x7f;
const ALL_CHILDREN = 0x40000000;
const EINTR = 4;

/** The places of a call's number, its arguments and its result among the registers. */
const REGISTERS = IS_ARM
  ? { count: 34, call: 8, args: [0, 1, 2, 3, 4, 5], result: 0 }
  : { count: 27, call: 15, args: [14, 13, 12, 7, 9, 8], result: 10 };

/** For the runner, once it is traced. Without a tracer, the calls would fail. */
export function installTraceFilter(): boolean {
  return installFilter(callsToStop("ptrace"), { action: TRACE, flags: 0 }) === 0;
}

/** Starts to trace every thread of a process. Returns whether the system allows it. */
export function seize(pid: number): boolean {
  if (syscall("ptrace", SEIZE, pid, 0, OPTIONS) < 0) return false;
  // A thread that is not yet traced may start another.
  for (let seized = true; seized; ) {
    const threads = readdirSync(`/proc/${pid}/task`).map(Number);
    seized = threads.filter((thread) => syscall("ptrace", SEIZE, thread, 0, OPTIONS) === 0).length > 0;
  }
  return true;
}

/** Answers stops until no process is left. With nothing traced, it only waits. */
export function answerStops(decide: Decide, onEnd: (pid: number, status: number) => void): void {
  const statuses = new Int32Array(1);
  for (;;) {
    const thread = syscall("wait4", -1, statuses, ALL_CHILDREN);
    if (thread === -EINTR) continue;
    if (thread < 0) return;
    const [status = 0] = statuses;
    if ((status & 0xff) !== STOPPED) {
      onEnd(thread, status);
      continue;
    }
    const [signal, event] = [(status >> 8) & 0xff, status >> 16];
    if (event === EVENT_SECCOMP) answerCall(thread, decide);
    // A process that job control has stopped stays so. A stop with no event is a signal, which is passed on.
    if (event === EVENT_STOP && signal !== SIGTRAP) syscall("ptrace", LISTEN, thread);
    else syscall("ptrace", CONTINUE, thread, 0, event === 0 ? signal : 0);
  }
}

const registers = new Int32Array(2 * REGISTERS.count);
const allRegisters = struct(registers, registers.byteLength);
const noCall = Int32Array.of(-1);

function answerCall(thread: number, decide: Decide): void {
  if (syscall("ptrace", GET_REGISTERS, thread, GENERAL_REGISTERS, allRegisters) < 0) return;
  const args = REGISTERS.args.map((place) => wordAt(registers, place)) as unknown as Arguments;
  const answer = decide(thread, wordAt(registers, REGISTERS.call), args);
  if (answer === undefined) return;
  // The kernel skips a call whose number is -1, and returns what is in the result's register.
  const words = new BigInt64Array(registers.buffer);
  words[REGISTERS.result] = BigInt(answer);
  if (IS_ARM) syscall("ptrace", SET_REGISTERS, thread, ARM_CALL_NUMBER, struct(noCall, noCall.byteLength));
  else words[REGISTERS.call] = -1n;
  syscall("ptrace", SET_REGISTERS, thread, GENERAL_REGISTERS, allRegisters);
}
