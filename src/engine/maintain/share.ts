import type { Hash } from "../../base/hash.ts";
import { allSettledOrThrow } from "../../base/task.ts";
import { readRecords, writeRecord } from "../../store/records.ts";
import type { TransferOutcome } from "../../store/remote/objects.ts";
import type { SharedCache } from "../../store/remote/shared-cache.ts";
import { restoreFiles } from "../outputs/restore.ts";
import { recordOfPins } from "../pins.ts";
import { type DatasetPlan, type Plan, planOf } from "../plan.ts";
import { pullResult, pushStepResult } from "../results.ts";
import { publish } from "../run/build.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";

/** What `push` or `pull` did with one dataset. */
export interface Shared {
  name: string;
  id: Hash | null;
  /** A "stale" dataset is not as pinned, so what it is made from, and whether that is private, is not known. */
  outcome: TransferOutcome | "private" | "stale";
  /** How many files of its fileset moved. */
  files?: number | undefined;
}

/** Pushes every dataset that is as pinned and not private. */
export async function push(workspace: Workspace, shared: SharedCache, { datasets }: Plan): Promise<Shared[]> {
  const byStep = Map.groupBy(datasets.values(), ({ step, name }) => step ?? name);
  const results = [...byStep.values()].map(async (siblings): Promise<Shared[]> => {
    const isStale = siblings.some(({ state }) => state !== "current" && state !== "missing");
    const isPrivate = siblings.some((dataset) => dataset.private);
    if (isStale || isPrivate) {
      return siblings.map(({ name, pin }) => ({ name, id: pin?.id ?? null, outcome: isStale ? "stale" : "private" }));
    }
    const outputs = siblings.flatMap(({ pin }) => pin ?? []);
    return pushStepResult(workspace, shared, { outputs, record: recordOfPins(outputs) });
  });
  return (await allSettledOrThrow(results)).flat();
}

/** Pulls what the targets' pins name, whether or not the code has moved on. What is current goes to its path. */
export async function pull(workspace: Workspace, shared: SharedCache | undefined, scope: Scope): Promise<Shared[]> {
  const targetsIn = (plan: Plan): DatasetPlan[] => scope.targets.flatMap((name) => plan.datasets.get(name) ?? []);
  const plan = await planOf(workspace, scope);
  const datasets = targetsIn(plan);
  const restorable = new Set(plan.steps.flatMap(({ step, restorable }) => (restorable ? step.outputs : [])));
  recordFromPins(workspace, datasets);
  const stored = datasets.filter(({ name, step }) => !step?.temporary.includes(name));
  const results = stored.map(async ({ name, pin, private: isPrivate, state }): Promise<Shared> => {
    const pulled: Shared = pin ? await pullResult(workspace, shared, pin) : { name, id: null, outcome: "absent" };
    const isHere = pulled.outcome === "pulled" || pulled.outcome === "present";
    const dataset = isHere && pin?.kind.type === "source" && (await workspace.store.findFile(pin));
    if (dataset) await restoreFiles(workspace, { ref: pin, dataset }, { wereBuilt: restorable.has(name) });
    const wasNeverPushed = pulled.outcome === "absent" && isPrivate && state !== "error";
    return wasNeverPushed ? { ...pulled, outcome: "private" } : pulled;
  });
  const outcomes = await allSettledOrThrow(results);
  // The raw files that came back decide what is current.
  workspace.forgetCode();
  const current = targetsIn(await planOf(workspace, scope)).filter(({ state }) => state === "current");
  await publish(workspace, new Map(current.flatMap(({ name, pin }) => (pin ? [[name, pin]] : []))), []);
  return outcomes;
}

/** The pins of a step say all that its record would, so no record has to be downloaded. */
function recordFromPins({ project }: Workspace, datasets: readonly DatasetPlan[]): void {
  const { cache } = project.paths;
  const pins = datasets.flatMap(({ pin }) => pin ?? []);
  for (const siblings of Map.groupBy(pins, ({ made }) => made?.recipeHash).values()) {
    const record = recordOfPins(siblings);
    if (record && readRecords(cache, record.recipe).length === 0) writeRecord(cache, record);
  }
}
