import { isRecord, type Json, type JsonObject } from "../../../base/json.ts";
import type { ParamEntry } from "../../../catalog/schemas/params.ts";
import type { StepEntry, TransformationEntry } from "../../../catalog/schemas/step.ts";
import { FROM_DATASOURCE } from "../../../graph/step.ts";
import type { Renaming } from "./names.ts";

/** The kwargs of programs and notebooks that have a key for each dataset. */
const BY_DATASET = ["input_format", "output_format", "read"];
const PATH_PLACEHOLDER = /\{(input|target|output):((?:[^{}]|\{\w+\})+)\}/g;

/** A step's entry with every name in it renamed. `name` is the entry's old one. */
export function renamedEntry(name: string, entry: StepEntry, renaming: Renaming): StepEntry {
  const dataset = (old: string): string => renaming.dataset(old);
  const keys = <T>(byDataset: Record<string, T>): Record<string, T> => renameKeys(byDataset, renaming);
  const renamed = { ...entry };
  if (entry.datasource_name) renamed.datasource_name = renaming.datasource(entry.datasource_name);
  if (entry.input_dataset) renamed.input_dataset = dataset(entry.input_dataset);
  if (entry.input_datasets) renamed.input_datasets = entry.input_datasets.map(dataset);
  if (entry.output_dataset) renamed.output_dataset = dataset(entry.output_dataset);
  if (entry.output_datasets) renamed.output_datasets = entry.output_datasets.map(dataset);
  if (entry.metadata) renamed.metadata = keys(entry.metadata);
  if (entry.files) renamed.files = keys(entry.files);
  if (entry.export) renamed.export = keys(entry.export);
  if (entry.transformations) renamed.transformations = entry.transformations.map((each) => renamedCall(each, renaming));
  if (entry.params) {
    const params = Object.entries(entry.params).map(([key, param]) => [key, renamedParam(param, renaming)]);
    renamed.params = Object.fromEntries(params);
  }
  // A step's seed is its name, unless it has one. The old name is written down, so that its random draws stay the same.
  if (renaming.step(name) !== name && entry.seed === undefined) renamed.seed = defaultSeed(name, entry);
  return renamed;
}

function defaultSeed(name: string, { params = {} }: StepEntry): string {
  const settings = Object.keys(params)
    .sort()
    .map((key) => `${key}={${key}}`);
  return settings.length > 0 ? `${name}[${settings.join(",")}]` : name;
}

function renameKeys<T>(byDataset: Record<string, T>, renaming: Renaming): Record<string, T> {
  return Object.fromEntries(Object.entries(byDataset).map(([key, value]) => [renaming.dataset(key), value]));
}

function renamedParam(param: ParamEntry, renaming: Renaming): ParamEntry {
  if (Array.isArray(param)) return param;
  if (param.dataset) return { ...param, dataset: renaming.dataset(param.dataset) };
  return param.follows ? { ...param, follows: renaming.dataset(param.follows) } : param;
}

/** Only built-ins' kwargs are renamed. What those of the user's functions mean is not known. */
function renamedCall(call: TransformationEntry, renaming: Renaming): TransformationEntry {
  const [name, kwargs] = typeof call === "string" ? [call] : call;
  if (!kwargs || !name.startsWith("edata.")) return call;
  const renamed: JsonObject = { ...kwargs };
  if (name === FROM_DATASOURCE) {
    renamed.datasource_name = renaming.datasource(String(kwargs.datasource_name));
    if (typeof kwargs.dataset_name === "string") renamed.dataset_name = renaming.dataset(kwargs.dataset_name);
    return [name, renamed];
  }
  for (const key of BY_DATASET) {
    const value = kwargs[key];
    if (isRecord(value)) renamed[key] = renameKeys(value as JsonObject, renaming);
  }
  const renameArgument = (arg: Json): Json =>
    typeof arg === "string"
      ? arg.replace(PATH_PLACEHOLDER, (_, side, old) => `{${side}:${renaming.dataset(old)}}`)
      : arg;
  if (Array.isArray(kwargs.args)) renamed.args = kwargs.args.map(renameArgument);
  return [name, renamed];
}
