import { basename, dirname } from "node:path";
import { namesIn, statIfExists } from "../../../base/disk/files.ts";
import { throwIfInterrupted } from "../../../base/errors.ts";
import type { DatasetRef } from "../../../store/store.ts";
import { openResult } from "../../results.ts";
import type { Workspace } from "../../workspace.ts";

/** By default, NFS believes what it knows of a folder for up to a minute. */
export const SHARED_DISK_PATIENCE_MS = 90_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/** Whether a file that another node wrote is here yet. Listing its folder makes NFS forget that it was missing. */
export function hasAppeared(path: string): boolean {
  if (statIfExists(path)) return true;
  return namesIn(dirname(path)).includes(basename(path)) && statIfExists(path) !== undefined;
}

/** Asks until the answer is yes, and returns false if that takes too long. */
export async function waitUntil(
  isSo: () => boolean | Promise<boolean>,
  { signal, patienceMs = SHARED_DISK_PATIENCE_MS }: { signal: AbortSignal; patienceMs?: number },
): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  for (let pause = FIRST_PAUSE_MS; !(await isSo()); pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    throwIfInterrupted(signal);
    if (performance.now() >= deadline) return false;
    await Bun.sleep(pause);
  }
  return true;
}

/** Waits for the files of results that another node has stored, blobs included. Returns one that does not come in time. */
export async function firstMissingFile(
  workspace: Workspace,
  results: readonly { ref: DatasetRef; path: string }[],
  patienceMs = SHARED_DISK_PATIENCE_MS,
): Promise<string | undefined> {
  const { signal } = workspace.task;
  const appears = (path: string): Promise<boolean> => waitUntil(() => hasAppeared(path), { signal, patienceMs });
  for (const { ref, path } of results) {
    if (!(await appears(path))) return path;
    const blobs = ref.kind.type === "output" ? (await openResult(workspace, ref, path)).blobs : [];
    for (const blob of blobs) if (!(await appears(blob.path))) return blob.path;
  }
  return undefined;
}
