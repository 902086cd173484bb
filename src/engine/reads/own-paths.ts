// People keep files of their own in data/interim and data/processed, beside those that edata keeps there.
import { basename, dirname } from "node:path";
import { CHECKOUT_PREFIX, NAMED_COPY_EXTENSION, type Paths } from "../../catalog/settings.ts";

const CHECKOUT_NAME = new RegExp(`^${CHECKOUT_PREFIX}[0-9a-f]+$`);

/** The folders that hold nothing but edata's own files. */
export function ownFolders(paths: Paths): string[] {
  const { catalog, cache, index, locks, logs, scratch, versions, unpacked, downloads, slurm } = paths;
  return [catalog, cache, index, locks, logs, scratch, versions, unpacked, downloads, slurm];
}

/** Whether a path is a named copy, or the checkout of an old revision. */
export function isOwnEntry({ interim, processed }: Paths, path: string): boolean {
  const folder = dirname(path);
  if (folder === processed && NAMED_COPY_EXTENSION.test(path)) return true;
  return folder === interim && CHECKOUT_NAME.test(basename(path));
}
