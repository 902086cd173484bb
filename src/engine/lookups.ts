// Where a result can be had without running its step: in the cache, at the path that its step declares, or in the
// shared cache. By its id, or through a record, by its recipe.

import { getOwn, unlessEmpty } from "../base/json.ts";
import type { Check } from "../observe/check.ts";
import { hashRecipe } from "../steps/recipe.ts";
import { type Reads, readsNothing, sameReads } from "../store/reads.ts";
import { isSameResult, MOST_RESULTS, type RecipeRecord, readRecords } from "../store/records.ts";
import { remoteOf } from "../store/remote/address.ts";
import type { SharedCache } from "../store/remote/shared-cache.ts";
import { type DatasetRef, refOf } from "../store/store.ts";
import type { Lookups, ReadyStep } from "./decide.ts";
import { type Provenance, provenanceIn, recordOfPins } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

export interface LookupOptions {
  /** Without it, the shared cache is never asked, and so no network is used. */
  askRemote?: boolean | undefined;
}

/** The `.dataset` file of a result that this machine has in full. An output's files may be back from their path. */
export async function findResult(workspace: Workspace, ref: DatasetRef): Promise<string | undefined> {
  return (await workspace.store.find(ref)) ?? recover(workspace, ref);
}

/** The same, pulled if need be; `undefined` if the dataset would have to be built. */
export async function findOrPull(workspace: Workspace, ref: DatasetRef): Promise<string | undefined> {
  const local = (await workspace.store.findAndMend(ref)) ?? (await recover(workspace, ref));
  if (local) return local;
  const shared = await workspace.shared();
  if (!shared) return undefined;
  const { pullWhole } = await import("./results.ts");
  return shared.ifReachable(() => pullWhole(workspace, shared, ref));
}

async function recover(workspace: Workspace, ref: DatasetRef): Promise<string | undefined> {
  if (ref.kind.type !== "output") return undefined;
  const name = ref.metadata.dataset_name;
  const step = workspace.graph.producerOf(name);
  if (!step || getOwn(step.files, name) === undefined) return undefined;
  const { recoverFromPath } = await import("./outputs/recover.ts");
  return recoverFromPath(workspace, ref, step);
}

/** Answers the planner's questions from the disk and the shared cache. */
export function lookupsOf(workspace: Workspace, { askRemote }: LookupOptions = {}): Lookups {
  const { project } = workspace;
  const sharedFor = (ready: ReadyStep): Promise<SharedCache> | undefined =>
    askRemote && !ready.private ? workspace.shared() : undefined;
  return {
    project,
    async findRecord(ready) {
      const fits = (record: RecipeRecord): Promise<boolean> => readsStillHold(workspace, ready, record);
      const readsToday = async (record: RecipeRecord): Promise<Reads | undefined> =>
        (await checkRecord(workspace, ready, record))?.read;
      const search = { shared: await sharedFor(ready), fits, mayLack: ready.step.temporary, readsToday };
      const { recipe, recipeHash } = ready.provenance;
      const found = await findRecord(workspace, ready.provenance, search);
      // A result of a script with these very comments is one of its code too.
      const transformations = ready.transformations.map(({ recipe, code }) => ({
        ...recipe,
        code: unlessEmpty(code?.wholeHashes ?? {}) ?? recipe.code,
      }));
      const wholeHash = found ? recipeHash : hashRecipe({ ...recipe, transformations }, project.algorithm);
      if (wholeHash === recipeHash) return found;
      const ofWhole = await findRecord(workspace, { ...ready.provenance, recipeHash: wholeHash }, search);
      return ofWhole && { ...ofWhole, recipe: recipeHash };
    },
    async findPinnedRecord(ready) {
      const made = provenanceIn(ready.pins);
      const pinned = recordOfPins(ready.pins);
      if (!made || !pinned) return undefined;
      const fits = (record: RecipeRecord): boolean => record.inherits !== undefined && isSameResult(record, pinned);
      return findRecord(workspace, made, { shared: await sharedFor(ready), fits });
    },
  };
}

/** Whether the shared cache has it; "unknown" if there is one, but it is not being asked. */
export async function isShared(
  workspace: Workspace,
  ref: DatasetRef,
  { askRemote }: LookupOptions,
): Promise<boolean | "unknown"> {
  if (!askRemote) return remoteOf(workspace.project) ? "unknown" : false;
  return isIn(await workspace.shared(), ref);
}

async function isIn(shared: SharedCache | undefined, ref: DatasetRef): Promise<boolean> {
  return (await shared?.ifReachable(() => shared.hasDataset(ref))) ?? false;
}

async function readsStillHold(workspace: Workspace, ready: ReadyStep, record: RecipeRecord): Promise<boolean> {
  const { observed, pins } = ready;
  const pinned = provenanceIn(pins)?.read;
  if (ready.secrets && (await import("./secrets.ts")).changedSecrets(workspace, ready.secrets, record).length > 0)
    return false;
  // Nobody saw what an old record's run read. That will do only for a step which is not known to read anything.
  if (!record.read && !readsNothing(pinned)) return false;
  if (!observed) return readsNothing(record.read);
  const check = await checkRecord(workspace, ready, record);
  return check !== undefined && sameReads(record.read, check.read) && check.changes.length === 0 && check.isKnown;
}

/** Today's facts for all that a record's run used. */
async function checkRecord(
  workspace: Workspace,
  { observed, pins, provenance, localChanges }: ReadyStep,
  record: RecipeRecord,
): Promise<Check | undefined> {
  if (!observed) return undefined;
  const pinned = provenanceIn(pins)?.read;
  const { checkResult } = await import("../observe/check.ts");
  const result = {
    ...record,
    read: record.read,
    transformations: provenance.recipe.transformations,
    outside: async () => record.outside,
  };
  // After a change on this machine, a result from another would only undo the rerun that the change calls for.
  // Nor does an earlier release's record say which definitions and spellings its run had.
  const tellsLess = record.read?.watched === undefined && (pinned?.definitions || pinned?.spellings);
  const mayAdopt = localChanges.length === 0 && !tellsLess;
  const check = await checkResult(workspace, observed, result, { pinned, mayAdopt });
  return { ...check, isKnown: check.isKnown || mayAdopt };
}

/** The first record of a recipe that fits, and whose outputs can all be had, but for those that it may lack. Those of this machine come first. */
async function findRecord(
  workspace: Workspace,
  { recipe, recipeHash }: Provenance,
  {
    shared,
    fits,
    mayLack = [],
    readsToday,
  }: {
    shared: SharedCache | undefined;
    fits(record: RecipeRecord): boolean | Promise<boolean>;
    mayLack?: readonly string[];
    /** With this, results are found that are too old for the recipe's own file. */
    readsToday?(record: RecipeRecord): Promise<Reads | undefined>;
  },
): Promise<RecipeRecord | undefined> {
  const canBeRestored = async (record: RecipeRecord): Promise<boolean> => {
    const names = record.outputs.map((metadata) => metadata.dataset_name);
    if (!Bun.deepEquals(names, recipe.outputs) || !(await fits(record))) return false;
    for (const ref of record.outputs.filter((_, i) => !mayLack.includes(names[i] ?? "")).map(refOf)) {
      if (!(await findResult(workspace, ref)) && !(await isIn(shared, ref))) return false;
    }
    return true;
  };
  const { cache } = workspace.project.paths;
  const newest = readRecords(cache, recipeHash);
  const read = newest[0] && newest.length === MOST_RESULTS ? await readsToday?.(newest[0]) : undefined;
  for (const record of [...newest, ...(read ? readRecords(cache, recipeHash, read) : [])]) {
    if (await canBeRestored(record)) return record;
  }
  for (const record of (await shared?.ifReachable(() => shared.pullRecords(recipeHash))) ?? []) {
    if (await canBeRestored(record)) return record;
  }
  return undefined;
}
