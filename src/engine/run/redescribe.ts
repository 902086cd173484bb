import { discard } from "../../base/disk/atomic.ts";
import { failure } from "../../base/errors.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { algorithmOf } from "../../dataset/metadata.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { Replan } from "../interruptions.ts";
import { findOrPull } from "../lookups.ts";
import type { Workspace } from "../workspace.ts";

/** Stores the data of an earlier result once more, under new metadata. */
export async function storeWithMetadata(workspace: Workspace, earlier: DatasetRef, wanted: DatasetRef): Promise<void> {
  const { store } = workspace;
  if (await store.find(wanted)) return;
  const { metadata } = wanted;
  const name = metadata.dataset_name;
  const path = await findOrPull(workspace, earlier);
  if (!path) throw new Replan(failure("NOT_FOUND", `The stored copy of "${name}" was deleted during the build`));
  const temporary = store.temporary();
  try {
    const dataset = Object.assign(readDatasetFile(path), { metadata });
    const written = refOf(await writeDatasetFile(temporary, dataset, { name, algorithm: algorithmOf(metadata) }));
    if (written.id !== wanted.id) throw failure("INTERNAL", `"${name}" got other hashes when it was stored again`);
    await store.commit(temporary, wanted);
  } finally {
    discard(temporary);
  }
}
