import { hasCode } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { matchTemplate } from "../../graph/params.ts";
import { readSoundPin } from "../pins.ts";
import type { Workspace } from "../workspace.ts";

/** The pins that no step makes any more, as after an output is renamed. */
export function unusedPins({ project, graph }: Workspace): string[] {
  const listed = new Set(graph.datasets);
  const { templates } = graph;
  const isMade = (name: string): boolean =>
    listed.has(name) || templates.some((template) => matchTemplate(template, name).length > 0);
  return project.pins.names().filter((name) => !isMade(name) && wasBuilt(project, name));
}

/** Whether a step wrote the pin. A pin that was edited or does not parse gives false, as it may be a saved dataset's. */
export function wasBuilt(project: Project, name: string): boolean {
  try {
    return Boolean(readSoundPin(project, name)?.made);
  } catch (error) {
    if (hasCode(error, "BAD_CATALOG")) return false;
    throw error;
  }
}
