import type { Project } from "../catalog/project.ts";
import type { StepEntry } from "../catalog/schemas/step.ts";
import { Graph } from "./graph.ts";

/** The graph of a project's catalog, or of entries that are to take its place. */
export function readGraph(project: Project, entries: ReadonlyMap<string, StepEntry> = project.steps.all()): Graph {
  return new Graph(entries, (name, path) => project.steps.locate(name, path));
}
