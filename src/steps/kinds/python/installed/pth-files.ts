import { basename, join, resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../../../base/disk/files.ts";

const PTH_FILE = /^[^.].*\.pth$/;
const COMMENT_OR_CODE = /^(#|import\s)/;

/** The folders that the .pth files of a site-packages folder add to `sys.path`, in Python's order. */
export function foldersInPthFiles(sitePackages: string): string[] {
  const files = namesIn(sitePackages).filter((name) => PTH_FILE.test(name));
  const folders = files
    .sort()
    .flatMap((name) => (readTextIfExists(join(sitePackages, name)) ?? "").split("\n"))
    .map((line) => line.trim())
    .filter((line) => line && !COMMENT_OR_CODE.test(line))
    .map((line) => resolve(sitePackages, line))
    .filter((folder) => statIfExists(folder)?.isDirectory());
  return [...new Set(folders)];
}

/** A .pth file may name another environment's packages. Those count by their versions, and are not a project's code. */
export function isPackageFolder(folder: string): boolean {
  return ["site-packages", "dist-packages"].includes(basename(folder));
}
