import { fileAlgorithmOf, type Hash } from "../../base/hash.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import { plural } from "../../base/words.ts";
import { filesetFiles, isFileset } from "../../sources/fileset/fileset.ts";
import { readRecord, writeRecord } from "../../store/records.ts";
import type { SharedCache } from "../../store/remote/shared-cache.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Provenance } from "../pins.ts";
import type { DatasetPlan, Plan } from "../plan/plan.ts";
import type { Resolved } from "../run/scheduler.ts";
import type { Workspace } from "../workspace.ts";

const FILES_AT_ONCE = 16;

export interface Shared {
  name: string;
  id: Hash | null;
  /**
   * "present" was there already. "absent" is not on the side that it would come from.
   * "damaged" failed its check when it was pulled. For a fileset, one file that is absent or damaged is enough.
   * "stale" is not as pinned, so what it is made from, and whether that is private, is not known.
   */
  outcome: "pushed" | "pulled" | "present" | "absent" | "damaged" | "private" | "stale";
  /** How many files of its fileset moved. */
  files?: number | undefined;
}

type FilesetFile = ReturnType<typeof filesetFiles>[number];

async function filesOf({ project }: Workspace, { metadata }: DatasetRef, path: string): Promise<FilesetFile[]> {
  if (!isFileset(metadata)) return [];
  return filesetFiles(project, (await import("../../dataset/file/read.ts")).readDatasetFile(path));
}

/**
 * Moves a fileset's files, shown as one transfer. Hashing a large file keeps it open, so only a few are in hand at a time.
 */
async function moveFiles<const T extends string>(
  { task }: Workspace,
  { action, name, files }: { action: "push" | "pull"; name: string; files: readonly FilesetFile[] },
  move: (file: FilesetFile) => Promise<T>,
): Promise<T[]> {
  if (files.length === 0) return [];
  const limiter = new Limiter(FILES_AT_ONCE);
  const notice = { type: "transfer", action, label: `files of ${name}` } as const;
  const total = files.reduce((sum, { size }) => sum + size, 0);
  let [seen, moved] = [0, 0];
  const moveOne = async (file: FilesetFile): Promise<T> => {
    const outcome = await move(file);
    seen += file.size;
    if (outcome === "uploaded" || outcome === "pulled") moved += file.size;
    task.emit({ ...notice, bytes: seen, total, state: "running" });
    return outcome;
  };
  try {
    return await allSettledOrThrow(files.map((file) => limiter.run(() => moveOne(file))));
  } finally {
    // A transfer that moved nothing ends without a line, as one that failed does.
    task.emit({ ...notice, bytes: moved, state: moved > 0 ? "done" : "failed" });
  }
}

async function soundCopy({ files }: Workspace, { path, hash }: FilesetFile): Promise<string | undefined> {
  return (await files.of(path, fileAlgorithmOf(hash)))?.hash === hash ? path : undefined;
}

async function pushOne(workspace: Workspace, shared: SharedCache, ref: DatasetRef): Promise<Shared> {
  const [name, id] = [ref.metadata.dataset_name, ref.id];
  const path = await workspace.store.find(ref);
  if (!path) return { name, id, outcome: (await shared.hasDataset(ref)) ? "present" : "absent" };
  const listed = await filesOf(workspace, ref, path);
  const files = await moveFiles(workspace, { action: "push", name, files: listed }, async (file) => {
    const copy = await soundCopy(workspace, file);
    return copy ? shared.pushFile(file, copy) : (await shared.hasFile(file)) ? "present" : "absent";
  });
  const absent = files.filter((outcome) => outcome === "absent").length;
  if (absent > 0)
    workspace.task.emit({
      type: "note",
      message: `${plural(absent, "file")} of "${name}" cannot be pushed: not on this machine as listed`,
    });
  const moved = files.filter((outcome) => outcome === "uploaded").length;
  const uploaded = (await shared.pushDataset(ref, path)) === "uploaded";
  return {
    name,
    id,
    outcome: uploaded || moved > 0 ? "pushed" : "present",
    files: files.length > 0 ? moved : undefined,
  };
}

async function pushStep(
  workspace: Workspace,
  shared: SharedCache,
  made: { outputs: readonly DatasetRef[]; making: Provenance | undefined },
): Promise<Shared[]> {
  const { outputs, making } = made;
  const results = await allSettledOrThrow(outputs.map((ref) => pushOne(workspace, shared, ref)));
  if (making?.recipe.outputs.length === outputs.length && results.every(({ outcome }) => outcome !== "absent")) {
    const guessed = making.guessed ?? readRecord(workspace.project.paths.cache, making.recipeHash)?.guessed;
    await shared.pushRecord({ recipe: making.recipeHash, outputs: outputs.map(({ metadata }) => metadata), guessed });
  }
  return results;
}

/** For `build --push`. */
export async function pushResolved(
  workspace: Workspace,
  resolved: Pick<Resolved, "outputs"> & { making: Provenance | undefined },
): Promise<void> {
  const shared = await workspace.shared();
  if (shared) await pushStep(workspace, shared, resolved);
}

/** Pushes every dataset that is as pinned and not private, each step's record after its outputs. */
export async function push(workspace: Workspace, shared: SharedCache, { datasets }: Plan): Promise<Shared[]> {
  const groups = Map.groupBy(datasets.values(), ({ step, name }) => step ?? name);
  const results = [...groups.values()].map(async (members): Promise<Shared[]> => {
    const outputs = members.flatMap(({ pin }) => pin ?? []);
    const isStale = members.some(({ state }) => state !== "current" && state !== "missing");
    if (!isStale && !members.some((member) => member.private))
      return pushStep(workspace, shared, { outputs, making: outputs[0]?.made });
    return members.map(({ name, pin }) => ({ name, id: pin?.id ?? null, outcome: isStale ? "stale" : "private" }));
  });
  return (await allSettledOrThrow(results)).flat();
}

/** Pulls what the pins name, whether or not the code has moved on. A pin says all that its record would. */
export async function pull(
  workspace: Workspace,
  shared: SharedCache,
  datasets: readonly DatasetPlan[],
): Promise<Shared[]> {
  const { cache } = workspace.project.paths;
  for (const members of Map.groupBy(datasets, ({ pin }) => pin?.made?.recipeHash).values()) {
    const made = members[0]?.pin?.made;
    const outputs =
      made?.recipe.outputs.flatMap((name) => members.find((member) => member.name === name)?.pin?.metadata ?? []) ?? [];
    if (made?.recipe.outputs.length === outputs.length && !readRecord(cache, made.recipeHash))
      writeRecord(cache, { recipe: made.recipeHash, outputs, guessed: made.guessed });
  }
  const results = datasets.map(async ({ name, pin, path: local, private: isPrivate, state }): Promise<Shared> => {
    const path = pin && (local ?? (await shared.pullDataset(pin)));
    const lacking = (hash: Hash | undefined): Shared["outcome"] =>
      hash && shared.foundDamaged(hash) ? "damaged" : isPrivate && state !== "error" ? "private" : "absent";
    if (!pin || !path) return { name, id: pin?.id ?? null, outcome: lacking(pin?.id) };
    const listed = await filesOf(workspace, pin, path);
    const files = await moveFiles(workspace, { action: "pull", name, files: listed }, async (file) => {
      if (await soundCopy(workspace, file)) return "present";
      return (await shared.pullFile(file)) ? "pulled" : lacking(file.hash);
    });
    const worst = (["damaged", "absent", "private", "pulled"] as const).find((outcome) => files.includes(outcome));
    return {
      name,
      id: pin.id,
      outcome: worst ?? (local ? "present" : "pulled"),
      files: files.length > 0 ? files.filter((outcome) => outcome === "pulled").length : undefined,
    };
  });
  return allSettledOrThrow(results);
}
