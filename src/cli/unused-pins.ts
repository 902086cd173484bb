import { hasCode } from "../base/errors.ts";
import { quotedList } from "../base/words.ts";
import type { Project } from "../catalog/project.ts";
import { readSoundPin } from "../engine/pins.ts";
import type { Workspace } from "../engine/workspace.ts";
import { matchTemplate } from "../graph/params.ts";

/** The pins that no step makes any more, as after an output is renamed. */
export function unusedPins({ project, graph }: Workspace): string[] {
  const listed = new Set(graph.datasets);
  const { templates } = graph;
  const isMade = (name: string): boolean =>
    listed.has(name) || templates.some((template) => matchTemplate(template, name).length > 0);
  return project.pins.names().filter((name) => !isMade(name) && wasBuilt(project, name));
}

/** Whether a step wrote the pin. One that was edited, or does not parse, may be a saved dataset's. */
export function wasBuilt(project: Project, name: string): boolean {
  try {
    return Boolean(readSoundPin(project, name)?.made);
  } catch (error) {
    if (hasCode(error, "BAD_CATALOG")) return false;
    throw error;
  }
}

export function unusedPinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const cure = names.length === 1 ? `its pin with "edata rm ${names[0]}"` : 'each pin with "edata rm NAME"';
  return [`No step makes ${quotedList(names)} any more. Remove ${cure}.`];
}
