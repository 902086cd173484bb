// `verify` checks every stored byte, and with `--reproduce` that the steps give their pinned results again.

import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { isMissing, toEasydataError } from "../../base/disk/system-errors.ts";
import { type EasydataError, failure, hasCode, throwIfInterrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { idOf, isSealed } from "../../dataset/metadata.ts";
import { idsIn } from "../../store/cache-folder.ts";
import type { FilesetFile } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import { lend, withMirror } from "../mirror.ts";
import { readSoundPin } from "../pins.ts";
import type { Plan } from "../plan.ts";
import { verifyBlobs } from "../results.ts";
import { type BuildResult, build } from "../run/build.ts";
import type { BuildOptions } from "../run/scheduler.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";

interface Verification {
  /** How many files were read, and their size. */
  files: number;
  bytes: number;
  /** Datasets with no copy on this machine, which is no fault. */
  absent: string[];
  errors: EasydataError[];
}

interface Expected {
  id: Hash;
  /** The dataset that is pinned to it, if one is. */
  name?: string;
}

/** Reads every byte of the datasets' stored copies, and with `everything`, of the rest of the cache too. */
export async function verify(workspace: Workspace, plan: Plan, everything: boolean): Promise<Verification> {
  const { project, store, task } = workspace;
  const result: Verification = { files: 0, bytes: 0, absent: [], errors: [] };
  const stored = new Map<string, Expected>();
  for (const id of everything ? idsIn(project.paths.cache) : []) stored.set(store.cacheFile(id), { id });
  for (const { name, pin } of plan.datasets.values()) {
    if (!pin) continue;
    const copies = [store.cacheFile(pin.id), store.namedFile(name)].filter((copy) => statIfExists(copy));
    for (const copy of copies) stored.set(copy, { id: pin.id, name });
    if (copies.length === 0) result.absent.push(name);
    const path = pin.kind.type !== "value" ? await store.findFile(pin) : undefined;
    if (!path) continue;
    await verifyBlobs(workspace, pin, path).catch((error) => result.errors.push(toEasydataError(error)));
    for (const blob of await ownBlobsOf(workspace, pin, path)) {
      result.files++;
      result.bytes += blob.size;
    }
  }
  for (const [path, expected] of stored) {
    // Ctrl-C is heard only while the event loop runs.
    await new Promise(setImmediate);
    throwIfInterrupted(task.signal);
    result.files++;
    result.bytes += statIfExists(path)?.size ?? 0;
    result.errors.push(...(await problemsOf(workspace, path, expected)));
  }
  return result;
}

/** The stored files of an output. A listing that cannot be read has been reported already. */
async function ownBlobsOf({ store }: Workspace, { kind }: DatasetRef, path: string): Promise<FilesetFile[]> {
  const listing = kind.type === "output" ? await store.listingIn(path).catch(() => []) : [];
  return listing.filter((blob) => store.blobs.has(blob));
}

async function problemsOf({ store }: Workspace, path: string, expected: Expected): Promise<EasydataError[]> {
  const { name } = expected;
  const subject = name === undefined ? "A cached dataset that no pin names" : `A stored copy of "${name}"`;
  const hint = name === undefined ? '"edata gc" deletes it.' : `"edata load ${name}" makes it again.`;
  try {
    // After a change of branch, a named copy is rightly another version until the next build.
    const other = name !== undefined && path === store.namedFile(name) ? await store.claimOf(path) : undefined;
    const id = other && other.metadata.dataset_name === name ? other.id : expected.id;
    await store.verify(path, id);
    const file = path.replace(/dataset$/, "metadata");
    const text = readTextIfExists(file);
    const metadata = parseOrUndefined(text);
    if (text === undefined || (isSealed(metadata) && idOf(metadata) === id)) return [];
    return [failure("DAMAGED_FILE", `${subject} has a damaged metadata file`, { location: { file }, hint })];
  } catch (error) {
    if (isMissing(error)) return [];
    if (!hasCode(error, "DAMAGED_FILE")) return [toEasydataError(error)];
    return [
      failure("DAMAGED_FILE", error.message.replace("A dataset file", subject), { location: error.location, hint }),
    ];
  }
}

/**
 * Runs every repeatable step again, aside, and checks each result against its pin. It stops at the first step that does
 * not repeat. The project's cache, catalog and outputs stay as they are.
 */
export function reproduce(
  workspace: Workspace,
  scope: Scope,
  options: Pick<BuildOptions, "jobs" | "sparesPrivate">,
): Promise<BuildResult> {
  return withMirror(workspace, async (mirror) => {
    // What was saved with dump(), or made by a step that is not repeatable, cannot be made again.
    const unrepeatable = scope.steps
      .filter(({ entry }) => entry.repeatable === false)
      .flatMap(({ outputs }) => outputs);
    const pins = unrepeatable.flatMap((name) => readSoundPin(workspace.project, name) ?? []);
    for (const pin of [...scope.saved.values(), ...pins]) await lend(workspace, mirror, pin);
    return build(mirror, scope, {
      ...options,
      exhaustive: true,
      onlyRepeatable: true,
      metadataOnly: true,
      publish: [],
    });
  });
}
