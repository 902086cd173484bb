import { getOwn } from "../base/json.ts";
import type { Forecast } from "../engine/forecast.ts";
import { datasourcesOf, FROM_DATASOURCE } from "../graph/step.ts";
import type { GraphModel } from "../views/model.ts";
import { describeReason } from "./reasons.ts";

function textOrNothing(value: unknown): string | undefined {
  return value === undefined || value === null ? undefined : typeof value === "string" ? value : JSON.stringify(value);
}

/** The graph as the views draw it. A dataset that has no pin yet takes what its step's entry says of it. */
export function modelOf({ steps, datasets }: Forecast): GraphModel {
  return {
    datasets: [...datasets.values()].map(({ name, state, step, pin }) => {
      const { descr, license } = { ...pin?.metadata, ...getOwn(step?.metadata, name) };
      return { name, state, step: step?.name ?? null, descr: textOrNothing(descr), license: textOrNothing(license) };
    }),
    steps: steps.map(({ step, state, reasons, error }) => ({
      name: step.name,
      state,
      reasons: error ? [error.message] : reasons.map(describeReason),
      inputs: step.inputs,
      outputs: step.outputs,
      datasources: datasourcesOf(step),
      transformations: step.transformations.map(({ name }) => name).filter((name) => name !== FROM_DATASOURCE),
    })),
  };
}
