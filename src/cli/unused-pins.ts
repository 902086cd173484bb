import { quotedList } from "../base/words.ts";
import { readPin } from "../engine/pins.ts";
import { allDatasets } from "../engine/scope.ts";
import type { Workspace } from "../engine/workspace.ts";
import { matchTemplate } from "../graph/params.ts";

/** The pins that no step makes any more, as after an output is renamed. An edited one may be a saved dataset's. */
export function unusedPins(workspace: Workspace): string[] {
  const { project, graph } = workspace;
  const alive = new Set(allDatasets(workspace));
  const isMade = (name: string): boolean =>
    alive.has(name) || graph.templates.some((template) => matchTemplate(template, name).length > 0);
  return project.pins.names().filter((name) => !isMade(name) && readPin(project, name)?.edited === false);
}

export function unusedPinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const cure = names.length === 1 ? `its pin with "edata rm ${names[0]}"` : 'each pin with "edata rm NAME"';
  return [`No step makes ${quotedList(names)} any more. Remove ${cure}.`];
}
