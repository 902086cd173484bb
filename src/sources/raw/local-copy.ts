import { ValidationError } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { locateFile, type RawFile } from "../entry/datasource.ts";

export interface NamedState extends FileState {
  name: string;
}

/** What is on this disk of one item of `files`. */
export interface LocalCopy {
  /** The hash of the file, or of all names and bytes in the folder. */
  hash: Hash;
  states: NamedState[];
  folder: boolean;
}

export function localCopyOf(file: RawFile, state: FileState): LocalCopy {
  return { hash: state.hash, states: [{ ...state, name: file.name }], folder: false };
}

export interface Mismatch {
  /** The file or the URL, as a message names it. */
  subject: string;
  expected: Hash;
  found: Hash;
  hint: string;
}

export function hashMismatchError(file: RawFile, { subject, expected, found, hint }: Mismatch): ValidationError {
  const message = `${subject} does not match its hash in datasource "${file.datasource.name}"`;
  return new ValidationError(`${message}\n  expected ${expected}\n  found    ${found}`, {
    location: locateFile(file, "hash"),
    hint,
  });
}
