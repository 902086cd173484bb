import { type EasydataError, failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { fileOfStep } from "../../graph/graph.ts";
import { matchTemplate } from "../../graph/params.ts";
import { datasourcesOf, entryNameOf, makeStep } from "../../graph/step.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import { provenanceOfPin, readSoundPin } from "../pins.ts";
import type { Workspace } from "../workspace.ts";

/** The catalog entries that one `edata rm` removes. */
export interface Removal {
  steps: string[];
  pins: string[];
  datasources: string[];
}

/** Step entries, by name. */
type Entries = ReadonlyMap<string, StepEntry>;

/**
 * When the output of a step is renamed, the old pin stays, and it may have the step's name. "edata status" says to
 * remove that pin by its name, which must not remove the step.
 */
function isLeftByRename(project: Project, name: string): boolean {
  if (!project.steps.has(name) || !project.pins.has(name)) return false;
  const outputs = [...project.steps.all().values()].flatMap((entry) => datasetsOf(entry, "output"));
  return !outputs.includes(name) && provenanceOfPin(project, name) !== undefined;
}

/**
 * What removing a name takes: its step, that step's pins, and a datasource of the same name that nothing else reads.
 * It works on the entries, not the graph, so that it can also mend a graph that is not valid.
 */
export function planRemoval({ project }: Workspace, name: string): Removal {
  if (isLeftByRename(project, name)) return { steps: [], pins: [name], datasources: [] };
  const entries = project.steps.all();
  const steps = entries.has(name) ? [name] : stepsThatDeclare(entries, name).slice(0, 1);
  const remaining: Entries = new Map([...entries].filter(([step]) => !steps.includes(step)));
  const outputs = steps.flatMap((step) => datasetsOf(entries.get(step) ?? {}, "output"));

  const allPins = project.pins.names();
  const belongsToStep = (pin: string): boolean => {
    if (outputs.includes(pin)) return true;
    if (!outputs.some((output) => fits(output, pin))) return false;
    const writer = entryNameOf(readSoundPin(project, pin)?.made?.step ?? "");
    // The pins of a family whose entry was renamed still give the old name.
    const writerIsGone = writer !== "" && !entries.has(writer);
    return steps.includes(writer) || writerIsGone;
  };
  const pins =
    steps.length > 0
      ? allPins.filter((pin) => belongsToStep(pin) && !isProduced(remaining, pin))
      : allPins.filter((pin) => pin === name);

  const hasStepOrPin = steps.length > 0 || pins.length > 0;
  const readers = stepsThatRead(remaining, name);
  const removesDatasource = project.datasources.has(name) && (readers.length === 0 || !hasStepOrPin);
  if (!hasStepOrPin && !removesDatasource) {
    const known = [...entries.keys(), ...allPins, ...project.datasources.names()];
    throw new NotFoundError(`There is no step, dataset or datasource "${name}"`, {
      hint: didYouMean(name, known) ?? 'Run "edata list" to see the catalog.',
    });
  }

  const dependants = stepsLeftWithoutInput(remaining, steps.length > 0 ? outputs : pins);
  if (removesDatasource) dependants.push(...readers);
  if (dependants.length > 0) throw stillNeeded(project, name, dependants);
  return { steps, pins, datasources: removesDatasource ? [name] : [] };
}

/** Whether a name in an entry, which may be a family's template, stands for this name. */
function fits(template: string, name: string): boolean {
  return template === name || matchTemplate(template, name).length > 0;
}

function isProduced(entries: Entries, dataset: string): boolean {
  return entries.values().some((entry) => datasetsOf(entry, "output").some((output) => fits(output, dataset)));
}

function stepsThatDeclare(entries: Entries, output: string): string[] {
  return stepsWhere(entries, (entry) => datasetsOf(entry, "output").includes(output));
}

function stepsThatRead(entries: Entries, datasource: string): string[] {
  return stepsWhere(entries, (entry, step) => {
    const sources = datasourcesOf(makeStep(step, entry, {}));
    return sources.some((source) => fits(source, datasource));
  });
}

function stepsLeftWithoutInput(remaining: Entries, removedDatasets: readonly string[]): string[] {
  const lost = removedDatasets.filter((dataset) => !isProduced(remaining, dataset));
  // Either name may be a template: that of the lost dataset, or that of the input.
  const isLost = (input: string): boolean =>
    lost.some((dataset) => fits(dataset, input) || (fits(input, dataset) && !isProduced(remaining, input)));
  return stepsWhere(remaining, (entry) => [...datasetsOf(entry, "input"), ...sourcesOfValues(entry)].some(isLost));
}

/** The datasets and families that an entry's params take their values from. */
function sourcesOfValues({ params = {} }: StepEntry): string[] {
  return Object.values(params).flatMap((param) => (Array.isArray(param) ? [] : (param.dataset ?? param.follows ?? [])));
}

function stepsWhere(entries: Entries, test: (entry: StepEntry, step: string) => boolean): string[] {
  return [...entries].filter(([step, entry]) => test(entry, step)).map(([step]) => step);
}

function stillNeeded(project: Project, name: string, dependants: readonly string[]): EasydataError {
  const [first = ""] = dependants;
  const steps = `${dependants.length > 1 ? "steps" : "step"} ${quotedList(dependants)}`;
  return failure("BAD_USAGE", `Cannot remove "${name}": ${steps} would be left without an input`, {
    location: { file: project.steps.fileOf(first) },
    hint: `Run "edata rm ${first}" first, or change its inputs in ${fileOfStep({ entryName: first })}.`,
  });
}

/** Removes catalog entries only: data and code stay. A dataset's copy in data/processed moves to the cache. */
export async function removeEntries(workspace: Workspace, { steps, pins, datasources }: Removal): Promise<void> {
  const { project, store } = workspace;
  // The files of a step that is removed are the user's from now on. Those of one member would be gathered by mistake.
  const released = new Set(steps.length > 0 ? pins : []);
  for (const place of OutputPlace.remembered(workspace)) {
    if (released.has((await place.datasetName()) ?? "")) place.forget();
  }
  for (const name of pins) {
    const saved = steps.length === 0 && !provenanceOfPin(project, name);
    await store.withdraw(name, { saved });
  }
  for (const name of steps) project.steps.delete(name);
  for (const name of pins) project.pins.delete(name);
  for (const name of datasources) project.datasources.delete(name);
}
