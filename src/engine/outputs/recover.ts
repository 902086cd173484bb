import { basename } from "node:path";
import { isForbidden } from "../../base/disk/system-errors.ts";
import { Dataset } from "../../dataset/dataset.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { hashValue } from "../../dataset/hash.ts";
import { algorithmOf } from "../../dataset/metadata.ts";
import { filesAt } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { type FilesetFile, listedFile } from "../../store/listing.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { OutputPlace } from "./output-place.ts";

/** Takes an output back into the cache from its path, if exactly its files lie there. Gives its `.dataset` file. */
export async function recoverFromPath(
  workspace: Workspace,
  ref: DatasetRef,
  path: string,
): Promise<string | undefined> {
  const { store } = workspace;
  const { metadata } = ref;
  const at = new OutputPlace(workspace, path);
  const files = filesAt(at.path);
  const known = at.idOf(files);
  const isAnotherVersion = known !== undefined && known !== ref.id;
  if (isAnotherVersion || files.length === 0 || files.some(({ stats }) => !stats.isFile())) return undefined;
  const listing: FilesetFile[] = [];
  for (const file of files)
    listing.push(listedFile(file.name || basename(at.path), await contentOf(file.path), file.stats));
  const algorithm = algorithmOf(metadata);
  if (hashValue(listing, algorithm) !== metadata.hashes.data) return undefined;
  try {
    for (const file of files) await store.blobs.put(file.path, file.stats.size);
    const temporary = store.temporary();
    const as = { name: metadata.dataset_name, algorithm };
    await store.commit(
      temporary,
      refOf(await writeDatasetFile(temporary, new Dataset({ data: listing, metadata }), as)),
    );
    return await store.find(ref);
  } catch (error) {
    if (isForbidden(error)) return undefined;
    throw error;
  }
}
