import { readsNothing, sameReads } from "../store/reads.ts";
import { isSameResult, type RecipeRecord, readRecords } from "../store/records.ts";
import { remoteOf } from "../store/remote/address.ts";
import type { SharedCache } from "../store/remote/shared-cache.ts";
import { type DatasetRef, refOf } from "../store/store.ts";
import { withKnownMembers } from "./families/plan-members.ts";
import { inspectStep } from "./inspect.ts";
import { type Provenance, provenanceIn, recordOfPins } from "./pins.ts";
import type { Plan } from "./plan/plan.ts";
import { type PlanLookups, planAhead } from "./plan/plan-ahead.ts";
import type { ReadyStep } from "./plan/ready-step.ts";
import type { Scope } from "./scope.ts";
import type { Workspace } from "./workspace.ts";

export interface LookupOptions {
  /** Without it, the shared cache is never asked, and so no network is used. */
  askRemote?: boolean | undefined;
  /** Pins that were edited count as absent. */
  accept?: boolean | undefined;
}

/** Answers the planner's questions from the disk and the shared cache. */
export function lookupsOf(workspace: Workspace, { askRemote = false, accept }: LookupOptions = {}): PlanLookups {
  const { project } = workspace;
  const sharedFor = (ready: ReadyStep): Promise<SharedCache> | undefined =>
    askRemote && !ready.private ? workspace.shared() : undefined;
  return {
    project,
    inspect: (step) => inspectStep(workspace, step, accept),
    findLocal: (ref) => workspace.findResult(ref),
    async isShared(ref) {
      if (!askRemote) return remoteOf(project) ? "unknown" : false;
      return isIn(await workspace.shared(), ref);
    },
    async findRecord(ready) {
      const fits = (record: RecipeRecord): Promise<boolean> => readsStillHold(workspace, ready, record);
      return findRecord(workspace, ready.provenance, { shared: await sharedFor(ready), fits });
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

/** What a build with these options would find and do. Nothing runs, and nothing is written to the catalog. */
export async function planOf(
  workspace: Workspace,
  scope: Scope,
  options: LookupOptions & { exhaustive?: boolean | undefined; frozen?: boolean | undefined } = {},
): Promise<Plan> {
  const { exhaustive, frozen } = options;
  const planScope = (part: Scope): Promise<Plan> =>
    planAhead(part, { exhaustive, frozen }, lookupsOf(workspace, options));
  return planScope(await withKnownMembers(workspace, scope, planScope));
}

async function isIn(shared: SharedCache | undefined, ref: DatasetRef): Promise<boolean> {
  return (await shared?.ifReachable(() => shared.hasDataset(ref))) ?? false;
}

async function readsStillHold(workspace: Workspace, ready: ReadyStep, { read }: RecipeRecord): Promise<boolean> {
  const pinned = provenanceIn(ready.pins)?.read;
  // Nobody saw what an old record's run read. That will do only for a step which is not known to read anything.
  if (!read) return readsNothing(pinned);
  if (readsNothing(read)) return true;
  const { readsToday } = await import("./reads/today.ts");
  return sameReads(read, await readsToday(workspace, read, { transformations: ready.transformations, pinned }));
}

/** The first record of a recipe that fits, and whose outputs can all be had. Those of this machine come first. */
async function findRecord(
  workspace: Workspace,
  { recipe, recipeHash }: Provenance,
  { shared, fits }: { shared: SharedCache | undefined; fits(record: RecipeRecord): boolean | Promise<boolean> },
): Promise<RecipeRecord | undefined> {
  const canBeRestored = async (record: RecipeRecord): Promise<boolean> => {
    const names = record.outputs.map((metadata) => metadata.dataset_name);
    if (!Bun.deepEquals(names, recipe.outputs) || !(await fits(record))) return false;
    for (const ref of record.outputs.map(refOf)) {
      if (!(await workspace.findResult(ref)) && !(await isIn(shared, ref))) return false;
    }
    return true;
  };
  for (const record of readRecords(workspace.project.paths.cache, recipeHash)) {
    if (await canBeRestored(record)) return record;
  }
  for (const record of (await shared?.ifReachable(() => shared.pullRecords(recipeHash))) ?? []) {
    if (await canBeRestored(record)) return record;
  }
  return undefined;
}
