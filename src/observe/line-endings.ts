// With core.autocrlf, git writes CRLF where the repository has LF. That is no edit, so such a file counts as pinned.

import { resolve } from "node:path";
import type { Hash } from "../base/hash.ts";
import { getOwn, setOwn } from "../base/json.ts";
import type { Task } from "../base/task.ts";
import type { Project } from "../catalog/project.ts";
import type { FileHashes } from "../store/file-hashes.ts";

type Context = { project: Project; files: FileHashes; task: Task };
type Facts = Record<string, string | null>;

/** Hashes a file as git stores it. Gives `undefined` unless git has converted the file's line endings. */
export type HashAsStored = (path: string) => Promise<Hash | undefined>;

const warned = new WeakSet<object>();

/**
 * Replaces each fact that differs from the pinned one only because git converted line endings. By default a fact is the
 * hash of the file that its key names. `factAsStored` works out one that stands for several files.
 */
export async function undoLineEndings(
  { project, files, task }: Context,
  { found, pinned }: { found: Facts | undefined; pinned: Readonly<Facts> | undefined },
  factAsStored = (key: string, hash: HashAsStored): Promise<unknown> => hash(resolve(project.root, key)),
): Promise<void> {
  for (const [key, fact] of Object.entries(found ?? {})) {
    const pinnedFact = getOwn(pinned, key);
    if (!found || !fact || !pinnedFact || fact === pinnedFact) continue;
    if ((await factAsStored(key, (path) => files.hashBeforeCheckout(path))) !== pinnedFact) continue;
    setOwn<string | null>(found, key, pinnedFact);
    if (warned.has(files)) continue;
    warned.add(files);
    task.emit({
      type: "warning",
      message: `git has converted the line endings of ${key}. Such files count as pinned, but a step that runs here reads other bytes`,
      hint: 'Add the line "* -text" to .gitattributes, commit it, and check the files out again.',
    });
  }
}
