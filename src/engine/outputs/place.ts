import { remove } from "../../base/disk/files.ts";
import type { DeclaredPath } from "../../steps/job.ts";
import { filesAt } from "../../store/disk-files.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { placeExport } from "./place-export.ts";
import { placeFiles } from "./place-files.ts";
import { OutputPlace } from "./placed.ts";

/** Puts a dataset at the path that its step declares for it. `dataset` is its sound `.dataset` file. */
export function place(
  workspace: Workspace,
  { key, path }: DeclaredPath,
  stored: { ref: DatasetRef; dataset: string },
): Promise<void> {
  const put = key === "files" ? placeFiles : placeExport;
  return put(workspace, new OutputPlace(workspace, path), stored);
}

/** Deletes another version of a dataset from its path, so that nobody takes it for the pinned one. */
export async function removeOutdated(workspace: Workspace, { path }: DeclaredPath, ref: DatasetRef): Promise<void> {
  const at = new OutputPlace(workspace, path);
  const isOutdated = (): boolean => {
    const id = at.idOf(filesAt(at.path));
    return id !== undefined && id !== ref.id;
  };
  if (!isOutdated()) return;
  await at.change(async () => {
    if (isOutdated()) remove(at.path);
  });
}
