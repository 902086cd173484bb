// The system calls that the watcher stops at, those that it makes itself, and the kernel's filter that picks the first
// kind out. The numbers are those of the kernel's unistd_64.h and asm-generic/unistd.h.

import { dlopen, type Pointer, ptr, read } from "bun:ffi";

/** For each call, its number on x64 and on arm64, which lacks the older forms. */
export const CALL_NUMBERS = {
  access: [21],
  chdir: [80, 49],
  chroot: [161, 51],
  connect: [42, 203],
  creat: [85],
  execve: [59, 221],
  execveat: [322, 281],
  faccessat: [269, 48],
  faccessat2: [439, 439],
  getdents: [78],
  getdents64: [217, 61],
  getxattr: [191, 8],
  io_uring_setup: [425, 425],
  ioctl: [16, 29],
  kill: [62, 129],
  link: [86],
  linkat: [265, 37],
  listen: [50, 201],
  lstat: [6],
  memfd_create: [319, 279],
  mkdir: [83],
  mkdirat: [258, 34],
  newfstatat: [262, 79],
  open: [2],
  openat: [257, 56],
  openat2: [437, 437],
  pivot_root: [155, 41],
  ppoll: [271, 73],
  prctl: [157, 167],
  process_vm_readv: [310, 270],
  process_vm_writev: [311, 271],
  ptrace: [101, 117],
  readlink: [89],
  readlinkat: [267, 78],
  recvmsg: [47, 212],
  rename: [82],
  renameat: [264, 38],
  renameat2: [316, 276],
  rmdir: [84],
  rt_sigaction: [13, 134],
  seccomp: [317, 277],
  sendmsg: [46, 211],
  setitimer: [38, 103],
  setns: [308, 268],
  setsid: [112, 157],
  socketpair: [53, 199],
  stat: [4],
  statx: [332, 291],
  symlink: [88],
  symlinkat: [266, 36],
  truncate: [76, 45],
  unlink: [87],
  unlinkat: [263, 35],
  wait4: [61, 260],
  write: [1, 64],
} satisfies Record<string, [x64: number, arm64?: number]>;

export type CallName = keyof typeof CALL_NUMBERS;

export const IS_ARM = process.arch === "arm64";

/** `undefined` for a call that this processor does not have. */
export function numberOf(name: CallName): number | undefined {
  const numbers: readonly number[] = CALL_NUMBERS[name];
  return numbers[IS_ARM ? 1 : 0];
}

const { symbols: libc } = dlopen("libc.so.6", {
  syscall: { args: ["i64", "i64", "i64", "i64", "i64", "i64", "i64"], returns: "i32" },
  __errno_location: { args: [], returns: "ptr" },
});
const ERRNO = libc.__errno_location() as Pointer;

type Argument = number | NodeJS.TypedArray;

/** Makes a system call. A failure gives the negative of its errno, as the kernel does. */
export function syscall(name: CallName, ...args: Argument[]): number {
  const word = (i: number): number => {
    const argument = args[i] ?? 0;
    return typeof argument === "number" ? argument : ptr(argument);
  };
  const result = libc.syscall(numberOf(name) ?? -1, word(0), word(1), word(2), word(3), word(4), word(5));
  return result === -1 ? -read.i32(ERRNO) : result;
}

/** A small array is moved when it is first asked for its buffer, so that has to come before its address is kept. */
function addressOf({ buffer, byteOffset }: NodeJS.TypedArray): number {
  return ptr(buffer as ArrayBuffer, byteOffset);
}

/** The arrays that each struct points to, which must not be collected before it is. */
const pointedTo = new WeakMap<BigInt64Array, Argument[]>();

/** A C struct whose members are all 64 bits wide. An array stands for its address. */
export function struct(...members: Argument[]): BigInt64Array {
  const made = BigInt64Array.from(members, (member) => BigInt(typeof member === "number" ? member : addressOf(member)));
  pointedTo.set(made, members);
  return made;
}

/** The 64-bit number at an index. It is exact for an address or a small number, such as a descriptor of -100. */
export function wordAt(words: Int32Array, index: number): number {
  return (words[2 * index + 1] ?? 0) * 2 ** 32 + ((words[2 * index] ?? 0) >>> 0);
}

/** A test of one argument, by its position, that the kernel makes before it stops a call. */
export type Condition = { argument: number } & ({ oneOf: number[] } | { hasBit: number } | { lacksBit: number });

// The instructions of classic BPF, and the places in `struct seccomp_data`.
const [LOAD, IF_EQUAL, IF_ANY_BIT, RETURN] = [0x20, 0x15, 0x45, 0x06];
const [NUMBER_AT, ARCHITECTURE_AT, ARGUMENTS_AT] = [0, 4, 16];
const ARCHITECTURE = IS_ARM ? 0xc00000b7 : 0xc000003e;
const ALLOW = 0x7fff0000;
const FAIL_AS_UNKNOWN = 0x00050000 | 38;

/** Its jumps say how many instructions to skip if the test holds, and if it does not. */
type Instruction = [code: number, operand: number, ifTrue?: number, ifFalse?: number];

/** The filter that gives `action` for some calls, and lets all others through. */
function filterFor(calls: ReadonlyMap<CallName, Condition | undefined>, action: number): Instruction[] {
  const forCall = (name: CallName, body: Instruction[]): Instruction[] => {
    const number = numberOf(name);
    return number === undefined ? [] : [[IF_EQUAL, number, 0, body.length], ...body];
  };
  const stopIf = (condition: Condition | undefined): Instruction[] => {
    if (!condition) return [[RETURN, action]];
    const load: Instruction = [LOAD, ARGUMENTS_AT + 8 * condition.argument];
    return [load, ...testsOf(condition), [RETURN, ALLOW], [RETURN, action]];
  };
  return [
    // A 32-bit program has other numbers. The decoder notices when one is started.
    [LOAD, ARCHITECTURE_AT],
    [IF_EQUAL, ARCHITECTURE, 1, 0],
    [RETURN, ALLOW],
    [LOAD, NUMBER_AT],
    // io_uring opens files with no call that could be stopped. Programs do without it where it is missing.
    ...forCall("io_uring_setup", [[RETURN, FAIL_AS_UNKNOWN]]),
    ...[...calls].flatMap(([name, condition]) => forCall(name, stopIf(condition))),
    [RETURN, ALLOW],
  ];
}

/** They skip the instruction after the last of them if the condition holds. */
function testsOf(condition: Condition): Instruction[] {
  if ("hasBit" in condition) return [[IF_ANY_BIT, condition.hasBit, 1, 0]];
  if ("lacksBit" in condition) return [[IF_ANY_BIT, condition.lacksBit, 0, 1]];
  return condition.oneOf.map((value, i, all) => [IF_EQUAL, value, all.length - i, 0]);
}

const PR_SET_NO_NEW_PRIVS = 38;
const SET_MODE_FILTER = 1;
const FOR_ALL_THREADS = 1;
/** Without it, kernels before 5.16 turn on defences against speculation that slow all computing down. */
const ALLOW_SPECULATION = 4;

/** Binds this process, and all that it starts, to a filter for good. Returns what seccomp(2) does. */
export function installFilter(
  calls: ReadonlyMap<CallName, Condition | undefined>,
  { action, flags }: { action: number; flags: number },
): number {
  const instructions = filterFor(calls, action);
  const program = Uint32Array.from(
    instructions.flatMap(([code, operand, ifTrue = 0, ifFalse = 0]) => [
      code | (ifTrue << 16) | (ifFalse << 24),
      operand,
    ]),
  );
  syscall("prctl", PR_SET_NO_NEW_PRIVS, 1);
  const allFlags = flags | FOR_ALL_THREADS | ALLOW_SPECULATION;
  return syscall("seccomp", SET_MODE_FILTER, allFlags, struct(instructions.length, program));
}
