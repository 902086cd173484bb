import type { Hash } from "../../base/hash.ts";
import type { Project } from "../../catalog/project.ts";
import type { DatasourceEntry, RawFileEntry } from "../../catalog/schemas/datasource.ts";
import { withLock } from "../../store/lock.ts";
import type { RawFile } from "../datasource.ts";
import type { SourceContext } from "../source.ts";

/** Reads the file's entry from the catalog again, because the user may have edited it during the download. */
function currentEntry(project: Project, file: RawFile): { entry: DatasourceEntry; item: RawFileEntry } | undefined {
  if (!file.datasource.stored || file.varies) return undefined;
  const entry = project.datasources.get(file.datasource.name);
  const atSameIndex = entry?.files[file.index];
  const item = atSameIndex?.url === file.url ? atSameIndex : entry?.files.find(({ url }) => url === file.url);
  return entry && item && { entry, item };
}

/** The hash that another process has pinned since the datasource was inspected. */
export function pinnedMeanwhile(project: Project, file: RawFile): Hash | undefined {
  return currentEntry(project, file)?.item.hash?.toLowerCase() as Hash | undefined;
}

/** Writes a first download's hash into the datasource's entry, unless the catalog is frozen or has no place for it. */
export async function pinDownload({ project, task, frozen }: SourceContext, file: RawFile, hash: Hash): Promise<void> {
  if (frozen) return;
  const { name } = file.datasource;
  await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const now = currentEntry(project, file);
    if (!now || now.item.hash !== undefined) return;
    now.item.hash = hash;
    project.datasources.set(name, now.entry);
    task.emit({ type: "note", message: `Pinned ${file.name} in catalog/datasources/${name}.json` });
  });
}
