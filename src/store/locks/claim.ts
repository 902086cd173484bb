// A claim is a lock that needs nothing of a disk but `rename`. It is a folder with one file, named for its holder.
// A folder cannot be renamed onto one that has a file in it, so only one process gets the claim. A dead holder's file is
// deleted by its own name, so two processes that both find it dead cannot delete each other's.
import {
  chmodSync,
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { namesIn, remove } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { unlessItThrows } from "../../base/errors.ts";
import { bootId } from "../index.ts";

export type Release = () => void;

const TAKEN = ["ENOTEMPTY", "EEXIST", ...(process.platform === "win32" ? ["EPERM"] : [])];
const GONE = ["ENOENT", "ESTALE"];

/** Takes the claim at a path; `undefined` if a living process holds it. */
export function tryClaim(path: string): Release | undefined {
  const holder = newHolderName();
  const staged = temporaryPath(dirname(path));
  try {
    makeSharedFolder(staged);
    writeFileSync(join(staged, holder), "");
    // Ages are measured by the file server's clock, since the machines' clocks may disagree.
    const now = statSync(join(staged, holder)).mtimeMs;
    if (!removeDeadHolders(path, now) || !tryRename(staged, path, holder)) return undefined;
  } catch (error) {
    throw fileError("write", path, error);
  } finally {
    discard(staged);
  }
  const stopHeartbeat = startHeartbeat(join(path, holder));
  return () => {
    stopHeartbeat();
    discard(join(path, holder));
    removeIfEmpty(path);
  };
}

/** Makes a folder that all may write to who may write to its parent, so that they can clear a dead holder's claim. */
export function makeSharedFolder(path: string): void {
  inFolder(dirname(path), () => mkdirSync(path));
  try {
    chmodSync(path, statSync(dirname(path)).mode);
  } catch {
    // Some network disks have no modes.
  }
}

/** Returns whether the claim is free then. */
function removeDeadHolders(path: string, now: number): boolean {
  for (const holder of namesIn(path)) {
    const file = join(path, holder);
    const isAlive = isHolderAlive(holder) ?? now - lastHeartbeat(file) < SILENCE_MS;
    if (isAlive) return false;
    remove(file);
  }
  removeIfEmpty(path);
  return true;
}

/** The file is opened because NFS then asks the server, where `stat` may answer with what it knew a minute ago. */
function lastHeartbeat(file: string): number {
  let fd: number | undefined;
  try {
    fd = openSync(file, "r");
    return fstatSync(fd).mtimeMs;
  } catch (error) {
    if (GONE.includes(errnoOf(error) ?? "")) return -Infinity;
    return statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function tryRename(staged: string, path: string, holder: string): boolean {
  try {
    renameSync(staged, path);
    return true;
  } catch (error) {
    // When its answer is lost, NFS sends a rename again, and reports a failure of what has worked.
    if (statSync(join(path, holder), { throwIfNoEntry: false })) return true;
    if (TAKEN.includes(errnoOf(error) ?? "")) return false;
    throw error;
  }
}

function removeIfEmpty(path: string): void {
  try {
    rmdirSync(path);
  } catch {
    // Another process has taken the claim since, or has removed it.
  }
}

/** Among the fields of /proc/PID/stat that follow the program's name. */
const START_TIME_FIELD = 19;
const ZOMBIE = "Z";

let machine: string | undefined;

/** The same for all processes that can see each other's ids. A container has ids of its own. */
function machineTag(): string {
  machine ??= Bun.hash(`${hostname()} ${bootId()} ${pidNamespace()}`).toString(36);
  return machine;
}

function pidNamespace(): string {
  return unlessItThrows(() => readlinkSync("/proc/self/ns/pid")) ?? "";
}

/** The start time tells a process from a later one with the same id. Only Linux gives it. */
function processState(pid: string): { isZombie: boolean; startTime: string } | undefined {
  const text = unlessItThrows(() => readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = text?.slice(text.lastIndexOf(")") + 2).split(" ");
  return fields && { isZombie: fields[0] === ZOMBIE, startTime: fields[START_TIME_FIELD] ?? "" };
}

/** A file name that says which process this is, and that is never used twice. */
function newHolderName(): string {
  const startTime = processState("self")?.startTime ?? "";
  return [machineTag(), process.pid, startTime, crypto.randomUUID().slice(0, 8)].join("-");
}

/** Whether the process of that name still runs; `undefined` where this machine cannot tell. */
function isHolderAlive(name: string): boolean | undefined {
  const [holderMachine, pid = "", startTime] = name.split("-");
  if (holderMachine !== machineTag()) return undefined;
  const state = processState(pid);
  if (state) return !state.isZombie && state.startTime === startTime;
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(Number(pid), 0);
    return undefined;
  } catch (error) {
    return errnoOf(error) === "ESRCH" ? false : undefined;
  }
}

export const HEARTBEAT_MS = 5000;
/** A holder on another machine that has shown no sign of life for this long is taken to be dead. */
export const SILENCE_MS = 60_000;

/** It writes a byte, because that has the file server set the time by its own clock. "r+" never makes a file anew. */
const THREAD_CODE = `
const { writeFileSync } = require("node:fs");
let paths = [];
self.onmessage = ({ data }) => (paths = data);
setInterval(() => {
  for (const path of paths) {
    try {
      writeFileSync(path, ".", { flag: "r+" });
    } catch {}
  }
}, ${HEARTBEAT_MS});
`;

const beating = new Set<string>();
let thread: Bun.Worker | undefined;

/** Rewrites a file every few seconds, from a thread that goes on while this one is busy. Returns what stops that. */
function startHeartbeat(path: string): () => void {
  if (!thread) {
    thread = new Worker(URL.createObjectURL(new Blob([THREAD_CODE]))) as unknown as Bun.Worker;
    thread.unref();
  }
  beating.add(path);
  thread.postMessage([...beating]);
  return () => {
    beating.delete(path);
    thread?.postMessage([...beating]);
  };
}
