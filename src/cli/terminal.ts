// Writing to stdout and stderr, and how much there is to say.

import { fstatSync, statSync, writeSync } from "node:fs";
import { errnoOf, fileError } from "../base/disk/system-errors.ts";

// These write straight to the descriptors: setting up `process.stdout` takes longer than a whole up-to-date check.
const STDOUT = 1;
const STDERR = 2;

const MAX_WRITE_BYTES = 2 ** 30;
const DEFAULT_WIDTH = 100;
/** The first colon of a "::" that starts a line, which is how a GitHub Actions workflow command begins. */
const WORKFLOW_COMMAND_START = /^(\s*):(?=:)/gm;
const RANKS = { debug: 0, info: 1, warning: 2, error: 3 };

/** The reader of stdout has closed the pipe, as `head` does. That ends the command, and is not a failure. */
export class ClosedPipe extends Error {}

function writeAll(fd: number, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done, Math.min(bytes.length - done, MAX_WRITE_BYTES));
    } catch (error) {
      if (errnoOf(error) !== "EAGAIN") throw error;
      // A non-blocking pipe is full, so wait for its reader to catch up.
      Bun.sleepSync(1);
    }
  }
}

export function writeOut(content: string | Uint8Array): void {
  try {
    if (process.platform === "win32" && isTerminal("stdout")) process.stdout.write(content);
    else writeAll(STDOUT, content);
  } catch (error) {
    const errno = errnoOf(error);
    if (errno === "EPIPE" || errno === "ECONNRESET") throw new ClosedPipe();
    throw fileError("write", "standard output", error);
  }
}

export function writeErr(text: string): void {
  try {
    if (process.platform === "win32" && isTerminal("stderr")) process.stderr.write(text);
    else writeAll(STDERR, text);
  } catch {
    // When stderr itself fails, there is nowhere to report that.
  }
}

/** Under GitHub Actions, breaks up any text that the runner would take for a workflow command. */
export function inert(text: string): string {
  if (!process.env.GITHUB_ACTIONS) return text;
  return text.replace(WORKFLOW_COMMAND_START, "$1: ").replaceAll("##[", "## [");
}

export function print(text: string): void {
  writeOut(inert(text.endsWith("\n") ? text : `${text}\n`));
}

type Stream = "stdout" | "stderr";

export function isTerminal(stream: Stream): boolean {
  try {
    const stats = fstatSync(stream === "stdout" ? STDOUT : STDERR);
    // The cheap tests come first, because reading `isTTY` sets up the stream.
    if (!stats.isCharacterDevice()) return false;
    const isDevNull = process.platform !== "win32" && stats.rdev === statSync("/dev/null").rdev;
    return !isDevNull && process[stream].isTTY === true;
  } catch {
    return false;
  }
}

export function hasColour(stream: Stream): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal(stream);
}

export function widthOf(stream: Stream): number {
  const terminalWidth = isTerminal(stream) ? process[stream].columns : undefined;
  return terminalWidth || Number(process.env.COLUMNS) || DEFAULT_WIDTH;
}

/** Each value that `LOGLEVEL` may have, with the lowest rank that it lets through. */
const THRESHOLDS = new Map<string, number>([
  ...Object.entries(RANKS),
  ["trace", RANKS.debug],
  ["warn", RANKS.warning],
  ["critical", RANKS.error],
  ["fatal", RANKS.error],
  ["silent", RANKS.error],
  ["quiet", RANKS.error],
]);

/** Whether `LOGLEVEL` lets messages of that level through. Errors always get through. */
export function shows(level: keyof typeof RANKS): boolean {
  const chosen = process.env.LOGLEVEL?.toLowerCase() ?? "";
  const threshold = THRESHOLDS.get(chosen) ?? RANKS.info;
  return RANKS[level] >= threshold;
}

/** Until this is disposed of, edata outlives a Ctrl-C, as a shell does while its program runs. It only tells `onCtrlC`. */
export function leaveCtrlC(onCtrlC = (): void => {}): Disposable {
  const usual = process.listeners("SIGINT");
  process.on("SIGINT", onCtrlC);
  for (const listener of usual) process.off("SIGINT", listener);
  return {
    [Symbol.dispose]() {
      for (const listener of usual) process.on("SIGINT", listener);
      process.off("SIGINT", onCtrlC);
    },
  };
}
