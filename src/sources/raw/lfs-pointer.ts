import { readIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";

/** A pointer's length varies only with the digits of its size and its line ends, so other files need not be opened. */
const POINTER_BYTES = { least: 125, most: 145 };
const POINTER = /^version https:\/\/git-lfs\.github\.com\/spec\/v1\r?\noid (sha256:[0-9a-f]{64})\r?\nsize \d+\s*$/;

/** If a file is only the pointer that Git LFS leaves in place of the content, the hash of that content. */
export function hashInPointer({ path, size }: { path: string; size: number }): Hash | undefined {
  if (size < POINTER_BYTES.least || size > POINTER_BYTES.most) return undefined;
  return POINTER.exec(readIfExists(path)?.toString("latin1") ?? "")?.[1] as Hash | undefined;
}

const FIXES = {
  checkout: 'Install Git LFS, and run "git lfs install" and "git lfs pull".',
  download: 'Use the URL of the content. On GitHub, that is the file\'s "Download raw file" link.',
  archive:
    'The archive was made without its LFS files. Get one that has them, or clone the repository and run "git lfs pull".',
};

export function pointerError({ path, name }: { path: string; name: string }, from: keyof typeof FIXES): EasydataError {
  return failure("BAD_INPUT", `Cannot read "${name}": it is a Git LFS pointer, not the content that it stands for`, {
    location: { file: path },
    hint: FIXES[from],
  });
}
