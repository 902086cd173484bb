// What is private. A result is, if anything that it was made from is: an input, a file of a private datasource however
// the step came by it, a file that a private step left, or the values that its family takes. The traversal asks here for
// each step, and every command that shares, shows or writes a result goes by its answer.
//
// Names and pins go into git whatever the data is, so a family may not take them from private data unless it says so.

import { basename, dirname, posix } from "node:path";
import { isInside, portablePath, statIfExists } from "../base/disk/files.ts";
import { type EasydataError, failure } from "../base/errors.ts";
import { sortKeys, unlessEmpty } from "../base/json.ts";
import { readCatalogText } from "../catalog/json-file.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import type { DatasourceEntry } from "../catalog/schemas/datasource.ts";
import type { ParamSource } from "../catalog/schemas/params.ts";
import type { StepEntry } from "../catalog/schemas/step.ts";
import { type Family, membersWith, type ValueColumns } from "../graph/families/family.ts";
import type { Graph } from "../graph/graph.ts";
import { fillText, type Params } from "../graph/params.ts";
import { makeStep, type Step } from "../graph/step.ts";
import { LocalRecords } from "../observe/local-record.ts";
import { openDatasource } from "../sources/datasource.ts";
import { RawOwners, type RawPlace, rawPlacesOf } from "../sources/raw/owners.ts";
import { listFolder } from "../sources/raw/places.ts";
import type { Recipe } from "../steps/recipe.ts";
import { Records } from "../store/index.ts";
import type { Reads } from "../store/reads.ts";
import type { RecipeRecord } from "../store/records.ts";
import type { DatasetRef } from "../store/store.ts";
import type { InspectedStep } from "./inspect.ts";
import { provenanceIn } from "./pins.ts";
import type { Workspace } from "./workspace.ts";

/** The files of the private datasources among some entries. */
export class PrivateFiles {
  readonly places: RawPlace[];
  readonly #project: Project;
  readonly #owners: RawOwners;
  #areAbsent: boolean | undefined;

  constructor(project: Project, entries: Iterable<readonly [string, DatasourceEntry | undefined]>) {
    const files = [...entries].flatMap(([name, entry]) =>
      entry?.private ? openDatasource(project, { name, entry, params: {}, stored: false }).files : [],
    );
    this.places = rawPlacesOf(project, files);
    this.#project = project;
    this.#owners = new RawOwners(this.places);
  }

  /** Whether this machine lacks all the files of some private datasource. */
  get areAbsent(): boolean {
    const bySource = Map.groupBy(this.places, ({ datasource }) => datasource);
    const isHere = ({ path, pattern }: RawPlace): boolean =>
      pattern ? listFolder(path, pattern).length > 0 : !!statIfExists(path);
    this.#areAbsent ??= bySource.values().some((places) => !places.some(isHere));
    return this.#areAbsent;
  }

  /**
   * For a path in the folder of a private datasource, the name that stands for all of that folder's files. There is none
   * for a path whose place in the folder is named for one of `values`, which are public.
   */
  summaryFor(name: string, values: readonly string[]): string | undefined {
    const { root } = this.#project;
    const path = resolveUserPath(this.#project, name);
    const { path: folder = path, pattern = "**" } = this.#owners.of(path) ?? {};
    if (folder === path || !isInside(folder, path)) return undefined;
    if (values.some((value) => portablePath(folder, path).startsWith(value))) return undefined;
    return posix.join(portablePath(root, folder), /\/|\*\*/.test(pattern) ? "**" : "*");
  }

  /** `name` is as pins and entries have it. One that stands for all the files of a folder may hide a private one. */
  has(name: string): boolean {
    if (this.places.length === 0) return false;
    const path = resolveUserPath(this.#project, name);
    return (/^\*+$/.test(basename(path)) ? this.#owners.touching(dirname(path)) : this.#owners.of(path)) !== undefined;
  }
}

/** For each step that this command has run, the files that it left and does not declare. */
export class UndeclaredFiles {
  readonly byStep = new Map<string, string[]>();
}

/** The files that are private today. */
export class Privacy {
  readonly files: PrivateFiles;
  /** The undeclared files that private steps have left in this checkout. */
  readonly #leftovers: Set<string>;
  readonly #records: Records<string[]>;

  constructor(project: Project) {
    const { datasources, paths } = project;
    // A faulty entry throws only if it may be private.
    const mayBe = datasources
      .names()
      .filter((name) => readCatalogText(datasources.fileOf(name))?.includes('"private"'));
    this.files = new PrivateFiles(
      project,
      mayBe.map((name) => [name, datasources.get(name)]),
    );
    this.#records = new Records(paths.index, "private");
    this.#leftovers = new Set(this.#records.get("left"));
  }

  get hasFiles(): boolean {
    return this.files.places.length > 0 || this.#leftovers.size > 0;
  }

  hasFile(name: string): boolean {
    const isSummary = name.endsWith("*");
    const isLeft = isSummary
      ? this.#leftovers.values().some((left) => dirname(left) === dirname(name))
      : this.#leftovers.has(name);
    return isLeft || this.files.has(name);
  }

  addLeftovers(names: readonly string[]): void {
    if (names.every((name) => this.#leftovers.has(name))) return;
    for (const name of [...names, ...(this.#records.get("left") ?? [])]) this.#leftovers.add(name);
    this.#records.set("left", [...this.#leftovers]);
  }
}

export function isMarkedPrivate(ref: Pick<DatasetRef, "metadata"> | undefined): boolean {
  return ref?.metadata.private === true;
}

/** The files and folders that a result is known to be made from. */
export function filesUsedBy({
  recipe,
  read,
}: {
  recipe: Pick<Recipe, "transformations" | "files" | "keys">;
  read?: Reads | undefined;
}): string[] {
  const { transformations, files, keys } = recipe;
  const facts = [files, keys, read?.files, read?.modules, read?.folders, ...transformations.map(({ code }) => code)];
  const raw = transformations.flatMap(
    ({ source }) => source?.files.map(({ name }) => name.replace(/ as [^/]+$/, "")) ?? [],
  );
  return [...facts.flatMap(namesFound), ...raw];
}

function namesFound(facts: object = {}): string[] {
  return Object.entries(facts).flatMap(([name, fact]) => (fact === null ? [] : name));
}

/** Whether a step is private by what it says or uses itself. It was seen to read what `record` says, or else its pins. */
export function isPrivateStep(workspace: Workspace, inspected: InspectedStep, record?: RecipeRecord): boolean {
  const { step, transformations, pins, dependedFiles, dependedKeys, observed } = inspected;
  const asks = (each: object = {}): boolean => "private" in each && each.private === true;
  const pinned = pins.flatMap((pin) => (pin?.edited === false ? pin.metadata : []));
  // A step's code may mark what it returns. Pins that have not moved speak for what is stored here.
  const outputs = record?.outputs ?? pinned;
  if (
    [step.entry, ...Object.values(step.metadata), ...transformations.map(({ source }) => source), ...outputs].some(asks)
  )
    return true;
  const privacy = workspace.cache(Privacy);
  if (!privacy.hasFiles) return false;
  const recipe = {
    transformations: transformations.map((each) => each.recipe),
    files: dependedFiles?.hashes,
    keys: dependedKeys?.values,
  };
  // Only the local record has the files outside the project, and those that a step which was not watched names.
  const local = observed && workspace.cache(LocalRecords).find(step.name, { ...recipe, outputs }).latest;
  const seenHere = [local?.facts.files, local?.facts.secrets, local?.facts.folders, local?.mentioned].flatMap(
    namesFound,
  );
  const used = filesUsedBy({ recipe, read: (record ?? provenanceIn(pins))?.read });
  return [...used, ...seenHere].some((name) => privacy.hasFile(name));
}

/** A file's name may be private too. So for what a step read in a private folder, its pin has one fact about all of it. */
export async function withoutPrivateNames(workspace: Workspace, step: Step, read: Reads): Promise<Reads> {
  const { files } = workspace.cache(Privacy);
  if (files.places.length === 0) return read;
  // A member's own file is named for a value that is in its pin anyway.
  const values = Object.values(step.params).map(String);
  const summaries = new Set<string>();
  const shown = (facts: Reads["files"] = {}): NonNullable<Reads["files"]> => {
    const kept = Object.entries(facts).filter(([name]) => {
      const summary = files.summaryFor(name, values);
      if (summary !== undefined) summaries.add(summary);
      return summary === undefined;
    });
    return Object.fromEntries(kept);
  };
  const left = {
    files: shown(read.files),
    paths: unlessEmpty(shown(read.paths)),
    folders: unlessEmpty(shown(read.folders)),
  };
  const { Facts } = await import("../observe/facts.ts");
  for (const name of summaries) left.files[name] = await new Facts(workspace).of("files", name);
  return { ...read, ...left, files: unlessEmpty(sortKeys(left.files)) };
}

function sourcesOf({ params = {} }: StepEntry): [string, ParamSource][] {
  return Object.entries(params).flatMap(([key, param]) => (Array.isArray(param) || param.public ? [] : [[key, param]]));
}

/** The datasets whose values an entry's members get, unless it says that those values are public. */
export function datasetsOfValues(graph: Graph, entry: StepEntry): string[] {
  return sourcesOf(entry).flatMap(([, { dataset, follows = "" }]) => {
    const followed = graph.familyOf(follows);
    return dataset ?? (followed ? datasetsOfValues(graph, followed.entry) : []);
  });
}

/** The error for values of a private dataset. Those of members that have pins are in git already, and may stay. */
export function refusalOfValues(
  { graph }: Workspace,
  wanted: ValueColumns,
  rows: readonly Params[],
): EasydataError | undefined {
  const family = graph.families.get(wanted.family);
  if (!family || !datasetsOfValues(graph, family.entry).includes(wanted.dataset)) return undefined;
  if (rows.every((row) => membersWith(family, row).length > 0)) return undefined;
  const [key = ""] = Object.keys(wanted.columns);
  return wouldBePublic(
    graph,
    { family, key },
    `the values of ${Object.values(wanted.columns).join(", ")} in "${wanted.dataset}"`,
  );
}

/** The same for the names of private files. */
export function refusePrivateNames(workspace: Workspace, family: Family): void {
  const { name, entry, members } = family;
  for (const [key, { files }] of sourcesOf(entry)) {
    const isNewAndPrivate = ({ params, spelled }: Family["members"][number]): boolean =>
      workspace.cache(Privacy).files.has(fillText(files ?? "", params)) &&
      !workspace.project.pins.has(makeStep(name, entry, params, spelled).outputs[0] ?? "");
    if (files !== undefined && members.some(isNewAndPrivate)) {
      throw wouldBePublic(workspace.graph, { family, key }, `the names of the files ${files}`);
    }
  }
}

function wouldBePublic(graph: Graph, { family, key }: { family: Family; key: string }, what: string): EasydataError {
  return failure("BAD_INPUT", `Step "${family.name}" would put private data in its members' names and pins: ${what}`, {
    location: graph.locate({ entryName: family.name }, ["params", key]),
    hint: 'Pins go into git. Go by numbers that tell nothing, and say so with "public": true in the param.',
  });
}
