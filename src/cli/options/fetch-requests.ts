import { NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { readPinsOf } from "../../engine/inspect.ts";
import { provenanceIn } from "../../engine/pins.ts";
import { scopeOf, targetsOf } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Params } from "../../graph/params.ts";
import { FROM_DATASOURCE, type Step } from "../../graph/step.ts";
import type { SourceRequest } from "../../sources/types.ts";
import { usageError } from "./flags.ts";

/** A datasource is fetched as its steps use it, since they hold its params and pins; one that has none, as it stands. */
export function requestsFor(workspace: Workspace, names: readonly string[], params: Params): SourceRequest[] {
  const { project, graph } = workspace;
  const isDataset = (name: string): boolean =>
    name.includes("{") || Boolean(graph.producerOf(name)) || project.pins.has(name);
  const unknown = names.find((name) => !project.datasources.has(name) && !isDataset(name));
  if (unknown !== undefined) {
    throw new NotFoundError(`There is no datasource or dataset "${unknown}"`, {
      hint:
        didYouMean(unknown, [...project.datasources.names(), ...graph.datasets]) ?? '"edata list" shows the datasets.',
    });
  }
  const named = names.length > 0 ? names.filter((name) => project.datasources.has(name)) : project.datasources.names();
  const datasets = names.filter(isDataset);
  const written = JSON.stringify([datasets, named.map((name) => project.datasources.get(name))]);
  const stray = Object.keys(params).find((key) => !written.includes(`{${key}}`));
  if (stray !== undefined)
    throw usageError(`There is no {${stray}} to fill in ${quotedList(names)}`, "Leave the param out.");
  const upstream = datasets.length > 0 ? scopeOf(workspace, targetsOf(workspace, datasets, params)).steps : [];
  const listed = Object.keys(params).length > 0 ? [] : graph.listed;
  const others = [...new Set(listed).difference(new Set(upstream))].flatMap((step) => requestsOf(workspace, step));
  const requests = [
    ...upstream.flatMap((step) => requestsOf(workspace, step)),
    ...others.filter(({ datasource }) => names.length === 0 || named.includes(datasource)),
  ];
  const needsParams = (name: string): boolean =>
    project.datasources.get(name)?.files.some(({ url, path }) => /(?<!\$)\{\w+\}/.test(url ?? path ?? "")) ?? false;
  const unused = named.filter((name) => !requests.some(({ datasource }) => datasource === name));
  const bare = names.length > 0 ? unused : unused.filter((name) => !needsParams(name));
  return [...requests, ...bare.map((datasource) => ({ datasource, options: {}, params }))];
}

function requestsOf(workspace: Workspace, step: Step): SourceRequest[] {
  return step.transformations.flatMap(({ name, kwargs, namePath, kwargsPath }, index): SourceRequest[] => {
    if (name !== FROM_DATASOURCE) return [];
    const { datasource_name, dataset_name: _, ...options } = kwargs;
    const pinned = provenanceIn(readPinsOf(workspace, step, true))?.recipe.transformations[index]?.source;
    const locate: SourceRequest["locate"] = (path) =>
      workspace.graph.locate(step, path.length > 0 ? [...kwargsPath, ...path] : namePath);
    return [{ datasource: String(datasource_name), options, params: step.params, pinned, locate }];
  });
}
