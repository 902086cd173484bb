import { cpSync } from "node:fs";
import { join } from "node:path";
import { discard, moveIntoPlace, temporaryPath } from "../../../base/disk/atomic.ts";
import { namesIn, readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { Entries } from "../../../catalog/entries.ts";
import { type CatalogChanges, changeTogether } from "../../../catalog/journal.ts";
import type { Project } from "../../../catalog/project.ts";
import { DATASOURCE } from "../../../catalog/schemas/datasource.ts";
import { PIN } from "../../../catalog/schemas/pin.ts";
import { STEP } from "../../../catalog/schemas/step.ts";
import { takeLease } from "../../../store/lease.ts";
import { writeRecord } from "../../../store/records.ts";
import { savedCopyMissing } from "../../errors.ts";
import { findOrPull } from "../../lookups.ts";
import { storeWithMetadata } from "../../run/redescribe.ts";
import { Workspace } from "../../workspace.ts";
import { renamedEntry } from "./entries.ts";
import { type Renamed, Renaming } from "./names.ts";
import { type RenamedPins, renamePins } from "./pins.ts";

const FOLDERS = ["transformers", "datasources", "datasets"];

export interface RenameResult extends Pick<RenamedPins, "usesOldName"> {
  what: Renamed[];
  changes: CatalogChanges;
}

/**
 * Renames a step, dataset or datasource throughout the catalog, and moves the pins along so that no step has to run.
 * It is all worked out on a copy of the catalog, and only then carried out, as one change.
 */
export async function rename(
  workspace: Workspace,
  { from, to, dryRun }: { from: string; to: string; dryRun: boolean },
): Promise<RenameResult> {
  const { project, task } = workspace;
  const renaming = new Renaming(project, from, to);
  const folder = temporaryPath(project.paths.scratch);
  try {
    const draft = copyOfCatalog(project, folder);
    renameEntries(draft, renaming);
    await using renamed = new Workspace(draft, task, { offline: true, frozen: true });
    const pins = await renamePins(workspace, renamed, renaming);
    const changes = differences(project.paths.catalog, folder);
    if (!dryRun) await carryOut(workspace, changes, pins);
    return { what: renaming.what, changes, usesOldName: pins.usesOldName };
  } finally {
    discard(folder);
  }
}

function copyOfCatalog(project: Project, folder: string): Project {
  for (const name of FOLDERS) {
    const original = join(project.paths.catalog, name);
    if (statIfExists(original)) cpSync(original, join(folder, name), { recursive: true, dereference: true });
  }
  return {
    ...project,
    steps: new Entries(join(folder, "transformers"), STEP),
    datasources: new Entries(join(folder, "datasources"), DATASOURCE),
    pins: new Entries(join(folder, "datasets"), PIN),
  };
}

/** Files are moved and then edited, so that they keep their comments. */
function renameEntries({ steps, datasources }: Project, renaming: Renaming): void {
  const { from, to, what } = renaming;
  const entries = steps.all();
  if (what.includes("datasource")) moveIntoPlace(datasources.fileOf(from), datasources.fileOf(to));
  if (what.includes("step")) moveIntoPlace(steps.fileOf(from), steps.fileOf(to));
  for (const [name, entry] of entries) {
    const renamed = renamedEntry(name, entry, renaming);
    if (!Bun.deepEquals(renamed, entry)) steps.set(renaming.step(name), renamed);
  }
}

function differences(catalog: string, draft: string): CatalogChanges {
  const changes: CatalogChanges = {};
  for (const folder of FOLDERS) {
    const drafted = new Set(namesIn(join(draft, folder)));
    for (const name of new Set([...namesIn(join(catalog, folder)), ...drafted])) {
      if (!name.endsWith(".json") || name.startsWith(".")) continue;
      const text = drafted.has(name) ? readTextIfExists(join(draft, folder, name)) : undefined;
      if (text !== readTextIfExists(join(catalog, folder, name))) changes[`${folder}/${name}`] = text ?? null;
    }
  }
  return changes;
}

/** The data is stored under its new ids first. A kill before the catalog changes then leaves only a little for gc. */
async function carryOut(workspace: Workspace, changes: CatalogChanges, { moved, records }: RenamedPins): Promise<void> {
  const { project, store } = workspace;
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  for (const { before, after } of moved) {
    const isSaved = !before.made;
    if (isSaved) store.markSaved(after);
    if (await findOrPull(workspace, before)) await storeWithMetadata(workspace, before, after);
    else if (isSaved) throw savedCopyMissing(project, before.metadata.dataset_name);
  }
  for (const record of records) writeRecord(project.paths.cache, record);
  changeTogether(project.paths.catalog, changes);
  for (const { before, after } of moved) {
    const name = before.metadata.dataset_name;
    const path = statIfExists(store.namedFile(name)) && (await store.find(after));
    await store.withdraw(name, { saved: !before.made });
    if (path) await store.publish(after, path, { saved: !before.made });
  }
}
