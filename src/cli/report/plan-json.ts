import type { Project } from "../../catalog/project.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { measuresOfPin } from "../../engine/logs.ts";
import type { Plan, StepPlan } from "../../engine/plan.ts";
import { datasourcesOf } from "../../graph/step.ts";
import { datasetNode, functionsOf } from "./graph-model.ts";
import { errorJson } from "./messages.ts";
import { reasonsJson } from "./reasons.ts";

/** In JSON output, a list of datasets or datasources always holds objects, even where only the names are known. */
export function namesJson(names: readonly string[]): { name: string }[] {
  return names.map((name) => ({ name }));
}

/** A step as JSON, in the form that is shared by all commands that build nothing. */
export function stepJson({ step, state, reasons, restorable, error }: StepPlan, { datasets }: Plan): object {
  const pinned = (name: string): object => ({ name, id: datasets.get(name)?.pin?.id ?? null });
  return {
    step: step.name,
    state,
    reasons: reasonsJson(reasons),
    restorable,
    used_network: datasets.get(step.outputs[0] ?? "")?.pin?.made?.read?.network ?? false,
    inputs: step.inputs.map(pinned),
    outputs: step.outputs.map(pinned),
    datasources: namesJson(datasourcesOf(step)),
    transformations: functionsOf(step),
    error: error && errorJson(error),
  };
}

export function datasetsJson({ datasets }: Plan, project: Project): object[] {
  return [...datasets.values()].map((dataset) => {
    const { descr = null, license = null, ...node } = datasetNode(dataset, project);
    return { ...node, id: dataset.pin?.id ?? null, descr, license };
  });
}

/** Each output of the families whose values are not all listed, if there are any. Their members are among the steps. */
export function familiesJson({ families }: Plan): object[] | undefined {
  if (families.length === 0) return undefined;
  return families.flatMap(({ family, waitsFor }) =>
    datasetsOf(family.entry, "output").map((name) => ({
      name,
      step: family.name,
      members: family.members.length,
      waits_for: namesJson(waitsFor),
      error: family.error && errorJson(family.error),
    })),
  );
}

export function planJson(plan: Plan, project: Project): object {
  const withLastRun = (entry: StepPlan): object => ({
    ...stepJson(entry, plan),
    last_run: measuresOfPin(project.paths, plan.datasets, entry.step),
  });
  return { steps: plan.steps.map(withLastRun), datasets: datasetsJson(plan, project), families: familiesJson(plan) };
}
