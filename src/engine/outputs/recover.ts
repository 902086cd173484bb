import { isForbidden } from "../../base/disk/system-errors.ts";
import { Dataset } from "../../dataset/dataset.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { hashValue } from "../../dataset/hash.ts";
import { algorithmOf } from "../../dataset/metadata.ts";
import { pathsOfOutput, type Step } from "../../graph/step.ts";
import { filesAt } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { baseOf, type FilesetFile, listedFile, listedName } from "../../store/listing.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { OutputPlace } from "./output-place.ts";

/**
 * Takes an output back into the cache from its paths, if exactly its files lie there. Gives its `.dataset` file.
 * The files of a temporary output stay out of the cache.
 */
export async function recoverFromPath(workspace: Workspace, ref: DatasetRef, step: Step): Promise<string | undefined> {
  const { store } = workspace;
  const { metadata } = ref;
  const paths = pathsOfOutput(step, metadata.dataset_name);
  const isTemporary = step.temporary.includes(metadata.dataset_name);
  const places = paths.map((path) => new OutputPlace(workspace, path));
  const listed = isTemporary && places.every((at) => at.heldId() === ref.id) && (await store.findFile(ref));
  if (listed) return listed;
  const found = places.map((at) => ({ at, files: filesAt(at.path) }));
  const mayBeIt = ({ at, files }: (typeof found)[number]): boolean =>
    (at.idOf(files) ?? ref.id) === ref.id && files.length > 0 && files.every(({ stats }) => stats.isFile());
  if (!found.every(mayBeIt)) return undefined;
  const listing: FilesetFile[] = [];
  for (const { at, files } of found) {
    for (const { name, path, stats } of files)
      listing.push(listedFile(listedName(at.name, name, baseOf(paths)), await contentOf(path), stats));
  }
  const algorithm = algorithmOf(metadata);
  if (hashValue(listing, algorithm) !== metadata.hashes.data) return undefined;
  try {
    for (const file of isTemporary ? [] : found.flatMap(({ files }) => files))
      await store.blobs.put(file.path, file.stats.size);
    const temporary = store.temporary();
    const as = { name: metadata.dataset_name, algorithm };
    await store.commit(
      temporary,
      refOf(await writeDatasetFile(temporary, new Dataset({ data: listing, metadata }), as)),
    );
    return await (isTemporary ? store.findFile(ref) : store.find(ref));
  } catch (error) {
    if (isForbidden(error)) return undefined;
    throw error;
  }
}
