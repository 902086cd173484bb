import { EasydataError } from "../../base/errors.ts";
import { getOwn, type JsonObject } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import type { DatasetPlan, Plan } from "../../engine/plan.ts";
import { datasourcesOf, FROM_DATASOURCE, makeStep, type Step } from "../../graph/step.ts";
import { labelOf } from "../../observe/command-words.ts";
import { metadataOf, openDatasource, storedEntry } from "../../sources/datasource.ts";
import type { DatasetNode, FamilyNode, GraphModel } from "../../views/model.ts";
import { describeReason } from "./reasons.ts";

function textOrNothing(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** The metadata of the datasource, if the step does nothing but read one. */
function datasourceMetadata(project: Project, step: Step | undefined): JsonObject | undefined {
  const [name] = step?.transformations.length === 1 ? datasourcesOf(step) : [];
  if (!step || name === undefined) return undefined;
  try {
    const entry = storedEntry(project, name);
    const { datasource } = openDatasource(project, { name, entry, params: step.params, stored: true });
    return metadataOf(project, datasource, {});
  } catch (error) {
    // The step's plan already reports any fault in the datasource.
    if (error instanceof EasydataError) return undefined;
    throw error;
  }
}

/** A dataset that has no pin yet takes what its step and datasource say of it. */
export function datasetNode({ name, state, step, pin }: DatasetPlan, project: Project): DatasetNode {
  const { descr, license }: Record<string, unknown> = {
    ...(pin?.metadata ?? datasourceMetadata(project, step)),
    ...getOwn(step?.metadata, name),
  };
  return { name, state, step: step?.name ?? null, descr: textOrNothing(descr), license: textOrNothing(license) };
}

/** The functions that the step's entry names, without the built-in one that reads its datasource. */
export function functionsOf(step: Step): string[] {
  return step.transformations.map(({ name }) => name).filter((name) => name !== FROM_DATASOURCE);
}

function labelsOf({ transformations }: Step): string[] {
  return transformations.filter(({ name }) => name !== FROM_DATASOURCE).map(labelOf);
}

/** What a picture shows that a step is made from: its inputs, and the datasets that its params are taken from. */
function shownInputs({ entry, inputs, gathered }: Step): string[] {
  const withValues = Object.values(entry.params ?? {}).flatMap((param) =>
    Array.isArray(param) ? [] : (param.dataset ?? []),
  );
  const unknown = gathered.filter(({ members }) => members.length === 0).map(({ template }) => template);
  return [...new Set([...inputs, ...unknown, ...withValues])];
}

/** The families that have steps in a plan, or that are yet to have them. */
export function familiesOf({ steps, families }: Plan): FamilyNode[] {
  const entries = new Map(families.map(({ family }) => [family.name, family.entry]));
  for (const { step } of steps) if (step.name !== step.entryName) entries.set(step.entryName, step.entry);
  const planned = new Map(families.map((entry) => [entry.family.name, entry]));
  return [...entries].map(([name, entry]) => {
    const unfilled = makeStep(name, entry, {});
    return {
      name,
      inputs: shownInputs(unfilled),
      outputs: unfilled.outputs,
      datasources: datasourcesOf(unfilled),
      transformations: labelsOf(unfilled),
      waitsFor: planned.get(name)?.waitsFor ?? [],
      error: planned.get(name)?.family.error?.message,
    };
  });
}

/** The graph as the views draw it, with every member of a family. */
export function modelOf(plan: Plan, project: Project): GraphModel {
  return {
    datasets: [...plan.datasets.values()].map((dataset) => datasetNode(dataset, project)),
    steps: plan.steps.map(({ step, state, reasons, error }) => ({
      name: step.name,
      state,
      reasons: error ? [error.message] : reasons.map(describeReason),
      inputs: shownInputs(step),
      outputs: step.outputs,
      datasources: datasourcesOf(step),
      transformations: labelsOf(step),
      family: step.name === step.entryName ? undefined : step.entryName,
    })),
    families: familiesOf(plan),
  };
}
