// What edata, a watcher and the processes that it watches say to each other. It loads no native code, so that any
// command can import it.

import { existsSync } from "node:fs";
import { observedVariable } from "../../base/disk/find-program.ts";
import type { Paths } from "../../catalog/settings.ts";
import type { RawPlace } from "../../sources/raw/owners.ts";

/** How a watcher stops a process's calls. ptrace is several times slower, and works on older kernels. */
export type Way = "seccomp" | "ptrace";

/** The best way that a run may be watched in. */
export type Watching = Way | "none";

/**
 * A watched process speaks to its watcher by looking for a path that starts with this. No such path can exist, and the
 * watcher answers that it does. So a marker is in order with the process's other calls, and costs no more than one.
 * src/python/edata/_observe uses them too.
 */
export const MARKER = "/dev/null/edata/";

export type Marker =
  | "hello"
  /** The runner's own calls count between these two. */
  | "listen"
  | "pause"
  /** The runner asks for the journal so far. */
  | "report"
  /** The runner names a file to keep the journal in, once the step writes to its checkpoint folder. */
  | `checkpoint ${string}`
  /** The runner says when the build of its step began. */
  | `since ${number}`
  /** This Python reports its imports itself. */
  | "hooked"
  /** This thread's next listing or connection is not the step's use. */
  | "excuse-next"
  /** Nor is anything that it reads between these two. */
  | "mute"
  | "unmute";

/** Returns whether a watcher has heard it. */
export function mark(marker: Marker): boolean {
  return process.platform === "linux" && existsSync(MARKER + marker);
}

/** The descriptors that a watcher gives its runner, after that of edata's channel. */
export const CHANNEL = 3;
export const SOCKET = 4;
export const REPORT = 5;

/** The watcher's last word, on edata's channel. */
export interface RunnerEnded {
  type: "ended";
  exitCode: number | null;
  /** By its number or its name. */
  signal: number | string | null;
  /** Present if the watcher has ended the runner, because watching in that way would break its step. */
  gaveUp?: { needs: Watching; why: string } | undefined;
}

export interface BestWatching {
  way: Watching;
  /** Why it is no better. */
  why?: string;
}

/** The best way that this edata may watch steps in. `EDATA_WATCH` is "0" for none, or "ptrace". */
export function allowedWatching(): BestWatching {
  if (process.platform !== "linux") return { way: "none", why: "only Linux can watch a program" };
  const setting = observedVariable("EDATA_WATCH");
  if (setting === "0") return { way: "none", why: "EDATA_WATCH is 0" };
  // The outer watcher gets every call first, and sees all that this edata does.
  if (mark("hello")) return { way: "none", why: "edata itself runs inside a step" };
  return { way: setting === "ptrace" ? "ptrace" : "seccomp" };
}

export const NO_WAY_TO_WATCH = "the system allows neither seccomp nor ptrace";

/** The variable in which a watcher gets this, as JSON. */
export const GUARD_VARIABLE = "EDATA_GUARDED";

/** What a step may not change. If the step runs in a mirror, all of this is about the real project. */
export interface Guarded {
  root: string;
  paths: Pick<Paths, "index" | "scratch" | "displaced">;
  raw: RawPlace[];
  /** The folders that are edata's own. A mirror lies in one. */
  own: string[];
  isMirrored: boolean;
}
