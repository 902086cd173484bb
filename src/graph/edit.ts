import { ObjectCollision } from "../base/errors.ts";
import { refuseReservedName } from "../catalog/names.ts";
import type { Project } from "../catalog/project.ts";
import { checkEntry } from "../catalog/schema.ts";
import { datasetsOf, STEP, type StepEntry } from "../catalog/schemas/step.ts";
import type { Graph } from "./graph.ts";
import { readGraph } from "./read.ts";
import { upstreamOf } from "./traverse.ts";

/**
 * The graph as it would be with one more step, or another in its place. It writes nothing, and throws for a bad entry,
 * a name that is taken, a second producer or a cycle.
 */
export function graphWith(
  project: Project,
  step: { name: string; entry: StepEntry },
  options: { overwrite: boolean; howToOverwrite: string },
): Graph {
  const { name } = step;
  const entry = checkEntry(STEP, JSON.parse(JSON.stringify(step.entry)), { name });
  const entries = project.steps.all();
  if (entries.has(name) && !options.overwrite && project.steps.changes(name, entry).length > 0) {
    throw new ObjectCollision(`There is a step "${name}" already`, {
      location: { file: project.steps.fileOf(name) },
      hint: `Choose another name, or ${options.howToOverwrite}.`,
    });
  }
  const old = entries.get(name);
  const oldOutputs = old ? datasetsOf(old, "output") : [];
  if (!old) refuseReservedName(name);
  for (const output of datasetsOf(entry, "output")) if (!oldOutputs.includes(output)) refuseReservedName(output);
  const graph = readGraph(project, entries.set(name, entry));
  upstreamOf(graph, graph.datasets);
  return graph;
}
