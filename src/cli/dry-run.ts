import { plural } from "../base/words.ts";
import { notPinned } from "../engine/errors.ts";
import { forecast, type PlannedAction, plannedActions } from "../engine/forecast.ts";
import type { Scope } from "../engine/scope.ts";
import { remoteOf, type Workspace } from "../engine/workspace.ts";
import { reportErrors } from "./build-report.ts";
import { errorsIn, stateTinter, stepJson, stepLines } from "./forecast-report.ts";
import { errorJson } from "./messages.ts";
import { print, printJson } from "./terminal.ts";

const WORDS: Record<Exclude<PlannedAction, "none">, string> = {
  run: "would run",
  restore: "would restore",
  maybe: "may run",
};

/** Says what a build would do, and returns an exit code that tells whether it could start. */
export async function dryRun(
  workspace: Workspace,
  scope: Scope,
  options: { exhaustive: boolean; json: boolean },
): Promise<number> {
  const found = await forecast(workspace, scope);
  const actions = plannedActions(found, scope.targets, options.exhaustive);
  const unpinned = workspace.frozen
    ? [...found.datasets.values()].filter(({ pin, state }) => !pin && state !== "error")
    : [];
  const errors = [...errorsIn(found), ...unpinned.map(({ name }) => notPinned(workspace.project, name))];
  if (options.json) {
    const steps = found.steps.map((entry) => ({ ...stepJson(entry), action: actions.get(entry.step) }));
    printJson({ ok: errors.length === 0, steps, errors: errors.map(errorJson) });
    return reportErrors(errors);
  }
  const tint = stateTinter();
  const lines = found.steps.flatMap((entry) => {
    const action = actions.get(entry.step) ?? "none";
    return action === "none" ? [] : stepLines(tint(entry.state, WORDS[action].padEnd(13)), entry);
  });
  if (lines.length > 0 && remoteOf(workspace.project))
    lines.push("What the shared cache holds would be pulled instead.");
  if (lines.length > 0) print(lines.join("\n"));
  else if (errors.length === 0) print(`Nothing to do: no step of ${plural(found.steps.length, "step")} would run.`);
  return reportErrors(errors);
}
