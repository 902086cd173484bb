import { type EasydataError, failure } from "../../base/errors.ts";
import type { Notice } from "../../base/task.ts";
import type { WriteFormat } from "../names.ts";

const CHUNK_LENGTH = 1 << 16;
const SLICE_BYTES = 4 * 2 ** 20;

export interface WriteOptions {
  /** For csv and tsv: defuse cells that a spreadsheet would run, and mark the file as UTF-8. */
  forSpreadsheet?: boolean;
  signal?: AbortSignal;
  warn?: (notice: Notice) => void;
}

/** Yields a file piece by piece. It refuses a value before it yields anything. */
export type Writer = (
  value: unknown,
  options: WriteOptions & { format: WriteFormat },
) => Iterable<string | Uint8Array> | AsyncIterable<Uint8Array>;

export function cannotHold(format: string, problem: string, hint = "Use --format json."): EasydataError {
  return failure("BAD_USAGE", `Cannot write ${format}: ${problem}`, { hint });
}

/** What kind of value it is, for a message. */
export function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== "object") return typeof value === "string" ? "a text" : `a ${typeof value}`;
  const kind: string = value.constructor?.name ?? "Object";
  return kind === "Object" ? "an object" : `a ${kind}`;
}

/** A large buffer in pieces, so that a slow or closed pipe is noticed early. */
export function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) yield bytes.subarray(at, at + SLICE_BYTES);
}

/** Puts short texts together. */
export function* inChunks(pieces: Iterable<string | Uint8Array>): Generator<string | Uint8Array> {
  let text = "";
  for (const piece of pieces) {
    if (typeof piece === "string") text += piece;
    if (typeof piece === "string" && text.length < CHUNK_LENGTH) continue;
    yield text;
    text = "";
    if (typeof piece !== "string") yield piece;
  }
  yield text;
}
