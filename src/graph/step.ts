import { posix } from "node:path";
import { getOwn, type JsonObject, sortKeys } from "../base/json.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { datasetsOf, type StepEntry } from "../catalog/schemas/step.ts";
import { fillJson, fillText, isField, type Params } from "./params.ts";

/** A source edge is short for this built-in at the head of the transformations. */
export const FROM_DATASOURCE = "edata.fromDatasource";

export interface Transformation {
  name: string;
  /** Sorted, so that the order in which they were typed is neither seen by the function nor part of the recipe. */
  kwargs: JsonObject;
  /** Once its references have been looked up: their values, and the kwargs with each number as it was written. */
  references?: JsonObject;
  written?: JsonObject;
  /** Where the name and the kwargs stand in the step's entry. */
  namePath: JsonPath;
  kwargsPath: JsonPath;
}

/** An input of an entry that stands for the members of a family, such as `site-{id}`. */
export interface GatheredInput {
  /** As the entry spells it. */
  template: string;
  /** Its place among the inputs that the entry declares, from 0. */
  position: number;
  /** The entries of the families that the members belong to. */
  families: string[];
  /** In order. Each has the value of every placeholder in the template, also of one that the step itself fills. */
  members: { name: string; params: Params }[];
}

/** One hyperedge: an entry of `catalog/transformers`, with its params filled in. */
export interface Step {
  /** The entry's name; for a member of a family, with its params: `daily[date=2020-04-01]`. */
  name: string;
  entryName: string;
  entry: StepEntry;
  params: Params;
  /** The params as they stand in names and in the paths of outputs, where some values have to be escaped. */
  spelled: Params;
  /** The families that it belongs to or gathers, by their entries, unless they list all their values. */
  families: string[];
  /** The datasets that those families take their values from. They are built first, but are not in its recipe. */
  decidedBy: string[];
  /** With the members of each gathered family in its place. No name is here twice. */
  inputs: string[];
  gathered: GatheredInput[];
  outputs: string[];
  transformations: Transformation[];
  metadata: Record<string, JsonObject>;
  /** The outputs that are files or folders, with their paths from the project's root. A folder's ends in a slash. */
  files: Record<string, string>;
  /** For those that are several files, all the paths. `files` has the first. */
  fileLists: Record<string, string[]>;
  temporary: string[];
  /** The outputs that are kept up to date as files too, with those files' paths. */
  exports: Record<string, string>;
  dependsOn: { files: string[]; env: string[]; keys: Record<string, string[]> };
  /** The files that make it a member of its family, if it has to read them itself. They are in `dependsOn` too. */
  memberFiles: string[];
  seed: number | string;
}

/** Inputs that gather a family keep their placeholders; the graph expands them. */
export function makeStep(entryName: string, entry: StepEntry, given: Params, spelled: Params = given): Step {
  const params = entry.params ? sortKeys(given) : given;
  const fill = (text: string): string => fillText(text, params);
  const fillName = (text: string): string => fillText(text, spelled);
  const settings = Object.keys(params)
    .filter((key) => !isField(key))
    .map((key) => `${key}=${spelled[key]}`);
  const name = settings.length > 0 ? `${entryName}[${settings.join(",")}]` : entryName;
  const transformations = (entry.transformations ?? []).map((item, i): Transformation => {
    const [called, kwargs] = typeof item === "string" ? [item] : item;
    return {
      name: called,
      kwargs: kwargs ? sortKeys(fillJson(kwargs, params)) : {},
      namePath: ["transformations", i, 0],
      kwargsPath: ["transformations", i, 1],
    };
  });
  if (entry.shell !== undefined) {
    const kwargs = fillJson(shellKwargs(entry), params);
    transformations.push({ name: "edata.command", kwargs, namePath: ["shell"], kwargsPath: ["shell"] });
  }
  if (entry.datasource_name !== undefined) {
    const kwargs = sortKeys({
      ...fillJson(entry.datasource_opts, params),
      datasource_name: fillName(entry.datasource_name),
    });
    transformations.unshift({
      name: FROM_DATASOURCE,
      kwargs,
      namePath: ["datasource_name"],
      kwargsPath: ["datasource_opts"],
    });
  }
  const metadata = Object.entries(entry.metadata ?? {}).map(([output, keys]) => [
    fillName(output),
    fillJson(keys, params),
  ]);
  const files = Object.entries(entry.files ?? {}).map(
    ([output, paths]) => [fillName(output), [paths].flat().map(fillName)] as const,
  );
  const readsDatasource = transformations.some((transformation) => transformation.name === FROM_DATASOURCE);
  const memberFiles = readsDatasource ? [] : patternsToRead(entry).map(fill);
  const declaredFiles = entry.depends_on?.files?.map(fill) ?? [];
  const dependedFiles = [...declaredFiles, ...memberFiles.filter((path) => !declaredFiles.includes(path))];
  return {
    name,
    entryName,
    entry,
    params,
    spelled,
    families: [],
    decidedBy: [],
    inputs: datasetsOf(entry, "input").map(fillName),
    gathered: [],
    outputs: datasetsOf(entry, "output").map(fillName),
    transformations,
    metadata: Object.fromEntries(metadata),
    files: Object.fromEntries(files.map(([output, [first = ""]]) => [output, first])),
    fileLists: Object.fromEntries(files.filter(([, paths]) => paths.length > 1)),
    temporary: entry.temporary?.map(fillName) ?? [],
    exports: fillPaths(entry.export, spelled),
    dependsOn: {
      files: dependedFiles,
      env: entry.depends_on?.env?.map(fill) ?? [],
      keys: fillKeys(entry.depends_on?.keys, params),
    },
    memberFiles,
    seed: entry.seed === undefined ? name : fillJson(entry.seed, spelled),
  };
}

/** The kwargs of the `edata.command` that `shell` is short for. */
export function shellKwargs({ shell = "", mkdir }: StepEntry): JsonObject {
  const args = ["bash", "-euo", "pipefail", "-c", [shell].flat().join("\n")];
  return mkdir === false ? { args, mkdir } : { args };
}

/** The patterns of the params whose files reach the step through none of its inputs. */
function patternsToRead(entry: StepEntry): string[] {
  const inputs = datasetsOf(entry, "input");
  const patterns = Object.entries(entry.params ?? {}).flatMap(([key, param]) => {
    if (Array.isArray(param) || inputs.some((input) => input.includes(`{${key}}`))) return [];
    return param.files ?? [];
  });
  return [...new Set(patterns)];
}

function fillKeys(keys: Record<string, string[]> = {}, params: Params): Record<string, string[]> {
  const fill = (text: string): string => fillText(text, params);
  return Object.fromEntries(
    Object.entries(keys).map(([file, names]) => [posix.normalize(fill(file)), names.map(fill)]),
  );
}

function fillPaths(paths: Record<string, string> = {}, params: Params): Record<string, string> {
  const filled = Object.entries(paths).map(([output, path]) => [fillText(output, params), fillText(path, params)]);
  return Object.fromEntries(filled);
}

/** All the paths of an output under `files`; none for any other. */
export function pathsOfOutput({ files, fileLists }: Pick<Step, "files" | "fileLists">, output: string): string[] {
  return getOwn(fileLists, output) ?? [getOwn(files, output) ?? []].flat();
}

/** The datasources that a step reads. */
export function datasourcesOf(step: Step): string[] {
  return step.transformations.flatMap(({ name, kwargs }) =>
    name === FROM_DATASOURCE ? [String(kwargs.datasource_name)] : [],
  );
}

/**
 * Whether a new version of the readers leaves the step as pinned. It does where running it again may take long or give
 * another result: for Python, a program or a notebook, and for a step that is not repeatable.
 */
export function keepsReader({ entry, transformations }: Step): boolean {
  return entry.repeatable === false || transformations.some(({ name }) => /:|^edata\.(command|notebook)$/.test(name));
}

/** The entry that a step of this name came from: `daily` for `daily[date=2020-04-01]`. */
export function entryNameOf(step: string): string {
  return step.replace(/\[.*/, "");
}

/** The params of a member as its name spells them: `{ date: "2020-04-01" }` for `daily[date=2020-04-01]`. */
export function spellingIn(step: string): Params {
  const settings = step.slice(entryNameOf(step).length + 1, -1).split(",");
  return Object.fromEntries(settings.map((setting) => setting.split("=")));
}
