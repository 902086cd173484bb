import { readSoundPin } from "../pins.ts";
import { type BuildResult, build } from "../run/build.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { lend, withWorkspaceAside } from "./aside.ts";

/**
 * Runs every repeatable step again, aside, and checks each result against its pin. It stops at the first step that does
 * not repeat. The project's cache, catalog and outputs stay as they are.
 */
export function reproduce(workspace: Workspace, scope: Scope, jobs: number | undefined): Promise<BuildResult> {
  return withWorkspaceAside(workspace, scope.steps, async (aside) => {
    // What was saved with dump(), or made by a step that is not repeatable, cannot be made again.
    const unrepeatable = scope.steps
      .filter(({ entry }) => entry.repeatable === false)
      .flatMap(({ outputs }) => outputs);
    const pins = unrepeatable.flatMap((name) => readSoundPin(workspace.project, name) ?? []);
    for (const pin of [...scope.saved.values(), ...pins]) await lend(workspace, aside, pin);
    return build(aside, scope, { jobs, exhaustive: true, onlyRepeatable: true, metadataOnly: true, publish: [] });
  });
}
