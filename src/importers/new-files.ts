import type { FileContent } from "../base/disk/atomic.ts";
import { portablePath, readIfExists, statIfExists } from "../base/disk/files.ts";
import { ObjectCollision } from "../base/errors.ts";
import { quotedList } from "../base/words.ts";

/** The files that are not there yet. Throws if one is there with other content. */
export function newFiles(root: string, files: readonly FileContent[]): FileContent[] {
  const changed = files.filter(({ path, content }) => !readIfExists(path)?.equals(Buffer.from(content)));
  const taken = changed.filter(({ path }) => statIfExists(path)).map(({ path }) => portablePath(root, path));
  if (taken.length === 0) return changed;
  throw new ObjectCollision(`The import would replace ${quotedList(taken)}`, {
    location: { file: root },
    hint: "Move those files away. An Easydata project can also go into a new folder, with --into.",
  });
}
