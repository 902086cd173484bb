import { failure, NotFoundError, ObjectCollision } from "../../../base/errors.ts";
import { isRecord, type Json, type JsonObject } from "../../../base/json.ts";
import { didYouMean } from "../../../base/words.ts";
import { checkName, foldName, refuseReservedName } from "../../../catalog/names.ts";
import type { Project } from "../../../catalog/project.ts";
import type { ParamEntry } from "../../../catalog/schemas/params.ts";
import {
  datasetsOf,
  PLACEHOLDER,
  placeholdersIn,
  type StepEntry,
  type TransformationEntry,
} from "../../../catalog/schemas/step.ts";
import { fillText, matchTemplate } from "../../../graph/params.ts";
import { entryNameOf, FROM_DATASOURCE } from "../../../graph/step.ts";

/** The kwargs of programs and notebooks that have a key for each dataset. */
const BY_DATASET = ["input_format", "output_format", "read"];
const PATH_PLACEHOLDER = /\{(inputs?|target|output|params):((?:[^{}]|\{\w+\})+)\}/g;

export type Renamed = "step" | "dataset" | "datasource";

/** One renaming: what has the old name, and what every name in the catalog becomes. */
export class Renaming {
  readonly from: string;
  readonly to: string;
  /** A step, a dataset and a datasource may share a name, as those of `add source` do. All of them are renamed. */
  readonly what: Renamed[] = [];
  /** The outputs as the entries spell them. */
  readonly #declared: Set<string>;

  constructor(project: Project, from: string, to: string) {
    this.from = from;
    this.to = to;
    this.#declared = new Set([...project.steps.all().values()].flatMap((entry) => datasetsOf(entry, "output")));
    const families = [...this.#declared].filter((name) => name.includes("{"));
    const familyOf = (name: string): string | undefined =>
      this.#declared.has(name) ? undefined : families.find((family) => matchTemplate(family, name).length > 0);
    const names: Record<Renamed, string[]> = {
      step: project.steps.names(),
      dataset: [...this.#declared, ...project.pins.names()],
      datasource: project.datasources.names(),
    };
    this.what = (["step", "dataset", "datasource"] as const).filter((kind) => names[kind].includes(from));
    if (this.what.length === 0) {
      throw new NotFoundError(`There is no step, dataset or datasource "${from}"`, {
        hint: didYouMean(from, Object.values(names).flat()) ?? 'Run "edata list" to see the catalog.',
      });
    }
    const family = this.what.includes("dataset") ? familyOf(from) : undefined;
    if (family) {
      throw failure("BAD_USAGE", `"${from}" is one member of a family`, {
        hint: `Rename all of it: edata mv '${family}' NEW.`,
      });
    }
    this.#checkNewName();
    for (const kind of this.what) {
      const others = names[kind].filter((name) => this[kind](name) === name);
      const taken = new Set(others.map(foldName));
      const clash = names[kind]
        .map((name) => this[kind](name))
        .find((name, i) => name !== names[kind][i] && taken.has(foldName(name)));
      if (clash) throw new ObjectCollision(`There is a ${kind} "${clash}" already`, { hint: "Choose another name." });
    }
  }

  /** The new name of a step's entry, or of a member of a family. */
  step(name: string): string {
    const isRenamed = this.what.includes("step") && entryNameOf(name) === this.from;
    return isRenamed ? this.to + name.slice(this.from.length) : name;
  }

  dataset(name: string): string {
    if (!this.what.includes("dataset")) return name;
    if (name === this.from) return this.to;
    // Another step's output may happen to have the form of the renamed family's names.
    const [values] = this.#declared.has(name) ? [] : matchTemplate(this.from, name);
    return values ? fillText(this.to, values) : name;
  }

  datasource(name: string): string {
    return this.what.includes("datasource") && name === this.from ? this.to : name;
  }

  #checkNewName(): void {
    const { from, to } = this;
    if (from === to) throw failure("BAD_USAGE", "The new name is the old one", { hint: "Give another name." });
    const keysOf = (name: string): string => [...new Set(placeholdersIn(name))].sort().join("}, {");
    if (keysOf(from) !== keysOf(to)) {
      throw failure("BAD_USAGE", `"${to}" does not have the same placeholders as "${from}"`, {
        hint: keysOf(from) ? `Use {${keysOf(from)}} in the new name.` : "Leave out the braces.",
      });
    }
    checkName(to.replace(PLACEHOLDER, "x"));
    refuseReservedName(to);
  }
}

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
  if (entry.temporary) renamed.temporary = entry.temporary.map(dataset);
  if (entry.export) renamed.export = keys(entry.export);
  if (entry.transformations) renamed.transformations = entry.transformations.map((each) => renamedCall(each, renaming));
  if (Array.isArray(entry.shell)) renamed.shell = entry.shell.map((line) => renamedPlaceholders(line, renaming));
  else if (entry.shell) renamed.shell = renamedPlaceholders(entry.shell, renaming);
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

function renamedPlaceholders(text: string, renaming: Renaming): string {
  return text.replace(PATH_PLACEHOLDER, (whole, side, old) =>
    whole === "{inputs:file}" ? whole : `{${side}:${renaming.dataset(old)}}`,
  );
}

/** Of the kwargs of the user's functions, only a reference to a family is known to be a name. */
function renamedCall(call: TransformationEntry, renaming: Renaming): TransformationEntry {
  const [name, kwargs] = typeof call === "string" ? [call] : call;
  if (!kwargs) return call;
  const renamed: JsonObject = { ...kwargs };
  for (const [key, value] of Object.entries(kwargs))
    if (typeof value === "string" && value.startsWith("{params:")) renamed[key] = renamedPlaceholders(value, renaming);
  if (!name.startsWith("edata.")) return [name, renamed];
  if (name === FROM_DATASOURCE) {
    renamed.datasource_name = renaming.datasource(String(kwargs.datasource_name));
    if (typeof kwargs.dataset_name === "string") renamed.dataset_name = renaming.dataset(kwargs.dataset_name);
    return [name, renamed];
  }
  for (const key of BY_DATASET) {
    const value = kwargs[key];
    if (isRecord(value)) renamed[key] = renameKeys(value as JsonObject, renaming);
  }
  const renameArgument = (arg: Json): Json => (typeof arg === "string" ? renamedPlaceholders(arg, renaming) : arg);
  if (Array.isArray(kwargs.args)) renamed.args = kwargs.args.map(renameArgument);
  return [name, renamed];
}
