// Has a step run once more if an earlier release gave it a changed value. steps/exchange/earlier-results.ts judges that.

import { resolve } from "node:path";
import { readTextIfExists, statIfExists } from "../base/disk/files.ts";
import { EasydataError } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { AnyDataset } from "../dataset/dataset.ts";
import { readDatasetFile } from "../dataset/file/read.ts";
import { hasChangedValues } from "../steps/exchange/earlier-results.ts";
import type { InspectedTransformation } from "../steps/kind.ts";
import { filesListedBy } from "../store/listing.ts";
import type { Pin, Provenance } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

interface PinnedResult {
  pinned: Provenance;
  pins: readonly (Pin | undefined)[];
}

/** What this machine lacks shows nothing, and is looked at by the first command that finds it here. */
export function wasGivenChangedValues(
  { store, project }: Workspace,
  { recipe, code }: InspectedTransformation,
  { pinned, pins }: PinnedResult,
): boolean {
  const stored = (id: Hash): AnyDataset[] =>
    statIfExists(store.cacheFile(id)) ? [readDatasetFile(store.cacheFile(id))] : [];
  const outputs = pins.flatMap((pin) => (pin?.edited === false ? pin : []));
  try {
    const files = outputs
      .flatMap(({ id, kind }) => (kind.type === "output" ? stored(id) : []))
      .flatMap((dataset) => filesListedBy(dataset) ?? [])
      .map(({ path, hash }) => ({ name: path, path: store.blobs.pathOf(hash) }));
    return hasChangedValues(recipe, {
      inputs: () => (pinned.recipe.inputs ?? []).values().flatMap(({ id }) => stored(id)),
      outputs: () => outputs.values().flatMap(({ id }) => stored(id)),
      files: files.filter(({ path }) => statIfExists(path)),
      sources: () => (code?.files ?? []).flatMap((file) => readTextIfExists(resolve(project.root, file)) ?? []),
      code: [...(code?.args ?? []), ...(code?.texts ?? [])].join(" "),
    });
  } catch (error) {
    // A damaged file is the store's to find and mend.
    if (error instanceof EasydataError) return false;
    throw error;
  }
}
