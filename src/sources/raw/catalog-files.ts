import { join } from "node:path";
import { hasCode } from "../../base/errors.ts";
import { foldName } from "../../catalog/names.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { openDatasource, type RawFile } from "../entry/datasource.ts";

/** The files of every datasource. A faulty entry is left out: it is reported when it is used. */
export function allRawFiles(project: Project): RawFile[] {
  return project.datasources.names().flatMap((name) => {
    try {
      const entry = project.datasources.get(name);
      return entry ? openDatasource(project, { name, entry, params: {}, stored: true }).files : [];
    } catch (error) {
      if (hasCode(error, "BAD_CATALOG")) return [];
      throw error;
    }
  });
}

/** The other files of the catalog that are kept at the same path as this one. */
export function filesSharingPath(project: Project, file: RawFile): RawFile[] {
  const foldedPath = ({ path, name }: RawFile): string =>
    foldName(path === undefined ? join(project.paths.raw, name) : resolveUserPath(project, path));
  return allRawFiles(project).filter((other) => other.owner !== file.owner && foldedPath(other) === foldedPath(file));
}
