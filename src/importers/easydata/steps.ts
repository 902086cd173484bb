import { failure } from "../../base/errors.ts";
import { isRecord, type JsonObject } from "../../base/json.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import { datasetsOf, type StepEntry, type TransformationEntry } from "../../catalog/schemas/step.ts";
import { FROM_DATASOURCE } from "../../graph/step.ts";
import type { Conversion } from "./conversion.ts";
import { type CallSite, convertCall } from "./functions.ts";
import type { OldEdge, Placed } from "./original.ts";
import { type Call, callOf } from "./ports.ts";

/** Converts every edge, and gives a step to each dataset that has none. */
export function convertSteps(conversion: Conversion): void {
  const { original, datasetNames, steps } = conversion;
  const edges = [...original.edges];
  // Sources go first: other steps look up the datasource behind their input.
  const isSource = (edge: Placed<OldEdge>): boolean => namesOf(edge.value, "input").length === 0;
  const sourceEdges = edges.filter(([, edge]) => isSource(edge));
  const otherEdges = edges.filter(([, edge]) => !isSource(edge));
  const sources = new Map<string, DatasourceEntry>();
  for (const [name, edge] of [...sourceEdges, ...otherEdges]) convertEdge(conversion, { name, edge, sources });
  const made = new Set([...steps.values()].flatMap((step) => datasetsOf(step, "output")));
  const named = [...original.datasets.keys(), ...edges.flatMap(([, { value }]) => namesOf(value, "input"))];
  const withoutStep = new Set(named.filter((name) => !made.has(datasetNames.of(name))));
  for (const old of withoutStep) {
    const dataset = datasetNames.of(old);
    const step = conversion.stepNames.fresh(dataset);
    const stub = conversion.ports.stub("dataset", { module: "saved", name: old }, step);
    const metadata = metadataOf(original.datasets.get(old)?.value ?? {});
    steps.set(step, withMetadata({ output_datasets: [dataset], transformations: [stub] }, [[dataset, metadata]]));
  }
}

function namesOf(edge: OldEdge, side: "input" | "output"): string[] {
  // In the earliest catalogs an edge that names no output makes the dataset of its datasource.
  const one = edge[`${side}_dataset`] ?? (side === "output" ? edge.datasource_name : undefined);
  const single = typeof one === "string" ? [one] : [];
  return [...new Set(edge[`${side}_datasets`] ?? single)];
}

function callsOf({ datasource_name, datasource_opts, transformations }: OldEdge): Call[] {
  const calls = (transformations ?? []).map((item) =>
    Array.isArray(item)
      ? callOf(undefined, item[0], [], item[1])
      : callOf(item.transformer_module, item.transformer_name, item.transformer_args, item.transformer_kwargs),
  );
  if (datasource_name)
    calls.unshift(callOf(undefined, "dataset_from_datasource", [], { ...datasource_opts, datasource_name }));
  return calls.length > 0 ? calls : [callOf(undefined, "copy_dataset")];
}

function convertEdge(
  conversion: Conversion,
  { name, edge, sources }: { name: string; edge: Placed<OldEdge>; sources: Map<string, DatasourceEntry> },
): void {
  const { datasetNames, original } = conversion;
  const oldOutputs = namesOf(edge.value, "output");
  if (oldOutputs.length === 0) {
    throw failure("BAD_CATALOG", `Cannot import the transformer "${name}": it has no output`, {
      location: edge.locate(),
      hint: 'Add "output_datasets", or remove it from a copy of the catalog.',
    });
  }
  const calls = callsOf(edge.value);
  const site: CallSite = {
    conversion,
    edge,
    // Easydata names an edge after its outputs, with "_" in front.
    step: conversion.stepNames.fresh(name.replace(/^_(?=.)/, "")),
    inputs: namesOf(edge.value, "input").map((old) => datasetNames.of(old)),
    outputs: oldOutputs.map((old) => datasetNames.of(old)),
    isOnlyCall: calls.length === 1,
    metadata: {},
    datasourceOf: (dataset) => sources.get(dataset),
  };
  const transformations = calls.flatMap((call) => convertCall(call, site));
  const entry: StepEntry = {
    ...(site.inputs.length > 0 && { input_datasets: site.inputs }),
    output_datasets: site.outputs,
    ...(site.inputs.length === 0 ? asSourceEdge(transformations) : { transformations }),
    ...(edge.value.suppress_output === false && { suppress_output: false }),
  };
  const source = entry.transformations ? undefined : conversion.datasources.get(entry.datasource_name ?? "");
  const metadata = oldOutputs.map((old): [string, JsonObject] => {
    const all = { ...site.metadata, ...original.datasets.get(old)?.value };
    const listsFiles = [all.extra, all.fileset].some((files) => isRecord(files) && Object.keys(files).length > 0);
    if (source) sources.set(datasetNames.of(old), source);
    else if (listsFiles)
      conversion.notes.add(
        `Dataset "${datasetNames.of(old)}": its list of files is left out; see Filesets in docs/datasources.md.`,
      );
    return [datasetNames.of(old), metadataOf(all, source)];
  });
  conversion.steps.set(site.step, withMetadata(entry, metadata));
}

/** Uses the short form with `datasource_name`, if the first function reads a datasource. */
function asSourceEdge(transformations: TransformationEntry[]): StepEntry {
  const [first, ...rest] = transformations;
  if (!Array.isArray(first) || first[0] !== FROM_DATASOURCE || first[1]?.dataset_name) return { transformations };
  const { datasource_name, ...options } = first[1] ?? {};
  return {
    datasource_name: String(datasource_name),
    ...(Object.keys(options).length > 0 && { datasource_opts: options }),
    ...(rest.length > 0 && { transformations: rest }),
  };
}

/** What people wrote about a dataset, less what its datasource says already. Later Easydata calls `descr` "readme". */
function metadataOf(old: JsonObject, source?: DatasourceEntry): JsonObject {
  const {
    dataset_name: _name,
    hashes: _hashes,
    extra: _extra,
    fileset: _fileset,
    readme,
    descr = readme,
    license,
    ...rest
  } = old;
  const given = { descr, license };
  const texts: JsonObject = {};
  for (const key of ["descr", "license"] as const) {
    const value = given[key];
    if (value === undefined || value === null || value === source?.[key]) continue;
    texts[key] = typeof value === "string" ? value : JSON.stringify(value);
  }
  // The key "provenance" is reserved in pins, so Easydata's is renamed.
  const { provenance, $schema: _schema, ...others } = rest;
  return {
    ...texts,
    ...others,
    ...(provenance !== undefined && { easydata_provenance: provenance }),
  };
}

function withMetadata(entry: StepEntry, metadata: [string, JsonObject][]): StepEntry {
  const kept = metadata.filter(([, values]) => Object.keys(values).length > 0);
  return kept.length > 0 ? { ...entry, metadata: Object.fromEntries(kept) } : entry;
}
