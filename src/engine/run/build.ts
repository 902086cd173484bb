import { distinctErrors, type EasydataError, interrupted } from "../../base/errors.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { BuildState } from "./build-state.ts";
import type { BuildOptions } from "./options.ts";
import { publish } from "./publish.ts";
import { notReached } from "./report.ts";
import { Scheduler } from "./scheduler.ts";

/** How many times a step is rerun because its files changed while it ran. */
const MOST_RERUNS = 1;

/** A target that was made. It has the path of a sound copy, unless only metadata was asked for. */
export type BuiltDataset = DatasetRef & { path: string | undefined };

export interface BuildResult {
  /** Each comes after the steps that make its inputs. */
  steps: StepReport[];
  datasets: Map<string, BuiltDataset>;
  errors: EasydataError[];
}

/** Brings the targets up to date. Failures are in the result, beside all that did get done. */
export async function build(workspace: Workspace, scope: Scope, options: BuildOptions): Promise<BuildResult> {
  const state = new BuildState(workspace, options);
  workspace.task.emit({ type: "planned", steps: scope.steps.length });
  const datasets = await buildUntilSettled(workspace, scope, { options, state }).finally(() => state.close());
  const steps = scope.steps.map(({ name }) => state.reports.get(name) ?? notReached(name));
  const errors = [...steps.flatMap(({ error }) => error ?? []), ...state.errors];
  return { steps, datasets, errors: workspace.task.signal.aborted ? [interrupted()] : distinctErrors(errors) };
}

function toPublish({ graph }: Workspace, scope: Scope, options: BuildOptions): readonly string[] {
  if (options.publish === "sinks") return graph.sinks;
  return options.publish === "targets" ? scope.targets : options.publish;
}

/** Goes over the graph, and does so again whenever the plan turns out to be outdated. */
async function buildUntilSettled(
  workspace: Workspace,
  scope: Scope,
  { options, state }: { options: BuildOptions; state: BuildState },
): Promise<Map<string, BuiltDataset>> {
  const { task } = workspace;
  const reruns = new Map<string, number>();
  for (;;) {
    const scheduler = new Scheduler(workspace, options, state);
    const datasets = new Map<string, BuiltDataset>();
    const buildTarget = async (name: string): Promise<void> => {
      const ref = await scheduler.refOf(name);
      datasets.set(name, { ...ref, path: options.metadataOnly ? undefined : await scheduler.dataOf(ref) });
    };
    await scheduler.start(scope);
    await Promise.all(scope.targets.map((name) => buildTarget(name).catch(state.addError)));
    await scheduler.finish();

    const { replan } = scheduler;
    const changed = replan?.cause === undefined ? undefined : replan;
    if (changed) reruns.set(changed.step, (reruns.get(changed.step) ?? 0) + 1);
    const keepsChanging = changed !== undefined && (reruns.get(changed.step) ?? 0) > MOST_RERUNS;
    const mustStop = task.signal.aborted || (state.hasFailedStep && !options.keepGoing);
    if (!replan || keepsChanging || mustStop) {
      if (changed) state.addError(changed.cause);
      const asked = toPublish(workspace, scope, options);
      if (!options.metadataOnly) await publish(workspace, scheduler.refs, asked).catch(state.addError);
      return datasets;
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
