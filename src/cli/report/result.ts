import type { EasydataError } from "../../base/errors.ts";
import { plural } from "../../base/words.ts";
import { print, writeErr, writeOut } from "../terminal/streams.ts";
import { errorJson, exitCodeOf, formatMessage } from "./messages.ts";

const MOST_ERRORS = 20;

/** What a command has to say at its end. Only the form that was asked for is worked out. */
export interface Result {
  /** The members of the JSON object, beside `ok` and `errors`. They are public: see scripts/command-reference.md. */
  json?: () => object;
  /** For stdout, without --json. */
  text?: () => string;
  /** The first gives the exit code. */
  errors?: readonly EasydataError[];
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
  return errors[0] ? exitCodeOf(errors[0]) : 0;
}
