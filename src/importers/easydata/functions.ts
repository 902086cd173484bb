import { join, posix } from "node:path";
import { readIfExists, statIfExists } from "../../base/disk/files.ts";
import { NotFoundError } from "../../base/errors.ts";
import { getOwn, isRecord, type JsonObject } from "../../base/json.ts";
import { findProblem, type Schema } from "../../catalog/schema.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { TransformationEntry } from "../../catalog/schemas/step.ts";
import { FROM_DATASOURCE } from "../../graph/step.ts";
import { safeFileName } from "../../sources/download/names.ts";
import type { Conversion } from "./conversion.ts";
import { fileNameOf, isArchive, listsFilesOnly, readWith } from "./datasources.ts";
import { OLD_PARTIAL, type OldPartial, type Placed } from "./original.ts";
import { type Call, callOfPartial } from "./ports.ts";
import type { Convention } from "./python/kept-functions.ts";

/** The step that a call is part of, with the new names. A mapping may reorder `outputs` and add to `metadata`. */
export interface CallSite {
  conversion: Conversion;
  edge: Placed<unknown>;
  step: string;
  inputs: string[];
  outputs: string[];
  /** Whether this is the step's only call. */
  isOnlyCall: boolean;
  metadata: JsonObject;
  /** The datasource of a dataset that is read straight from one. */
  datasourceOf(dataset: string): DatasourceEntry | undefined;
}

/**
 * Translates a call of one of Easydata's own functions. It returns `undefined` if this use of the function has no
 * counterpart, and so has to be ported like the user's own.
 */
type Mapping = (kwargs: JsonObject, site: CallSite) => TransformationEntry[] | undefined;

function entryOf(name: string, kwargs: JsonObject): TransformationEntry {
  return Object.keys(kwargs).length > 0 ? [name, kwargs] : name;
}

const fromDatasource: Mapping = ({ datasource_name: oldName, dataset_name: dataset, ...options }, site) => {
  const { conversion } = site;
  const old = conversion.original.datasources.get(String(oldName))?.value;
  if (!old) {
    throw new NotFoundError(`Cannot import step "${site.step}": there is no datasource ${JSON.stringify(oldName)}`, {
      location: site.edge.locate(),
      hint: "Add the datasource, or remove the step from a copy of the catalog.",
    });
  }
  const name = conversion.datasourceNames.of(String(oldName));
  const { files = [], descr, license } = conversion.datasources.get(name) ?? {};
  if (files.length === 0) {
    if (descr !== undefined) site.metadata.descr = descr;
    if (license !== undefined) site.metadata.license = license;
    const reader = listsFilesOnly(old) ? undefined : callOfPartial(old);
    if (!reader) return [conversion.ports.newDataset()];
    return stubFor({ ...reader, kwargs: { ...reader.kwargs, ...options } }, site);
  }
  const isPlain = site.inputs.length === 0 && site.outputs.length === 1;
  const kwargs: JsonObject = { datasource_name: name };
  if (!isPlain && typeof dataset === "string") kwargs.dataset_name = conversion.datasetNames.of(dataset);
  const readOptions = listsFilesOnly(old) ? {} : readWith(undefined, options);
  return [[FROM_DATASOURCE, { ...kwargs, ...readOptions }]];
};

const newDataset: Mapping = ({ dataset_opts: options }, site) => {
  const { metadata, data, target } = isRecord(options) ? options : {};
  if (isRecord(metadata)) Object.assign(site.metadata, metadata);
  return [entryOf(site.conversion.ports.newDataset(), JSON.parse(JSON.stringify({ data, target })))];
};

const singleFunction: Mapping = ({ serialized_function: partial }, site) => {
  const call = findProblem(OLD_PARTIAL, partial) ? undefined : callOfPartial(partial as OldPartial);
  const isOneToOne = site.inputs.length === 1 && site.outputs.length === 1;
  return call && ((isOneToOne ? keptInPython(call, site, "data") : undefined) ?? stubFor(call, site));
};

const copyDataset: Mapping = ({ drop_data, drop_target }, { inputs, outputs }) =>
  drop_data || drop_target || inputs.length !== outputs.length ? undefined : ["edata.copy"];

/** The options of scikit-learn that `edata.trainTestSplit` has too. */
const SPLIT_OPTIONS: Schema = {
  additionalProperties: false,
  properties: {
    test_size: { type: "number", exclusiveMinimum: 0 },
    train_size: { type: "number", exclusiveMinimum: 0 },
    shuffle: { type: "boolean" },
    seed: { type: ["integer", "string"] },
  },
};

const trainTestSplit: Mapping = ({ random_state: seed = null, ...options }, site) => {
  const kwargs = Object.fromEntries(Object.entries({ ...options, seed }).filter(([, value]) => value !== null));
  const [train, test] = ["_train", "_test"].map((ending) => site.outputs.find((name) => name.endsWith(ending)));
  const name = "edata.trainTestSplit";
  if (!train || !test || site.outputs.length > 2) return undefined;
  if (findProblem(SPLIT_OPTIONS, kwargs)) return undefined;
  site.outputs.splice(0, 2, train, test);
  site.conversion.notes.add(`Step "${site.step}": ${name} draws other rows than scikit-learn does for the same seed.`);
  return [entryOf(name, kwargs)];
};

/**
 * A built-in cannot read a file of a fileset, so each CSV file is read from the datasource again. The first takes the
 * place of the input, which keeps the edge in the graph, and edata.copy then gives each its name.
 */
const csvToPandas: Mapping = ({ output_map: map }, site) => {
  const { conversion, inputs, outputs } = site;
  const [input = ""] = inputs;
  const origin = inputs.length === 1 && site.isOnlyCall ? site.datasourceOf(input) : undefined;
  if (!origin || !isRecord(map)) return undefined;
  const csvs = new Map(Object.entries(map).map(([old, csv]) => [conversion.datasetNames.of(old), String(csv)]));
  const chosen = outputs.map((output) => {
    const csv = csvs.get(output) ?? "";
    const plain = origin.files.find((file) => fileNameOf(file) === csv);
    const archives = origin.files.filter(isArchive);
    if (plain) return plain;
    return csv && archives.length === 1 ? { ...archives[0], members: [csv] } : undefined;
  });
  if (chosen.includes(undefined)) return undefined;
  const reads = outputs.map((output, i): TransformationEntry => {
    const name = conversion.datasourceNames.fresh(output);
    conversion.datasources.set(name, { ...origin, files: [chosen[i] ?? {}], read: { format: "csv" } });
    return [FROM_DATASOURCE, { datasource_name: name, dataset_name: i === 0 ? input : output }];
  });
  return [...reads, "edata.copy"];
};

const notebook: Mapping = ({ notebook_name: name, notebook_path: folder }, { conversion, step }) => {
  if (typeof name !== "string") return undefined;
  const path = `notebooks/${safeFileName(posix.basename(name))}`;
  // The folder is often an absolute path on its author's machine.
  const staysInProject = (place: string): boolean => !place.startsWith("/") && !place.startsWith("..");
  const places = [posix.join(String(folder), name), posix.join("notebooks", name)].filter(staysInProject);
  const found = places.find((place) => statIfExists(join(conversion.original.root, place))?.isFile());
  const content = found && readIfExists(join(conversion.original.root, found));
  if (content) conversion.files.set(path, content);
  else conversion.notes.add(`Step "${step}": its notebook was not found; copy it to ${path}.`);
  conversion.ports.notebook(found ?? name, path, step);
  return [["edata.notebook", { path }]];
};

/** Easydata's own functions live in the project's package beside the user's, so they are known by name alone. */
const MAPPINGS: Record<string, Mapping> = {
  dataset_from_datasource: fromDatasource,
  new_dataset: newDataset,
  apply_single_function: singleFunction,
  copy_dataset: copyDataset,
  sklearn_train_test_split: trainTestSplit,
  csv_to_pandas: csvToPandas,
  run_notebook_transformer: notebook,
};

function keptInPython(call: Call, site: CallSite, convention: Convention): TransformationEntry[] | undefined {
  const name = site.conversion.python.keep(call, convention);
  return name === undefined ? undefined : [entryOf(name, call.kwargs)];
}

function stubFor(call: Call, { conversion, step }: CallSite): TransformationEntry[] {
  return [entryOf(conversion.ports.stub("transformer", call, step), call.kwargs)];
}

export function convertCall(call: Call, site: CallSite): TransformationEntry[] {
  return (
    getOwn(MAPPINGS, call.name)?.(call.kwargs, site) ?? keptInPython(call, site, "datasets") ?? stubFor(call, site)
  );
}
