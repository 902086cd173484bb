import { isAbsolute } from "node:path";
import { isInside, portablePath } from "../../base/disk/files.ts";
import { type EasydataError, type ErrorCode, type ErrorJson, errorToJson, type Location } from "../../base/errors.ts";
import { printable } from "../../base/words.ts";
import { paint } from "../../views/style.ts";
import { shows } from "../terminal/log-level.ts";
import { hasColour, inert } from "../terminal/streams.ts";
import { annotation } from "./github.ts";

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

/** A path as one would type it from here, unless that would mean climbing far. */
export function shownPath(file: string): string {
  if (!isAbsolute(file)) return file;
  const relative = portablePath(process.cwd(), file) || ".";
  return isInside(process.cwd(), file) || relative.length < file.length ? relative : file;
}

/** A word as one would type it in a shell. */
export function shellWord(word: string): string {
  return /^[\p{L}\p{N}_.,=/-]+$/u.test(word) ? word : `'${printable(word).replaceAll("'", "'\\''")}'`;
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

export interface Message {
  message: string;
  location?: Location | undefined;
  hint?: string | undefined;
  cause?: unknown;
}

const EXCERPT_WIDTH = 110;

function excerpt({ text, column = 1, length = 1 }: Location, mark: (text: string) => string): string[] {
  if (text === undefined || text.trim() === "") return [];
  const start = Math.max(text.search(/\S/), column - 1 - EXCERPT_WIDTH / 2);
  const shown = (from: number, to: number): string => printable(text.slice(from, to).replaceAll("\t", " "));
  const carets = "^".repeat(
    Math.max(1, Bun.stringWidth(shown(column - 1, Math.min(column - 1 + length, start + EXCERPT_WIDTH)))),
  );
  return [
    `    ${shown(start, start + EXCERPT_WIDTH).trimEnd()}`,
    `    ${" ".repeat(Bun.stringWidth(shown(start, column - 1)))}${mark(carets)}`,
  ];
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

/** A URL may be quoted as a misplaced argument, or in a line of the config. The mask keeps the carets in line. */
function withoutPasswords(text: string): string {
  return text.replace(/(:\/\/[^\s/:]*:)([^\s/]+)(?=@)/g, (_, head, password) => head + "*".repeat(password.length));
}
