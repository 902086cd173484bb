import type { Project } from "../catalog/project.ts";
import type { StepEntry } from "../catalog/schemas/step.ts";
import { matchFiles } from "./families/match-files.ts";
import { pinnedParams } from "./families/pinned.ts";
import { Graph } from "./graph.ts";
import type { Params } from "./params.ts";

/** The graph of a project's catalog, or of entries that are to take its place. */
export function readGraph(project: Project, entries: ReadonlyMap<string, StepEntry> = project.steps.all()): Graph {
  // A pattern is matched once, so that all the families that have it agree even while files arrive.
  const matched = new Map<string, Params[]>();
  return new Graph(entries, (name, path) => project.steps.locate(name, path), {
    matchFiles(pattern) {
      const found = matched.get(pattern) ?? matchFiles(project, pattern);
      matched.set(pattern, found);
      return found;
    },
    pinnedParams: (family) => pinnedParams(project, family),
  });
}
