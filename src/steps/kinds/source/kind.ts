import type { JsonPath } from "../../../catalog/json-file.ts";
import { datasourcesOf } from "../../../graph/step.ts";
import { inspectSource } from "../../../sources/inspect.ts";
import type { Source } from "../../../sources/types.ts";
import type { InspectContext, InspectRequest, Part } from "../../kind.ts";
import { checkKwargs } from "../../kwargs.ts";
import { inspectFunction } from "../typescript/inspect.ts";

const KWARGS = {
  required: ["datasource_name"],
  properties: {
    datasource_name: { type: "string", description: "The entry in catalog/datasources to read." },
    dataset_name: { type: "string", description: "What the next transformation calls the dataset." },
  },
} as const;

/** The datasource's own name is not in the recipe: its bytes, options and metadata are. */
export async function surveySourcePart(context: InspectContext, request: InspectRequest): Promise<Part> {
  checkKwargs({ kwargs: KWARGS }, request);
  const { step, transformation, pinned, locate } = request;
  const { name, kwargs, namePath, kwargsPath } = transformation;
  const { datasource_name, dataset_name, ...options } = kwargs;
  const datasource = String(datasource_name);
  const isAlone = step.outputs.length === 1 && step.inputs.length === 0 && datasourcesOf(step).length === 1;
  const as = String(dataset_name ?? (isAlone ? step.outputs[0] : datasource));
  const isShorthand = namePath.length === 1;
  const placeOf = (path: JsonPath): JsonPath =>
    path.length > 0 ? [...kwargsPath, ...path] : isShorthand ? namePath : [...kwargsPath, "datasource_name"];

  const toPart = async (source: Source): Promise<Part> => {
    const reader =
      source.readFunction === undefined ? undefined : await inspectFunction(context, request, source.readFunction);
    const unknown = source.recipe.files.some(({ hash }) => hash === null);
    return {
      recipe: { function: name, kwargs: { dataset_name: as }, source: source.recipe, ...reader?.recipe },
      private: source.private,
      fetchUnknown: unknown ? async () => toPart(await source.fetchUnknown()) : undefined,
      action: async () => ({
        kind: "source",
        name,
        kwargs: { dataset_name: as },
        program: await reader?.program(),
        source: await source.prepare(),
      }),
      firstChanged: () => source.firstChanged(),
    };
  };
  const sourceRequest = {
    datasource,
    options,
    params: step.params,
    pinned: pinned?.source,
    locate: (path: JsonPath) => locate(placeOf(path)) ?? { file: context.project.steps.fileOf(step.entryName) },
  };
  return toPart(await inspectSource(context, sourceRequest));
}
