import { plural } from "../../base/words.ts";
import { notPinned } from "../../engine/errors.ts";
import { type PlannedAction, plannedActions, planOf } from "../../engine/plan/plan.ts";
import type { Scope } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { stepJson } from "./plan-json.ts";
import { errorsIn, stateTinter, stepLines } from "./plan-text.ts";
import type { Result } from "./result.ts";

const WORDS: Record<Exclude<PlannedAction, "none">, string> = {
  run: "would run",
  restore: "would restore",
  maybe: "may run",
};

/** What a build would do. Its errors are those that would keep the build from starting. */
export async function dryRun(workspace: Workspace, scope: Scope, exhaustive: boolean): Promise<Result> {
  const found = await planOf(workspace, scope);
  const actions = plannedActions(found, scope.targets, exhaustive);
  const unpinned = workspace.frozen
    ? [...found.datasets.values()].filter(({ pin, state }) => !pin && state !== "error")
    : [];
  const errors = [...errorsIn(found), ...unpinned.map(({ name }) => notPinned(workspace.project, name))];
  const tint = stateTinter();
  const lines = found.steps.flatMap((entry) => {
    const action = actions.get(entry.step) ?? "none";
    return action === "none" ? [] : stepLines(tint(entry.state, WORDS[action].padEnd(13)), entry);
  });
  if (lines.length > 0 && remoteOf(workspace.project))
    lines.push("What the shared cache holds would be pulled instead.");
  if (lines.length + errors.length === 0)
    lines.push(`Nothing to do: no step of ${plural(found.steps.length, "step")} would run.`);
  return {
    json: () => ({
      dry_run: true,
      steps: found.steps.map((entry) => ({ ...stepJson(entry, found), action: actions.get(entry.step) })),
    }),
    text: () => lines.join("\n"),
    errors,
  };
}
