import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { emptyFolder, Rig } from "../support/rig.ts";

/** A new repository with the files of this one, so that what is not committed yet is tried too. */
export function copyOfRepository() {
  const copy = emptyFolder();
  const names = new Rig(REPOSITORY).git("ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0");
  for (const name of names.filter((name) => name && existsSync(join(REPOSITORY, name))))
    cpSync(join(REPOSITORY, name), copy.path(name));
  return copy.commit();
}
