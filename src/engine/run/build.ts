// A build: traversals with the scheduler as their driver, until one ends without finding itself outdated. Then the
// results are put where people look for them. A traversal is outdated when a file changes under a step, a stored copy
// vanishes, or a family's values move. All that was made is kept, so starting over costs only the decisions.

import { namesIn } from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import { distinctErrors, type EasydataError, interrupted } from "../../base/errors.ts";
import { Records } from "../../store/index.ts";
import type { DatasetRef } from "../../store/store.ts";
import { Replan } from "../errors.ts";
import type { StepReport } from "../events.ts";
import { requireGpus } from "../executors/executor.ts";
import { buildablePart } from "../families.ts";
import { findOrPull, findResult } from "../lookups.ts";
import { MemberSearch } from "../members.ts";
import { declaredPathOf } from "../outputs/output-paths.ts";
import { canBeHad, gpuRefusals } from "../plan.ts";
import type { Scope } from "../scope.ts";
import { type BuiltDataset, Traversal } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";
import { type BuildOptions, BuildState, notReached, Scheduler } from "./scheduler.ts";

/** How many times a step is rerun because its files changed while it ran. */
const MOST_RERUNS = 1;

export interface BuildResult {
  /** Each comes after the steps that make its inputs. */
  steps: StepReport[];
  datasets: Map<string, BuiltDataset>;
  /** The keys of the datasets' runs, if the build has gone into the history. */
  runs: ReadonlyMap<string, string>;
  errors: EasydataError[];
}

/** What one pass over some steps came to. */
interface Pass {
  datasets: Map<string, BuiltDataset>;
  /** All the datasets that were resolved on the way. */
  refs: ReadonlyMap<string, DatasetRef>;
}

interface Building {
  options: BuildOptions;
  state: BuildState;
}

/** Brings the targets up to date. Failures are in the result, beside all that did get done. */
export async function build(workspace: Workspace, given: Scope, options: BuildOptions): Promise<BuildResult> {
  const state = new BuildState(workspace, options);
  const building = given.families.length > 0 ? buildWithFamilies : buildPlain;
  const { scope, datasets } = await building(workspace, given, { options, state }).finally(() => state.close());
  const steps = scope.steps.map(({ name }) => state.reports.get(name) ?? notReached(name));
  const errors = [...steps.flatMap(({ error }) => error ?? []), ...state.errors];
  return {
    steps,
    datasets,
    runs: state.runs,
    errors: workspace.task.signal.aborted ? [interrupted()] : distinctErrors(errors),
  };
}

async function buildPlain(workspace: Workspace, scope: Scope, building: Building): Promise<Pass & { scope: Scope }> {
  const { options, state } = building;
  if (scope.steps.some(({ temporary }) => temporary.length > 0)) {
    const { TemporaryOutputs } = await import("../outputs/temporary.ts");
    state.temporary = new TemporaryOutputs(workspace, scope);
  }
  const pass = await buildUntilSettled(workspace, scope, building);
  for (const { name, inputs, outputs } of state.temporary ? scope.steps : []) {
    if (!outputs.every((output) => pass.refs.has(output)) || state.reports.get(name)?.error) continue;
    await state.temporary?.stepIsDone(
      name,
      inputs.flatMap((input) => pass.refs.get(input) ?? []),
    );
  }
  if (!options.metadataOnly)
    await publish(workspace, pass.refs, toPublish(workspace, scope, options)).catch(state.addError);
  return { ...pass, scope };
}

function toPublish({ graph }: Workspace, scope: Scope, options: BuildOptions): readonly string[] {
  if (options.publish === "sinks") return graph.sinks;
  return options.publish === "targets" ? scope.targets : options.publish;
}

/** Builds first the datasets that families take their values from, and then the rest, with the members that follow. */
async function buildWithFamilies(
  workspace: Workspace,
  given: Scope,
  { options, state }: Building,
): Promise<Pass & { scope: Scope }> {
  const nothing: Pass = { datasets: new Map(), refs: new Map() };
  const prepare = async (scope: Scope): Promise<Scope | undefined> => {
    for (const { error } of scope.families) if (error) state.addError(error);
    const hasFailed = state.hasFailedStep || state.errors.length > 0;
    if (workspace.task.signal.aborted || (hasFailed && !options.keepGoing)) return undefined;
    return buildablePart(workspace, scope);
  };
  const search = new MemberSearch(workspace, {
    async traverse(scope, { metadataOnly }) {
      const part = await prepare(scope);
      const building = { options: { ...options, metadataOnly }, state };
      return (part ? await buildUntilSettled(workspace, part, building) : nothing).datasets;
    },
    findData: (ref) => findOrPull(workspace, ref),
    canBeHad: (scope) => canBeHad(workspace, scope),
  });

  let scope = given;
  for (let reruns = 0; ; reruns++) {
    scope = await search.settle(scope);
    const part = await prepare(scope);
    const pass = part ? await buildPlain(workspace, part, { options, state }) : nothing;
    const outdated = search.outdated(pass.refs);
    if (outdated && reruns === MOST_RERUNS) state.addError(outdated);
    if (!outdated || reruns === MOST_RERUNS) return { ...pass, scope };
    search.forget();
    scope = scope.again();
  }
}

function countMembers({ steps }: Scope): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { name, entryName } of steps)
    if (name !== entryName) counts.set(entryName, (counts.get(entryName) ?? 0) + 1);
  return counts;
}

/** Goes over the graph, and does so again whenever the plan turns out to be outdated. */
async function buildUntilSettled(workspace: Workspace, scope: Scope, { options, state }: Building): Promise<Pass> {
  const { task } = workspace;
  task.emit({ type: "planned", steps: scope.steps.length, members: countMembers(scope) });
  if (new Records(workspace.project.paths.index, "outputs").exists) {
    await (await import("../outputs/former.ts")).clearFormerOutputs(workspace);
  }
  const asked = { ...options, askRemote: true, frozen: workspace.frozen };
  const reruns = new Map<string, number>();
  for (;;) {
    const refusals = await gpuRefusals(workspace, scope, {
      ...asked,
      requireGpus: (step) => requireGpus(step, options),
    });
    const scheduler = new Scheduler(workspace, state, refusals);
    const traversal = new Traversal(workspace, scope, { ...asked, driver: scheduler });
    const datasets = await traversal.run();
    traversal.errors.forEach(state.addError);
    if (scheduler.hasChanged || options.isRun) state.runs = (await scheduler.history()).add(traversal);

    const { replan } = scheduler;
    const changed = replan?.cause === undefined ? undefined : replan;
    if (changed) reruns.set(changed.step, (reruns.get(changed.step) ?? 0) + 1);
    const keepsChanging = changed !== undefined && (reruns.get(changed.step) ?? 0) > MOST_RERUNS;
    const mustStop = task.signal.aborted || (state.hasFailedStep && !options.keepGoing);
    if (!replan || keepsChanging || mustStop) {
      if (changed) state.addError(changed.cause);
      const refs = traversal.datasets.entries().flatMap(([name, { ref }]) => (ref ? [[name, ref] as const] : []));
      return { datasets, refs: new Map(refs) };
    }

    workspace.forgetCode();
    if (changed) {
      task.emit({
        type: "note",
        message: `Something that step "${changed.step}" uses changed meanwhile; planning again`,
      });
    }
  }
}

/** Puts outputs at their declared paths, makes the named copies that were asked for, and brings others in line. */
export async function publish(
  workspace: Workspace,
  refs: ReadonlyMap<string, DatasetRef>,
  asked: readonly string[],
): Promise<void> {
  await makeNamedCopies(workspace, refs, asked);
  for (const [name, ref] of refs) {
    const step = workspace.graph.producerOf(name);
    const declared = declaredPathOf(step, name);
    if (!step || !declared) continue;
    if (workspace.privateDatasets.has(name)) await (await import("../outputs/protect.ts")).protectStep(workspace, step);
    const { place, removeOutdated, warnOfUnwritten } = await import("../outputs/place.ts");
    try {
      const dataset = await findResult(workspace, ref);
      if (dataset) await place(workspace, declared, { ref, dataset });
      else await removeOutdated(workspace, declared, ref);
    } catch (error) {
      // Nobody needs this dataset now. The next build that does will mend its damaged copy.
      if (error instanceof Replan) continue;
      if (!isForbidden(error)) throw error;
      warnOfUnwritten(workspace, declared, ref);
    }
  }
}

async function makeNamedCopies(
  { project, store, graph, task }: Workspace,
  refs: ReadonlyMap<string, DatasetRef>,
  asked: readonly string[],
): Promise<void> {
  const existing = new Set(namesIn(project.paths.processed));
  const wanted = new Set(asked);
  for (const [name, ref] of refs) {
    const step = graph.producerOf(name);
    const exists = existing.has(`${name}.dataset`);
    const isAlwaysCopied = step?.entry.suppress_output === false;
    if (!exists && !wanted.has(name) && !isAlwaysCopied) continue;
    try {
      const path = await store.findAndMend(ref);
      if (path) await store.publish(ref, path, { saved: !step });
      else if (exists && step) await store.withdraw(name);
    } catch (error) {
      if (!isForbidden(error)) throw error;
      task.emit({ type: "note", message: `"${name}" is not copied to data/processed, which is read-only` });
    }
  }
}
