// Parses JSON as people write it, whole or a line at a time, and places its faults.
import { type ParseErrorCode, printParseErrorCode, visit } from "jsonc-parser";
import { type EasydataError, messageOf } from "../../base/errors.ts";
import { locateSpan } from "../../base/text.ts";
import { quotedList } from "../../base/words.ts";
import { badInput, FETCH_AGAIN, type InputFile, type Reading } from "../reading/reader.ts";
import { textPieces } from "../reading/text.ts";

const LONG_INTEGER = /(?:^|[\s:,[])-?\d{16,}(?![\d.eE])/;
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;
const COMMENTS = new RegExp(`(${STRING})|//[^\\r\\n]*|/\\*[^]*?(?:\\*/|$)`, "g");
const EXTRAS = new RegExp(`(${STRING})|(?<=[^\\s,[{]\\s*),(?=\\s*[\\]}])|\\bNaN\\b|\\bInfinity\\b`, "g");
/** Each is as long as what it replaces, so that an error's place stays true. */
const STAND_INS: Record<string, string> = { ",": " ", NaN: "0  ", Infinity: "1e999999" };

/** `JSON.parse`, but an integer too long for a number becomes a bigint. The reviver is slow, so it runs only then. */
export function parseStrictly(text: string): unknown {
  if (!LONG_INTEGER.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_key, value: unknown, context?: { source?: string }) => {
    const rounded = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? "");
    return rounded ? BigInt(context?.source ?? "") : value;
  });
}

/** Blanks the fences around a text that was copied from Markdown. */
export function withoutFences(text: string): string {
  return /^\s*```/.test(text) ? text.replace(/^\s*```\w*|```\s*$/g, (fence) => fence.replace(/\S/g, " ")) : text;
}

function standardized(text: string, standIns: Record<string, string>): string {
  return withoutFences(text)
    .replace(COMMENTS, (all, string?: string) => string ?? all.replace(/[^\r\n]/g, " "))
    .replace(EXTRAS, (all, string?: string) => string ?? standIns[all] ?? all);
}

/** Also takes what people and Python write: Markdown's fences, comments, trailing commas, NaN (as null) and Infinity. */
export function parseLeniently(text: string): unknown {
  try {
    return parseStrictly(text);
  } catch {
    return parseStrictly(standardized(text, { ...STAND_INS, NaN: "null" }));
  }
}

/** Finds the place of a syntax error, which the runtime's parser does not tell. `text` starts on `firstLine`. */
export function syntaxFault(
  file: InputFile,
  source: { text: string; firstLine: number },
  cause: unknown,
): EasydataError {
  const { text, firstLine } = source;
  if (!text.trim()) return badInput(file, "it is empty", { hint: FETCH_AGAIN });
  const found = firstError(standardized(text, STAND_INS));
  if (!found) return badInput(file, `it is not valid JSON: ${messageOf(cause)}`, { hint: FETCH_AGAIN, cause });
  const cutShort = found.offset + found.length >= text.trimEnd().length;
  const words = printParseErrorCode(found.code).replace(/\B[A-Z]/g, " $&");
  const error = badInput(file, `it is not valid JSON: ${words.toLowerCase()}`, {
    hint: cutShort ? FETCH_AGAIN : "Correct the file at that place.",
    cause,
  });
  const { line = 1, column = 1, length = 1, text: lineText = "" } = locateSpan(file.path, text, found);
  const quotable = lineText.length <= 200 ? { length, text: lineText } : {};
  error.location = { file: file.path, line: line + firstLine - 1, column, ...quotable };
  return error;
}

function firstError(text: string): { code: ParseErrorCode; offset: number; length: number } | undefined {
  let found: ReturnType<typeof firstError>;
  try {
    visit(text, {
      onError(code, offset, length) {
        found = { code, offset, length };
        throw found;
      },
    });
  } catch {
    // Thrown to stop at the first error, or by nesting deeper than the stack.
  }
  return found;
}

/** Keys in the order of the text. An object puts those such as "2019" first, whatever their place. */
function keysAsWritten(text: string, keys: readonly string[]): string[] {
  const wanted = new Set(keys);
  const ordered = new Set<string>();
  for (const [, string = "", colon] of text.matchAll(new RegExp(`(${STRING})(\\s*:)?`, "g"))) {
    const key = colon && Bun.JSONL.parseChunk(string).values[0];
    if (typeof key === "string" && wanted.has(key) && ordered.add(key).size === wanted.size) break;
  }
  return [...ordered.union(wanted)];
}

/** How much of a file's start is searched for the order of its keys. */
export const HEAD_LENGTH = 1 << 20;

export function* linesOf(pieces: Iterable<string>): Generator<string> {
  let open = "";
  let afterReturn = false;
  for (const piece of pieces) {
    const lines = piece.slice(afterReturn && piece.startsWith("\n") ? 1 : 0).split(/\r\n?|\n/);
    afterReturn = piece.endsWith("\r");
    lines[0] = open + lines[0];
    open = lines.pop() ?? "";
    yield* lines;
  }
  yield open;
}

/** Whether a line is blank, a comment or one of Markdown's fences. */
export function isRemark(line: string): boolean {
  return /^\s*(?:$|\/\/|#|```)/.test(line);
}

export function headOfLines(file: InputFile, reading: Reading): string {
  let head = "";
  for (const line of linesOf(textPieces(file, reading))) {
    if (!isRemark(line)) head += line;
    if (head.length >= HEAD_LENGTH) break;
  }
  return head;
}

export function lineFault(file: InputFile, line: { text: string; firstLine: number }, cause: unknown): EasydataError {
  const fault = syntaxFault(file, line, cause);
  if (/^\s*[{[]\s*$/.test(line.text)) fault.hint = 'Each line must be one value. Otherwise set "format" to "json".';
  return fault;
}

// The rules by which records make a table, whether they are held as objects or scanned from their lines.

export function warnOfAbsentKeys(
  file: InputFile,
  keys: { own: readonly string[]; all: readonly string[] },
  reading: Reading,
): void {
  const absent = new Set(keys.all).difference(new Set(keys.own));
  if (absent.size === 0) return;
  reading.warn(file, `no record has ${quotedList([...absent])}, as those of other files do`, {
    hint: 'If the files do not belong together, choose among them with "members".',
  });
}

/** `head` gives the start of the first file's text. */
export function columnNames(keys: string[], head: () => string): string[] {
  return keys.some((key) => /^\d+$/.test(key)) ? keysAsWritten(head(), keys) : keys;
}

/** Records with keys of their own, such as ids, would make a table that is vast and nearly all null. */
export function isSparse(cells: number, countMembers: () => number): boolean {
  return cells > 1e6 && cells > 50 * countMembers();
}
