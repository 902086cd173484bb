import { EasydataError } from "../../base/errors.ts";
import { getOwn, type JsonObject } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import type { DatasetPlan, Plan } from "../../engine/plan/plan.ts";
import { datasourcesOf, FROM_DATASOURCE, type Step } from "../../graph/step.ts";
import { openDatasource, storedEntry } from "../../sources/entry/datasource.ts";
import { metadataOf } from "../../sources/entry/metadata.ts";
import { labelOf } from "../../steps/kinds/label.ts";
import type { DatasetNode, GraphModel } from "../../views/model.ts";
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

/** The graph as the views draw it. */
export function modelOf({ steps, datasets }: Plan, project: Project): GraphModel {
  return {
    datasets: [...datasets.values()].map((dataset) => datasetNode(dataset, project)),
    steps: steps.map(({ step, state, reasons, error }) => ({
      name: step.name,
      state,
      reasons: error ? [error.message] : reasons.map(describeReason),
      inputs: step.inputs,
      outputs: step.outputs,
      datasources: datasourcesOf(step),
      transformations: step.transformations.filter(({ name }) => name !== FROM_DATASOURCE).map(labelOf),
    })),
  };
}
