import { constants, copyFileSync, mkdirSync, symlinkSync } from "node:fs";
import { join, posix } from "node:path";
import { isInside, namesIn, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import { lstatIfExists } from "../../store/disk-files.ts";
import type { Workspace } from "../workspace.ts";

/** Anything larger than this, or a folder with more entries, is data and not code. A link will do for it. */
const LARGEST_COPY_BYTES = 2 ** 20;
const MOST_COPIED_ENTRIES = 500;

/**
 * Lays the project out once more in `root`, without the outputs of its steps. A script that writes to a hard-coded path
 * can then run there, and leave the real outputs alone. Code is copied, because it may find its way from its own
 * real path, and all else is linked.
 */
export function mirrorProject({ project, outputPaths }: Workspace, root: string): Project {
  const { paths } = project;
  const isLinkedWhole = (folder: string, name: string): boolean =>
    name.startsWith(".") ||
    name === "node_modules" ||
    [paths.catalog, paths.raw, paths.interim, paths.processed, paths.cache].some((own) => isInside(own, folder)) ||
    ["pyvenv.cfg", "conda-meta"].some((mark) => statIfExists(join(folder, mark))) ||
    namesIn(folder).length > MOST_COPIED_ENTRIES;

  const mirrorFolder = (folder: string): void => {
    mkdirSync(join(root, folder), { recursive: true });
    for (const name of namesIn(join(project.root, folder))) {
      const path = posix.join(folder, name);
      const [from, to] = [join(project.root, path), join(root, path)];
      const stats = lstatIfExists(from);
      if (!stats || outputPaths.ownerOf(path) || name === "__pycache__") continue;
      if (outputPaths.touches(path) || (stats.isDirectory() && !isLinkedWhole(from, name))) mirrorFolder(path);
      else if (stats.isFile() && stats.size <= LARGEST_COPY_BYTES) copyFileSync(from, to, constants.COPYFILE_FICLONE);
      else symlinkSync(from, to, stats.isDirectory() ? "junction" : "file");
    }
  };
  mirrorFolder("");
  // What this machine remembers of files and outputs is about the real ones.
  return { ...project, root, paths: { ...paths, code: join(root, "src", "user"), index: `${root}-index` } };
}
