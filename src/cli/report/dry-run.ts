import { plural } from "../../base/words.ts";
import { gonePins } from "../../engine/families.ts";
import {
  outOfPlace,
  type Plan,
  type PlannedAction,
  type PlanOptions,
  planOf,
  type StepPlan,
} from "../../engine/plan.ts";
import type { Scope } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Result } from "./messages.ts";
import { errorsIn, gonePinLines, outOfPlaceLines, planLines, stateTinter } from "./plan.ts";
import { familiesJson, namesJson, stepJson } from "./plan-json.ts";

const WORDS: Record<PlannedAction, string> = {
  run: "would run",
  restore: "would restore",
  maybe: "may run",
  // A step that needs no action is listed only if some of its data would be downloaded.
  none: "would pull",
};
const WORD_WIDTH = 13;

/** What a build would do. Its errors are those that the build would meet before or without running a step. */
export async function dryRun(workspace: Workspace, scope: Scope, options: PlanOptions): Promise<Result> {
  const plan = await planOf(workspace, scope, { ...options, frozen: workspace.frozen, askRemote: true });
  const errors = errorsIn(plan);
  const tint = stateTinter();
  const lines = planLines(plan, {
    isNotable: (entry) => entry.action !== "none" || pulledOutputs(entry, plan).length > 0,
    label: (state, notable) => tint(state, WORDS[firstAction(notable)].padEnd(WORD_WIDTH)),
  });
  if (!workspace.frozen)
    lines.push(...gonePinLines(plan.families.flatMap(({ family }) => gonePins(workspace, family))));
  const misplaced = await outOfPlace(workspace, plan);
  lines.push(...outOfPlaceLines(misplaced));
  if (lines.length === 0 && errors.length === 0) {
    lines.push(`Nothing to do: no step of ${plural(plan.steps.length, "step")} would run.`);
  }
  const entryJson = (entry: StepPlan): object => ({
    ...stepJson(entry, plan),
    action: entry.action,
    pulls: namesJson(pulledOutputs(entry, plan)),
  });
  return {
    json: () => ({
      dry_run: true,
      steps: plan.steps.map(entryJson),
      families: familiesJson(plan),
      out_of_place: misplaced,
    }),
    text: () => lines.join("\n"),
    errors,
  };
}

/** The most that would be done to any of these steps. With none, they are a family whose members are not known. */
function firstAction(steps: readonly StepPlan[]): PlannedAction {
  const actions = new Set(steps.map(({ action }) => action));
  return (["run", "restore", "maybe", "none"] as const).find((action) => actions.has(action)) ?? "maybe";
}

function pulledOutputs({ step }: StepPlan, { datasets }: Plan): string[] {
  return step.outputs.filter((name) => datasets.get(name)?.pulled);
}
