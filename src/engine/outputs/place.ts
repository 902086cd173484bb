import { isForbidden } from "../../base/disk/system-errors.ts";
import type { DeclaredPath } from "../../steps/job.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { placeExport } from "./place-export.ts";
import { placeFiles } from "./place-files.ts";
import { OutputPlace } from "./placed.ts";

interface StoredDataset {
  ref: DatasetRef;
  /** Its sound `.dataset` file. */
  dataset: string;
}

/**
 * Puts a dataset at the path that its step declares for it.
 * In a read-only project, files that are right will do, and a table or value can be had without its export.
 */
export async function place(workspace: Workspace, declared: DeclaredPath, stored: StoredDataset): Promise<void> {
  try {
    await placeOrThrow(workspace, declared, stored);
  } catch (error) {
    if (!isForbidden(error)) throw error;
    if (declared.key === "export") return warnOfUnwritten(workspace, declared, stored.ref);
    const { holdsListing } = await import("./out-of-place.ts");
    if (!(await holdsListing(workspace, new OutputPlace(workspace, declared.path), stored.dataset))) throw error;
  }
}

/** The same, for a step that is about to read the path. */
export function placeOrThrow(workspace: Workspace, { key, path }: DeclaredPath, stored: StoredDataset): Promise<void> {
  const put = key === "files" ? placeFiles : placeExport;
  return put(workspace, new OutputPlace(workspace, path), stored);
}

/** For each workspace, the paths that it has warned of. */
const unwritten = new WeakMap<Workspace, Set<string>>();

export function warnOfUnwritten(workspace: Workspace, { path }: DeclaredPath, { metadata }: DatasetRef): void {
  const warned = unwritten.getOrInsert(workspace, new Set());
  if (warned.has(path)) return;
  warned.add(path);
  const message = `${path} may not be what the pin of "${metadata.dataset_name}" says, and it cannot be written`;
  workspace.task.emit({ type: "warning", message });
}

/** Deletes another version of a dataset from its path, so that nobody takes it for the pinned one. */
export async function removeOutdated(workspace: Workspace, { path }: DeclaredPath, ref: DatasetRef): Promise<void> {
  const at = new OutputPlace(workspace, path);
  const isOutdated = (): boolean => {
    const id = at.heldId();
    return id !== undefined && id !== ref.id;
  };
  if (!isOutdated()) return;
  await at.change(async () => {
    if (isOutdated()) at.clear();
  });
}
