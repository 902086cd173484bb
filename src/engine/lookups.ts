import { type RecipeRecord, readRecord } from "../store/records.ts";
import { remoteOf } from "../store/remote/address.ts";
import type { SharedCache } from "../store/remote/shared-cache.ts";
import { type DatasetRef, refOf } from "../store/store.ts";
import { inspectStep } from "./inspect.ts";
import type { Provenance } from "./pins.ts";
import type { Plan } from "./plan/plan.ts";
import { type PlanLookups, planAhead } from "./plan/plan-ahead.ts";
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
  const { project, store } = workspace;
  return {
    project,
    inspect: (step) => inspectStep(workspace, step, accept),
    findLocal: (ref) => store.find(ref),
    async isShared(ref) {
      if (!askRemote) return remoteOf(project) ? "unknown" : false;
      return isIn(await workspace.shared(), ref);
    },
    async findRecord({ provenance, private: isPrivate }) {
      const shared = askRemote && !isPrivate ? await workspace.shared() : undefined;
      return findRecord(workspace, provenance, shared);
    },
  };
}

/** What a build with these options would find and do. Nothing runs, and nothing is written to the catalog. */
export function planOf(
  workspace: Workspace,
  scope: Scope,
  options: LookupOptions & { exhaustive?: boolean | undefined; frozen?: boolean | undefined } = {},
): Promise<Plan> {
  const { exhaustive, frozen } = options;
  return planAhead(scope, { exhaustive, frozen }, lookupsOf(workspace, options));
}

async function isIn(shared: SharedCache | undefined, ref: DatasetRef): Promise<boolean> {
  return (await shared?.ifReachable(() => shared.hasDataset(ref))) ?? false;
}

async function findRecord(
  { project, store }: Workspace,
  { recipe, recipeHash }: Provenance,
  shared: SharedCache | undefined,
): Promise<RecipeRecord | undefined> {
  const canBeRestored = async (record: RecipeRecord | undefined): Promise<boolean> => {
    const names = record?.outputs.map((metadata) => metadata.dataset_name);
    if (!record || !Bun.deepEquals(names, recipe.outputs)) return false;
    for (const ref of record.outputs.map(refOf)) {
      if (!(await store.find(ref)) && !(await isIn(shared, ref))) return false;
    }
    return true;
  };
  const local = readRecord(project.paths.cache, recipeHash);
  if (await canBeRestored(local)) return local;
  const remote = await shared?.ifReachable(() => shared.pullRecord(recipeHash));
  return (await canBeRestored(remote)) ? remote : undefined;
}
