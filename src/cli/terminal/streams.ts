import { fstatSync, statSync, writeSync } from "node:fs";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";

// These write straight to the descriptors: setting up `process.stdout` takes longer than a whole up-to-date check.
const STDOUT = 1;
const STDERR = 2;

/** Whoever was reading the results has gone, as `head` does. That ends the command, and is no failure. */
export class ClosedPipe extends Error {}

function writeAll(fd: number, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done, Math.min(bytes.length - done, 2 ** 30));
    } catch (error) {
      if (errnoOf(error) !== "EAGAIN") throw error;
      Bun.sleepSync(1);
    }
  }
}

export function writeOut(content: string | Uint8Array): void {
  try {
    if (process.platform === "win32" && isTerminal("stdout")) process.stdout.write(content);
    else writeAll(STDOUT, content);
  } catch (error) {
    throw errnoOf(error) === "EPIPE" || errnoOf(error) === "ECONNRESET"
      ? new ClosedPipe()
      : fileError("write", "standard output", error);
  }
}

export function writeErr(text: string): void {
  try {
    if (process.platform === "win32" && isTerminal("stderr")) process.stderr.write(text);
    else writeAll(STDERR, text);
  } catch {
    // There is nowhere left to say so.
  }
}

/** Under GitHub Actions, a line of someone's text could otherwise pass for a command to the runner. */
export function inert(text: string): string {
  return process.env.GITHUB_ACTIONS ? text.replace(/^(\s*):(?=:)/gm, "$1: ").replaceAll("##[", "## [") : text;
}

export function print(text: string): void {
  writeOut(inert(text.endsWith("\n") ? text : `${text}\n`));
}

type Stream = "stdout" | "stderr";

export function isTerminal(stream: Stream): boolean {
  try {
    const stats = fstatSync(stream === "stdout" ? STDOUT : STDERR);
    const cannotBe =
      !stats.isCharacterDevice() || (process.platform !== "win32" && stats.rdev === statSync("/dev/null").rdev);
    return !cannotBe && process[stream].isTTY === true;
  } catch {
    return false;
  }
}

export function hasColour(stream: Stream): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal(stream);
}

export function widthOf(stream: Stream): number {
  return (isTerminal(stream) && process[stream].columns) || Number(process.env.COLUMNS) || 100;
}
