/** What went wrong, as a name that stays the same in every release. */
export type ErrorCode =
  | "STEP_FAILED"
  | "STEP_TIMEOUT"
  | "DOWNLOAD_FAILED"
  | "WRITE_FAILED"
  | "READ_FAILED"
  | "REMOTE_FAILED"
  | "QUEUE_FAILED"
  | "INPUT_CHANGED"
  | "BAD_USAGE"
  | "BAD_NAME"
  | "BAD_CATALOG"
  | "BAD_CODE"
  | "BAD_INPUT"
  | "BAD_VALUE"
  | "NEWER_FORMAT"
  | "NOT_FOUND"
  | "COLLISION"
  | "HASH_MISMATCH"
  | "NOT_PINNED"
  | "PIN_EDITED"
  | "DAMAGED_FILE"
  | "CHECK_FAILED"
  | "INTERRUPTED"
  | "INTERNAL";

/** A place in one of the user's files. Lines and columns count from 1. */
export interface Location {
  file: string;
  line?: number;
  column?: number;
  /** How many characters to underline. */
  length?: number;
  /** The line itself, where it is to be quoted. */
  text?: string;
}

interface ErrorDetails {
  location?: Location | undefined;
  hint?: string | undefined;
  cause?: unknown;
}

/** The base of every error that edata raises on purpose. */
export class EasydataError extends Error {
  override name = "EasydataError";
  readonly code: ErrorCode;
  /** The place in the user's files, where there is one. */
  location: Location | undefined;
  /** What to do about it. */
  hint: string | undefined;

  constructor(message: string, details: ErrorDetails & { code?: ErrorCode } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = details.code ?? "STEP_FAILED";
    this.location = details.location;
    this.hint = details.hint;
  }
}

const VALIDATION_CODES = ["HASH_MISMATCH", "NOT_PINNED", "PIN_EDITED", "DAMAGED_FILE", "CHECK_FAILED"] as const;
type ValidationCode = (typeof VALIDATION_CODES)[number];

/** A hash or a check failed. */
export class ValidationError extends EasydataError {
  override name = "ValidationError";

  constructor(message: string, details: ErrorDetails & { code?: ValidationCode } = {}) {
    super(message, { ...details, code: details.code ?? "HASH_MISMATCH" });
  }
}

/** Something of that name exists, and would be overwritten. */
export class ObjectCollision extends EasydataError {
  override name = "ObjectCollision";

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, { ...details, code: "COLLISION" });
  }
}

/** There is no dataset, entry, function or file of that name. */
export class NotFoundError extends EasydataError {
  override name = "NotFoundError";

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, { ...details, code: "NOT_FOUND" });
  }
}

/** An error of the class that goes with the code. */
export function failure(code: ErrorCode, message: string, details: ErrorDetails = {}): EasydataError {
  if (code === "NOT_FOUND") return new NotFoundError(message, details);
  if (code === "COLLISION") return new ObjectCollision(message, details);
  const validation = VALIDATION_CODES.find((candidate) => candidate === code);
  if (validation) return new ValidationError(message, { ...details, code: validation });
  return new EasydataError(message, { ...details, code });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is EasydataError {
  return error instanceof EasydataError && codes.includes(error.code);
}

/** What the work gives, or `undefined` if it throws an error with this code. */
export function unlessCode<T>(code: ErrorCode, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (hasCode(error, code)) return undefined;
    throw error;
  }
}

/** The same for any of edata's errors, but for an interruption. */
export async function unlessItFails<T>(work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof EasydataError && error.code !== "INTERRUPTED") return undefined;
    throw error;
  }
}

/** The same for whatever is thrown, even by a fault in edata. So give it little more than one call of a library. */
export function unlessItThrows<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function throwIfInterrupted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw interrupted();
}

export function interrupted(): EasydataError {
  return failure("INTERRUPTED", "Interrupted", { hint: "What was finished is kept. Run the command again to go on." });
}

/** An error as it crosses between processes and appears in JSON output. */
export interface ErrorJson {
  name: string;
  code: ErrorCode;
  message: string;
  location?: Location | undefined;
  hint?: string | undefined;
}

export function errorToJson({ name, code, message, location, hint }: EasydataError): ErrorJson {
  return { name, code, message, location, hint };
}

export function errorFromJson({ code, message, location, hint }: ErrorJson): EasydataError {
  return failure(code, message, { location, hint });
}

/** One fault, such as a file that does not parse, can fail many steps. */
export function distinctErrors(errors: readonly EasydataError[]): EasydataError[] {
  return [...new Map(errors.map((error) => [`${error.message} ${error.location?.file}`, error])).values()];
}

export function inputChanged(step: { name: string }, file: string): EasydataError {
  return failure(
    "INPUT_CHANGED",
    `A file changed while step "${step.name}" was running, so its result was not recorded`,
    {
      location: { file },
      hint: "Run the command again. A step must not write to a file that it depends on; use context.scratch.",
    },
  );
}

const FRAME = /^\s*at (?:async )?(?:(.*?) \()?(.+?):(\d+):(\d+)\)?$/;
const MOST_CAUSES = 4;

export interface StackFrame {
  caller: string | undefined;
  file: string;
  line: number;
  column: number;
}

/** The frames of a thrown error that have a place, innermost first. */
export function stackFrames(thrown: unknown): StackFrame[] {
  const stack = thrown instanceof Error && typeof thrown.stack === "string" ? thrown.stack : "";
  return stack.split("\n").flatMap((text) => {
    const [, name, file, line, column] = FRAME.exec(text) ?? [];
    return file
      ? [{ caller: name === "<anonymous>" ? undefined : name, file, line: Number(line), column: Number(column) }]
      : [];
  });
}

/** Whatever someone's code threw, in words, with its causes and without its stack. */
export function describeThrown(thrown: unknown, depth = 0): string {
  if (!(thrown instanceof Error))
    return typeof thrown === "string" ? thrown : `It threw ${Bun.inspect(thrown).slice(0, 500)}`;
  const cause =
    thrown.cause === undefined || depth === MOST_CAUSES
      ? ""
      : `\n  caused by: ${describeThrown(thrown.cause, depth + 1)}`;
  return `${thrown.name === "Error" ? "" : `${thrown.name}: `}${String(thrown.message).slice(0, 4000)}${cause}`;
}
