import { chmodSync, constants, copyFileSync, mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { inFolder } from "../../base/disk/atomic.ts";
import { isInside } from "../../base/disk/files.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { peekAtMetadata } from "../../dataset/watched-metadata.ts";
import { Fileset } from "../../sources/fileset/fileset.ts";
import { type FilesetFile, filesListedBy } from "../../store/listing.ts";

/** Some may have to be downloaded. */
const FILES_AT_ONCE = 8;
const EXECUTABLE_MODE = 0o755;

/**
 * Makes a folder of exactly the files that a dataset lists, each checked against its hash, and returns its path.
 * They are copies and not links, so that a program which changes one harms neither the raw data nor the cache.
 */
export async function copyFileset(
  dataset: AnyDataset,
  { name, root, to }: { name: string; root: string; to: string },
): Promise<string> {
  const metadata = peekAtMetadata(dataset);
  if (!filesListedBy(dataset)) {
    throw failure("STEP_FAILED", `Cannot hand over the input "${name}" as files: it is not a fileset`, {
      hint: 'Choose another "input_format", or give its datasource "read": { "format": "fileset" }.',
    });
  }
  const fileset = new Fileset({ data: dataset.data, metadata }, { project: root });
  const copy = async ({ path: listed, executable }: FilesetFile): Promise<void> => {
    const target = resolve(to, listed);
    if (target === to || !isInside(to, target)) {
      throw failure("BAD_VALUE", `The input "${name}" lists "${listed}", which leads out of its folder`);
    }
    const source = await fileset.localPath(listed);
    try {
      inFolder(dirname(target), () => copyFileSync(source, target, constants.COPYFILE_FICLONE));
      if (executable) chmodSync(target, EXECUTABLE_MODE);
    } catch (error) {
      throw fileError("write", target, error);
    }
  };
  mkdirSync(to, { recursive: true });
  const limiter = new Limiter(FILES_AT_ONCE);
  await allSettledOrThrow(fileset.files.map((file) => limiter.run(() => copy(file))));
  return to;
}
