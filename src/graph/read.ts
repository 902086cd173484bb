// Reading a project's graph: its entries, and the files and pins that tell who the members of a family are.

import { ObjectCollision } from "../base/errors.ts";
import { isRecord, parseOrUndefined } from "../base/json.ts";
import { readCatalogText } from "../catalog/json-file.ts";
import { refuseReservedName } from "../catalog/names.ts";
import type { Project } from "../catalog/project.ts";
import { checkEntry } from "../catalog/schema.ts";
import type { PinEntry } from "../catalog/schemas/pin.ts";
import { datasetsOf, STEP, type StepEntry } from "../catalog/schemas/step.ts";
import type { Family } from "./families/family.ts";
import type { MemberLookups } from "./families/find-members.ts";
import { matchFiles } from "./families/match-files.ts";
import { Graph } from "./graph.ts";
import { type Params, templateTest } from "./params.ts";
import { entryNameOf } from "./step.ts";
import { upstreamOf } from "./traverse.ts";

/** The graph of a project's catalog, or of entries that are to take its place. */
export function readGraph(
  project: Project,
  entries: ReadonlyMap<string, StepEntry> = project.steps.all(),
  absentParams?: MemberLookups["absentParams"],
): Graph {
  // A pattern is matched once, so that all the families that have it agree even while files arrive.
  const matched = new Map<string, Params[]>();
  return new Graph(entries, (name, path) => project.steps.locate(name, path), {
    matchFiles(pattern) {
      const found = matched.get(pattern) ?? matchFiles(project, pattern);
      matched.set(pattern, found);
      return found;
    },
    pinnedParams: (family) => pinnedParams(project, family),
    absentParams,
  });
}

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

/** The names in `catalog/datasets` that have the form of one of a family's outputs. */
export function pinNamesLike(project: Project, { entry }: Pick<Family, "entry">): string[] {
  const tests = datasetsOf(entry, "output").map(templateTest);
  return project.pins.names().filter((name) => tests.some((fits) => fits(name)));
}

/** The params in a pin, if this family wrote it. That may have been before its entry was renamed. */
export function paramsInPin(project: Project, family: Pick<Family, "name">, pin: string): Params | undefined {
  const text = readCatalogText(project.pins.fileOf(pin));
  if (!text) return undefined;
  // The pin is checked in full when its step is inspected.
  const { provenance } = (parseOrUndefined(text) as PinEntry | undefined) ?? project.pins.parse(pin, text);
  const { step, recipe } = provenance ?? {};
  if (typeof step !== "string" || !isRecord(recipe) || !isRecord(recipe.params)) return undefined;
  const writer = entryNameOf(step);
  return writer === family.name || !project.steps.has(writer) ? (recipe.params as Params) : undefined;
}

/** The params of each member that has a pin. */
function pinnedParams(project: Project, family: Pick<Family, "name" | "entry">): Params[] {
  return pinNamesLike(project, family)
    .map((pin) => paramsInPin(project, family, pin))
    .filter((params) => params !== undefined);
}
