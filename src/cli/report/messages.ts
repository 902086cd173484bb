// How a command's result or error reaches the user: as text or JSON, and as an exit code.

import { isAbsolute } from "node:path";
import { isInside, portablePath } from "../../base/disk/files.ts";
import { type EasydataError, type ErrorCode, type ErrorJson, errorToJson, type Location } from "../../base/errors.ts";
import { plural, printable, singleQuoted } from "../../base/words.ts";
import { paint } from "../../views/style.ts";
import { hasColour, inert, print, shows, writeErr, writeOut } from "../terminal.ts";
import { annotation } from "./github.ts";

const MOST_ERRORS = 20;
const NEEDS_NO_SHELL_QUOTES = /^[\p{L}\p{N}_.,=/-]+$/u;
/** Captures "://user:" and the password, in a URL such as "redis://user:password@host". */
const PASSWORD_IN_URL = /(:\/\/[^\s/:]*:)([^\s/]+)(?=@)/g;
const EXCERPT_WIDTH = 110;

/** What a command has to say at its end. Only the form that was asked for is worked out. */
export interface Result {
  /** The members of the JSON object, beside `ok` and `errors`. They are public: see scripts/command-reference.md. */
  json?: () => object;
  /** For stdout, without --json. */
  text?: () => string;
  /** The first gives the exit code. */
  errors?: readonly EasydataError[];
  /** In place of that code, the one of a program that edata ran for the user. */
  exitCode?: number;
  /** For stderr, after the errors, without --json. */
  epilogue?: string;
}

export function jsonText({ json, errors = [] }: Result): string {
  return `${JSON.stringify({ ok: errors.length === 0, ...json?.(), errors: errors.map(errorJson) }, null, 2)}\n`;
}

/** Prints a result, and returns the exit code that goes with it. */
export function present(result: Result, asJson: boolean): number {
  const { errors = [], epilogue } = result;
  if (asJson) {
    writeOut(jsonText(result));
  } else {
    const text = result.text?.();
    if (text) print(text);
  }
  for (const error of errors.slice(0, MOST_ERRORS)) writeErr(formatMessage("error", error));
  if (errors.length > MOST_ERRORS) writeErr(`And ${plural(errors.length - MOST_ERRORS, "more error")}.\n`);
  if (epilogue && !asJson) writeErr(`${epilogue}\n`);
  return result.exitCode ?? (errors[0] ? exitCodeOf(errors[0]) : 0);
}

export const EXIT_CODES: Record<ErrorCode, number> = {
  STEP_FAILED: 1,
  STEP_TIMEOUT: 1,
  DOWNLOAD_FAILED: 1,
  WRITE_FAILED: 1,
  REMOTE_FAILED: 1,
  QUEUE_FAILED: 1,
  INPUT_CHANGED: 1,
  INTERNAL: 1,
  READ_FAILED: 2,
  BAD_USAGE: 2,
  BAD_NAME: 2,
  BAD_CATALOG: 2,
  BAD_CODE: 2,
  BAD_INPUT: 2,
  BAD_VALUE: 2,
  NEWER_FORMAT: 2,
  NOT_FOUND: 2,
  COLLISION: 2,
  HASH_MISMATCH: 3,
  NOT_PINNED: 3,
  PIN_EDITED: 3,
  DAMAGED_FILE: 3,
  CHECK_FAILED: 3,
  INTERRUPTED: 130,
};

export function exitCodeOf({ code }: Pick<EasydataError, "code">): number {
  return EXIT_CODES[code] ?? 1;
}

/** The path from the working directory. A file outside it keeps its absolute path, unless that is the longer one. */
export function shownPath(file: string): string {
  if (!isAbsolute(file)) return file;
  const relative = portablePath(process.cwd(), file) || ".";
  return isInside(process.cwd(), file) || relative.length < file.length ? relative : file;
}

/** A word as one would type it in a shell. */
export function shellWord(word: string): string {
  return NEEDS_NO_SHELL_QUOTES.test(word) ? word : singleQuoted(printable(word));
}

/** An error in JSON output. */
export function errorJson(error: EasydataError): ErrorJson {
  const { message, location, hint } = error;
  return {
    ...errorToJson(error),
    message: withoutPasswords(message),
    location: location && {
      ...location,
      file: shownPath(location.file),
      text: location.text && withoutPasswords(location.text),
    },
    hint: hint && withoutPasswords(hint),
  };
}

interface Message {
  message: string;
  location?: Location | undefined;
  hint?: string | undefined;
  cause?: unknown;
}

/** The line of the user's file, and below it carets under the fault. A long line is cut to the part around that. */
function excerpt({ text, column = 1, length = 1 }: Location, mark: (text: string) => string): string[] {
  if (text === undefined || text.trim() === "") return [];
  const shown = (from: number, to: number): string => printable(text.slice(from, to).replaceAll("\t", " "));
  const indentation = text.search(/\S/);
  const faultStart = column - 1;
  const start = Math.max(indentation, faultStart - EXCERPT_WIDTH / 2);
  const end = start + EXCERPT_WIDTH;
  const faultEnd = Math.min(faultStart + length, end);
  const padding = " ".repeat(Bun.stringWidth(shown(start, faultStart)));
  const faultWidth = Bun.stringWidth(shown(faultStart, faultEnd));
  const carets = "^".repeat(Math.max(1, faultWidth));
  return [`    ${shown(start, end).trimEnd()}`, `    ${padding}${mark(carets)}`];
}

/** The cause, the place and the fix, as lines for stderr. */
export function formatMessage(kind: "error" | "warning", { message, location, hint, cause }: Message): string {
  const { bold, cyan, red, yellow } = paint(hasColour("stderr"));
  const tint = kind === "error" ? red : yellow;
  const lines = [`${bold(tint(`${kind}:`))} ${printable(message, { keepLines: true })}`];
  if (location) {
    const place = [shownPath(location.file), location.line, location.line && location.column].filter(Boolean).join(":");
    lines.push(`  ${cyan(printable(place))}`, ...excerpt(location, tint));
  }
  if (hint) lines.push(`${bold("hint:")} ${printable(hint, { keepLines: true })}`);
  if (shows("debug") && cause instanceof Error) lines.push(cause.stack ?? "");
  return withoutPasswords(`${inert(lines.join("\n"))}\n${annotation(kind, { message, location, hint })}`);
}

/**
 * A message may quote a URL, from a misplaced argument or a line of the config. The mask is as long as the password,
 * so that the carets below still line up.
 */
function withoutPasswords(text: string): string {
  return text.replace(PASSWORD_IN_URL, (_, user, password) => user + "*".repeat(password.length));
}
