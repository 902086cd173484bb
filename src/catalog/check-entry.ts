import { locateInFile } from "./json-file.ts";
import { findProblem, rejectProblem } from "./schema.ts";
import type { EntryKind } from "./schemas/kind.ts";

/** Checks a parsed entry against its kind, and throws with the place in `file` where it is wrong. */
export function checkEntry<T>(kind: EntryKind<T>, value: unknown, at: { name: string; file?: string }): T {
  const problem = findProblem(kind.schema, value) ?? kind.check?.(value as T);
  const { name, file } = at;
  if (problem)
    rejectProblem(problem, `Bad ${kind.noun} "${name}"`, (path, part) =>
      file ? locateInFile(file, path, part) : undefined,
    );
  return value as T;
}
