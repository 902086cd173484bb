import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { readCatalogText } from "../../catalog/json-file.ts";
import type { Project } from "../../catalog/project.ts";
import type { PinEntry } from "../../catalog/schemas/pin.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { type Params, templateTest } from "../params.ts";
import { entryNameOf } from "../step.ts";
import type { Family } from "./family.ts";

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
export function pinnedParams(project: Project, family: Pick<Family, "name" | "entry">): Params[] {
  return pinNamesLike(project, family)
    .map((pin) => paramsInPin(project, family, pin))
    .filter((params) => params !== undefined);
}
