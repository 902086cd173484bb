import { posix, resolve } from "node:path";
import { isInside } from "../../base/disk/files.ts";
import type { Hash } from "../../base/hash.ts";
import { getOwn, setOwn } from "../../base/json.ts";
import type { InspectedTransformation } from "../../steps/kind.ts";
import { type HashAsStored, undoLineEndings } from "../../steps/line-endings.ts";
import { KINDS_OF_READ, type PathFact, type Reads } from "../../store/reads.ts";
import { isDeletedInGit } from "../deleted-files.ts";
import type { Workspace } from "../workspace.ts";
import { factOfContents, factOfListing, factOfPath } from "./facts.ts";
import { listingOfFolder } from "./used-files.ts";

/** The last part of a key that stands for all the files directly in a folder. */
export const EVERY_FILE = "*";

/** A step's transformations know how its modules are hashed, and where its packages are. */
type Transformations = readonly InspectedTransformation[];

/**
 * The same files, folders, modules and packages as in `reads`, with what this machine has for each today.
 * What is absent here is taken to be what `pinned` says, unless git shows that it was deleted.
 */
export async function readsToday(
  workspace: Workspace,
  reads: Reads,
  { transformations, pinned }: { transformations: Transformations; pinned: Reads | undefined },
): Promise<Reads> {
  const { project } = workspace;
  const lookUp = {
    files: (name: string) => factOfFileKey(workspace, name),
    folders: (name: string) => factOfListing(workspace, name, listingOfFolder(project, name)),
    modules: (name: string) => hashModule(workspace, transformations, resolve(project.root, name)),
    packages: (name: string) => transformations.map((each) => each.packageVersion?.(name)).find(Boolean) ?? null,
  };
  const today: Record<string, Record<string, string | null>> = {};
  for (const kind of KINDS_OF_READ) {
    const facts: Record<string, string | null> = {};
    for (const name of Object.keys(reads[kind] ?? {})) {
      // A record from the shared cache is not believed to name only files of the project.
      const mayLook = kind === "packages" || isInside(project.root, resolve(project.root, name));
      const found = mayLook ? await lookUp[kind](name) : null;
      const asPinned = getOwn<string | null>(pinned?.[kind], name) ?? null;
      const isFile = kind === "files" || kind === "modules";
      const isDeleted = isFile && found === null && asPinned !== null && isDeletedInGit(workspace, name);
      setOwn(facts, name, isDeleted ? null : (found ?? asPinned));
      today[kind] = facts;
    }
  }
  await undoLineEndings(workspace, { found: today.modules, pinned: pinned?.modules });
  await undoLineEndings(workspace, { found: today.files, pinned: pinned?.files }, (key, hashAsStored) =>
    factOfFileKey(workspace, key, hashAsStored),
  );
  return today;
}

export async function factOfFileKey(workspace: Workspace, key: string, hashAsStored?: HashAsStored): Promise<PathFact> {
  const { project } = workspace;
  const path = resolve(project.root, key);
  if (posix.basename(key) !== EVERY_FILE) return (await hashAsStored?.(path)) ?? factOfPath(workspace, path);
  const folder = posix.dirname(key);
  return factOfContents(workspace, folder, listingOfFolder(project, folder) ?? [], hashAsStored);
}

/** Where no kind of step knows better, every byte of a module counts. */
export async function hashModule(
  workspace: Workspace,
  transformations: Transformations,
  path: string,
): Promise<Hash | null> {
  const hasher = transformations.find((each) => each.hashModule);
  if (hasher) return (await hasher.hashModule?.(path)) ?? null;
  const fact = await factOfPath(workspace, path);
  return fact === "folder" ? null : fact;
}

/** Warns of files that the step read and that were on this machine before, where deleting them reruns nothing. */
export async function warnOfDeletedFiles(workspace: Workspace, step: string, reads: Reads): Promise<void> {
  const { project, files, task } = workspace;
  for (const [name, fact] of Object.entries({ ...reads.files, ...reads.modules })) {
    const path = resolve(project.root, name);
    if (fact === null || !files.hasKnown(path) || (await factOfPath(workspace, path)) !== null) continue;
    if (isDeletedInGit(workspace, name)) continue;
    task.emit({
      type: "warning",
      message: `Step "${step}" read ${name}, which is gone. It is taken to be what the pin says`,
      hint: 'To build without it, run "edata build --exhaustive --accept". "edata gc" ends this warning.',
    });
  }
}
