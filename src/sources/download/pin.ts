import type { Hash } from "../../base/hash.ts";
import type { Project } from "../../catalog/project.ts";
import type { DatasourceEntry, RawFileEntry } from "../../catalog/schemas/datasource.ts";
import { withLock } from "../../store/lock.ts";
import type { RawFile } from "../entry/datasource.ts";
import type { SourceContext } from "../types.ts";

/** The file in its entry as that is now: a person may have edited it during the download. */
function current(project: Project, file: RawFile): { entry: DatasourceEntry; item: RawFileEntry } | undefined {
  const entry = file.datasource.stored && !file.varies ? project.datasources.get(file.datasource.name) : undefined;
  const item = [entry?.files[file.index], ...(entry?.files ?? [])].find((candidate) => candidate?.url === file.url);
  return entry && item && { entry, item };
}

/** The hash that another process has pinned since the survey. */
export function pinnedMeanwhile(project: Project, file: RawFile): Hash | undefined {
  return current(project, file)?.item.hash?.toLowerCase() as Hash | undefined;
}

/** Writes a first download's hash into the datasource's entry, where it may and can go. */
export async function pinDownload({ project, task, frozen }: SourceContext, file: RawFile, hash: Hash): Promise<void> {
  if (frozen) return;
  const { name } = file.datasource;
  await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const now = current(project, file);
    if (!now || now.item.hash !== undefined) return;
    now.item.hash = hash;
    project.datasources.set(name, now.entry);
    task.emit({ type: "note", message: `Pinned ${file.name} in catalog/datasources/${name}.json` });
  });
}
