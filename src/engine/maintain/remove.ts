import { failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { fileOfStep } from "../../graph/graph.ts";
import { matchTemplate } from "../../graph/params.ts";
import { datasourcesOf, entryNameOf, makeStep } from "../../graph/step.ts";
import { readSoundPin } from "../pins.ts";
import type { Workspace } from "../workspace.ts";
import { wasBuilt } from "./unused-pins.ts";

/** The entries that go together. */
export interface Removal {
  steps: string[];
  pins: string[];
  datasources: string[];
}

/** A step whose output was renamed leaves a pin of its own name, and "edata status" says to remove that by this name. */
function isLeftByRename(project: Project, name: string): boolean {
  if (!project.steps.has(name) || !project.pins.has(name)) return false;
  const outputs = [...project.steps.all().values()].flatMap((entry) => datasetsOf(entry, "output"));
  return !outputs.includes(name) && wasBuilt(project, name);
}

/**
 * What removing a name takes: its step, that step's pins, and a datasource of the same name that nothing else reads.
 * It works on the entries, not the graph, so that it can also mend a graph that is not valid.
 */
export function planRemoval({ project }: Workspace, name: string): Removal {
  if (isLeftByRename(project, name)) return { steps: [], pins: [name], datasources: [] };
  const entries = project.steps.all();
  const fits = (template: string, dataset: string): boolean =>
    template === dataset || matchTemplate(template, dataset).length > 0;
  const makers = [...entries].filter(([, entry]) => datasetsOf(entry, "output").includes(name)).map(([step]) => step);
  const steps = entries.has(name) ? [name] : makers.slice(0, 1);
  const others = [...entries].filter(([step]) => !steps.includes(step));
  const madeByOthers = (dataset: string): boolean =>
    others.some(([, entry]) => datasetsOf(entry, "output").some((output) => fits(output, dataset)));
  const outputs = steps.flatMap((step) => datasetsOf(entries.get(step) ?? {}, "output"));
  const allPins = project.pins.names();
  const isOurs = (pin: string): boolean =>
    outputs.includes(pin) || (outputs.some((output) => fits(output, pin)) && isMaker(makerOf(pin)));
  // The pins of a family whose entry was renamed still give the old name.
  const isMaker = (step: string): boolean => steps.includes(step) || (step !== "" && !entries.has(step));
  const makerOf = (pin: string): string => entryNameOf(readSoundPin(project, pin)?.made?.step ?? "");
  const pins = allPins.filter((pin) => (steps.length > 0 ? isOurs(pin) && !madeByOthers(pin) : pin === name));
  const readers = others.filter(([step, entry]) =>
    datasourcesOf(makeStep(step, entry, {})).some((source) => fits(source, name)),
  );
  const datasources =
    project.datasources.has(name) && (readers.length === 0 || steps.length + pins.length === 0) ? [name] : [];
  if (steps.length + pins.length + datasources.length === 0) {
    const known = [...entries.keys(), ...allPins, ...project.datasources.names()];
    throw new NotFoundError(`There is no step, dataset or datasource "${name}"`, {
      hint: didYouMean(name, known) ?? 'Run "edata list" to see the catalog.',
    });
  }

  const lost = (steps.length > 0 ? outputs : pins).filter((dataset) => !madeByOthers(dataset));
  const needs = (input: string): boolean =>
    lost.some((dataset) => fits(dataset, input) || (fits(input, dataset) && !madeByOthers(input)));
  const dependants = [
    ...others.filter(([, entry]) => datasetsOf(entry, "input").some(needs)),
    ...(datasources.length > 0 ? readers : []),
  ].map(([step]) => step);
  if (dependants[0] === undefined) return { steps, pins, datasources };
  throw failure(
    "BAD_USAGE",
    `Cannot remove "${name}": ${dependants.length > 1 ? "steps" : "step"} ${quotedList(dependants)} would be left without an input`,
    {
      location: { file: project.steps.fileOf(dependants[0]) },
      hint: `Run "edata rm ${dependants[0]}" first, or change its inputs in ${fileOfStep({ entryName: dependants[0] })}.`,
    },
  );
}

/** Data and code stay. A named copy moves to the cache. */
export async function removeEntries(
  { project, store }: Workspace,
  { steps, pins, datasources }: Removal,
): Promise<void> {
  for (const name of pins) await store.withdraw(name, { saved: steps.length === 0 && !wasBuilt(project, name) });
  for (const name of steps) project.steps.delete(name);
  for (const name of pins) project.pins.delete(name);
  for (const name of datasources) project.datasources.delete(name);
}
