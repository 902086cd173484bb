import type { Location } from "../../../base/errors.ts";

const WORD = /^[\p{L}\p{N}_$]+/u;

/** Both count from 1. */
export interface Position {
  line: number;
  column: number;
}

/** The word that starts at a position in a file with that content. */
export function wordLocation(file: string, content: string | undefined, { line, column }: Position): Location {
  const text = content?.split(/\r\n|\r|\n/)[line - 1];
  const length = WORD.exec(text?.slice(column - 1) ?? "")?.[0].length ?? 1;
  return { file, line, column, length, text };
}
