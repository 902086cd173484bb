import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { errnoOf } from "../../base/disk/system-errors.ts";
import { bootId } from "../index.ts";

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
  try {
    return readlinkSync("/proc/self/ns/pid");
  } catch {
    return "";
  }
}

/** The start time tells a process from a later one with the same id. Only Linux gives it. */
function processState(pid: string): { isZombie: boolean; startTime: string } | undefined {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
    return { isZombie: fields[0] === ZOMBIE, startTime: fields[START_TIME_FIELD] ?? "" };
  } catch {
    return undefined;
  }
}

/** A file name that says which process this is, and that is never used twice. */
export function newHolderName(): string {
  const startTime = processState("self")?.startTime ?? "";
  return [machineTag(), process.pid, startTime, crypto.randomUUID().slice(0, 8)].join("-");
}

/** Whether the process of that name still runs; `undefined` where this machine cannot tell. */
export function isHolderAlive(name: string): boolean | undefined {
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
