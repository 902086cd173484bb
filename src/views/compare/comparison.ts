// Sets versions of a dataset side by side: the settings in which they differ, and their values. table.ts and
// ../html/compare.ts render it.

import { failure, throwIfInterrupted } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { type StoredSettings, settingsFilesOf, storedSettingsOf } from "../../engine/history/stored-settings.ts";
import type { DatasetVersion, Lineage, RunSummary } from "../../engine/history/versions.ts";
import type { Provenance } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/reasons.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { cellText, Spelled } from "../../formats/values.ts";
import type { Params } from "../../graph/params.ts";
import { entryNameOf, FROM_DATASOURCE } from "../../graph/step.ts";
import { type Cells, cellJson, identityOf, numberIn, parseExactly, UNKNOWN } from "./cells.ts";
import { keptValues, valuesIn } from "./values.ts";

/** A list with a longer text, such as a command's `args`, is shown by the items that differ. */
const LONGEST_WHOLE_LIST = 24;

/** One version of one dataset. */
export interface Row {
  dataset: string;
  params: Params;
  /** These two are `null` for the working tree, and for a run. */
  revision: string | null;
  commit: string | null;
  /** Of a commit in a range. */
  subject: string | null;
  /**
   * "absent" has no pin there. "unavailable" is in no cache, so only its settings are known. "outdated" is pinned at its
   * revision, but is not what that revision would give. "failed" is a trial with no result.
   */
  status: "present" | "absent" | "unavailable" | "outdated" | "failed";
  /** For the last two. */
  why: string | null;
  id: string | null;
  /** For a row of the history of runs, or of a trial. */
  run: RunSummary | null;
  /** No row is better by the metric that they are ranked by. */
  best: boolean;
  /** What else differs from this dataset's previous row. */
  changes: string[];
}

/** One setting or value, with a cell for each row. */
export interface Column {
  name: string;
  cells: unknown[];
  /** What the rows sort by, if not by the cells. */
  order?: (number | undefined)[];
}

export interface Comparison {
  name: string;
  rows: Row[];
  /** The version of each row, and how many others `--top` left out. */
  versions: readonly DatasetVersion[];
  leftOut: number;
  /** Those that differ between the rows. */
  settings: Column[];
  values: Column[];
  ranking?: Ranking | undefined;
  /** Its rows are from the history of runs. */
  ofHistory?: boolean | undefined;
  /** Set where the values were left out because they are private. */
  isPrivate?: boolean | undefined;
}

export interface Ranking {
  metric: string;
  direction: "max" | "min";
  /** How many rows to keep. */
  top?: number | undefined;
}

interface CompareOptions extends Pick<Comparison, "name" | "ranking" | "isPrivate"> {
  /** The columns that name a table's rows. */
  key: readonly string[];
  /** The values to keep, each with those below it. With none, all are kept. */
  metrics: readonly string[];
  /** The page ranks the rows itself, so it needs the ranking's metric, and its charts need the rows in the order given. */
  forPage?: boolean;
}

export async function compareVersions(
  workspace: Workspace,
  given: readonly DatasetVersion[],
  { name, key, metrics, ranking, isPrivate, forPage }: CompareOptions,
): Promise<Comparison> {
  const values = new Map<DatasetVersion, Cells | undefined>();
  const byId = new Map<string, Cells | undefined>();
  for (const version of given) {
    throwIfInterrupted(workspace.task.signal);
    const { pin, path } = version;
    if (pin && !byId.get(pin.id))
      byId.set(pin.id, path ? await valuesIn(workspace, path, key) : keptValues(workspace, pin));
    values.set(version, pin && byId.get(pin.id));
  }
  const { versions: kept, best } = ranking ? ranked(values, ranking) : { versions: given, best: [] };
  const [isKept, isBest] = [new Set(kept), new Set<DatasetVersion | undefined>(best)];
  const versions = forPage ? given.filter((version) => isKept.has(version)) : kept;
  const wanted = forPage && ranking && metrics.length > 0 ? [...metrics, ranking.metric] : metrics;
  const stored = await storedSettingsOf(workspace, versions, { withFiles: !isPrivate });
  const rows = rowsOf(versions, stored).map((row, i) => {
    const hasValues = values.get(versions[i] as DatasetVersion) !== undefined;
    return {
      ...row,
      best: isBest.has(versions[i]),
      status: hasValues && row.status === "unavailable" ? "present" : row.status,
    };
  });
  return {
    name,
    rows,
    versions,
    leftOut: given.length - versions.length,
    settings: differingSettings(versions, stored),
    values: isPrivate ? [] : chosen(columnsOf(versions.map((version) => values.get(version))), wanted),
    ranking,
    ofHistory: versions.every(({ run, tried }) => run && !tried),
    isPrivate,
  };
}

/** The best first, and at the end those that have no such number, or are outdated. `best` are all that tie for it. */
function ranked(
  values: ReadonlyMap<DatasetVersion, Cells | undefined>,
  { metric, direction, top }: Ranking,
): { versions: DatasetVersion[]; best: DatasetVersion[] } {
  const names = [...new Set(values.values().flatMap((cells) => cells?.keys() ?? []))];
  if (names.length > 0 && !names.includes(metric)) throw noSuchValue(metric, names);
  const costs = [...values].map(([version, cells]) => {
    const number = version.outdated ? undefined : numberIn(cells?.get(metric));
    return { version, cost: number === undefined ? Infinity : direction === "min" ? number : -number };
  });
  const sorted = costs.sort((a, b) => (a.cost === b.cost ? 0 : a.cost - b.cost)).slice(0, top);
  const best = sorted.filter(({ cost }) => cost < Infinity && cost === sorted[0]?.cost);
  return { versions: sorted.map(({ version }) => version), best: best.map(({ version }) => version) };
}

function rowsOf(versions: readonly DatasetVersion[], stored: StoredSettings): Omit<Row, "best">[] {
  const latest = new Map<string, Lineage>();
  return versions.map(({ dataset, params, revision, subject, pin, lineage, path, run, outdated, failure }) => {
    const previous = latest.get(dataset);
    if (lineage) latest.set(dataset, lineage);
    const whyLacking = pin ? "unavailable" : failure === undefined ? "absent" : "failed";
    const changes = previous && lineage ? otherChanges(previous, lineage) : [];
    return {
      dataset,
      params,
      revision: revision?.name ?? null,
      commit: revision?.commit ?? null,
      subject: subject ?? null,
      status: outdated ? "outdated" : path === undefined ? whyLacking : "present",
      why: outdated ? `${outdated.join(", ")} changed` : (failure ?? null),
      id: pin?.id ?? null,
      run: run?.summary ?? null,
      // A file that has columns of its own has been told of.
      changes: changes.filter((file) => !stored.shownFiles.has(file)),
    };
  });
}

function columnsOf(rows: readonly (Cells | undefined)[]): Column[] {
  const names = new Set(rows.flatMap((cells) => [...(cells?.keys() ?? [])]));
  return [...names].map((name) => ({ name, cells: rows.map((cells) => cells?.get(name)) }));
}

function differingSettings(versions: readonly DatasetVersion[], stored: StoredSettings): Column[] {
  const pinnedCells = ({ cells }: Column): unknown[] => cells.filter((_, row) => versions[row]?.lineage);
  const differs = (column: Column): boolean => new Set(pinnedCells(column).map(identityOf)).size > 1;
  const tried = versions.map(({ tried = {} }) =>
    Object.entries(tried).flatMap(([key, json]) => flattened([key, valueOfKey(json)])),
  );
  const triedNames = new Set(tried.flat().map(([name]) => name));
  const found = columnsOf(versions.map(({ lineage }) => lineage && settingsOf(lineage, stored)));
  const others = found
    .filter(({ name }) => !triedNames.has(name))
    .filter(differs)
    .flatMap(byItems)
    .filter(differs);
  const columns = [
    ...columnsOf(tried.map((settings) => new Map(settings))),
    ...others.filter(({ name }) => !triedNames.has(name)),
  ];

  // A kwarg such as "{depth}" only repeats its param, or what was tried.
  const paramNames = new Set([...versions.flatMap(({ params }) => Object.keys(params)), ...triedNames]);
  const textsOf = (column: Column): string => JSON.stringify(pinnedCells(column).map(cellText));
  const paramTexts = new Set(columns.filter(({ name }) => paramNames.has(name)).map(textsOf));
  return columns.filter((column) => paramNames.has(column.name) || !paramTexts.has(textsOf(column)));
}

function byItems(column: Column): Column[] {
  const lists = column.cells.filter((cell) => cell !== undefined);
  const [first] = lists;
  const isAlike = (cell: unknown): boolean =>
    Array.isArray(cell) && Array.isArray(first) && cell.length === first.length;
  const isLong = lists.some((cell) => identityOf(cell).length > LONGEST_WHOLE_LIST);
  if (!Array.isArray(first) || lists.length < 2 || !isLong || !lists.every(isAlike)) return [column];
  return first.map((_, item) => ({
    name: `${column.name}[${item}]`,
    cells: column.cells.map((cell) => (Array.isArray(cell) ? cell[item] : undefined)),
  }));
}

function chosen(columns: Column[], metrics: readonly string[]): Column[] {
  if (metrics.length === 0 || columns.length === 0) return columns;
  const names = columns.map(({ name }) => name);
  const picked = metrics.flatMap((metric) => {
    const found = columns.filter(({ name }) => name === metric || name.startsWith(`${metric}.`));
    if (found.length > 0) return found;
    throw noSuchValue(metric, names);
  });
  return [...new Set(picked)];
}

function noSuchValue(metric: string, names: string[]): Error {
  return failure("NOT_FOUND", `There is no value ${JSON.stringify(metric)} to compare`, {
    hint: didYouMean(metric, names) ?? `The values are ${quotedList(names)}.`,
  });
}

/** The members of the JSON output. */
export function comparisonJson({ name, rows, settings, values }: Comparison): object {
  const record = (columns: Column[], row: number): object => {
    const present = columns.filter(({ cells }) => cells[row] !== undefined);
    return Object.fromEntries(present.map((column) => [column.name, cellJson(column.cells[row])]));
  };
  return { name, rows: rows.map((row, i) => ({ ...row, settings: record(settings, i), values: record(values, i) })) };
}

type Setting = [name: string, value: unknown];

/**
 * All that was set for a version, in its own step and upstream: a param by its name, a kwarg as `step.kwarg`, and a key
 * as `file:key`. Where gathered members or several transformations give one name different values, it has the list.
 */
function settingsOf({ steps, doubtful }: Lineage, stored: StoredSettings): Cells {
  const own = steps[0]?.recipe.params ?? {};
  const all = steps.flatMap((made): Setting[] => {
    const params = Object.entries(made.recipe.params ?? {}).filter(([name]) => !Object.hasOwn(own, name));
    const settings = [...params, ...kwargsOf(made), ...keysOf(made, stored)].flatMap(flattened);
    return doubtful.has(made.step) ? settings.map(([name]) => [name, UNKNOWN]) : settings;
  });
  const paramNames = new Set(steps.flatMap(({ recipe }) => Object.keys(recipe.params ?? {})));
  const settings: Cells = new Map(Object.entries(own));
  for (const [name, same] of Map.groupBy(all, ([name]) => name)) {
    const values = same.map(([, value]) => value);
    const distinct = [...new Map(values.map((value) => [identityOf(value), value])).values()];
    // Every family on the way repeats the values of a param.
    const listed = paramNames.has(name) ? distinct : values;
    settings.set(name, distinct.length === 1 ? values[0] : listed);
  }
  return settings;
}

function kwargsOf({ step, recipe }: Provenance): Setting[] {
  const kwargs = recipe.transformations.flatMap((each): Setting[] =>
    Object.entries((each.function === FROM_DATASOURCE ? each.source?.options : each.kwargs) ?? {}),
  );
  // A seed that nobody has set is the step's name.
  if (typeof recipe.seed === "number") kwargs.push(["seed", recipe.seed]);
  return kwargs.map(([name, value]) => [`${entryNameOf(step)}.${name}`, value]);
}

/** Of a file of settings that the step uses whole, every key is a setting. */
function keysOf(made: Provenance, { longValues, keysByHash }: StoredSettings): Setting[] {
  const ofWhole = settingsFilesOf(made).map(([file, hash]) => [file, keysByHash.get(hash) ?? {}] as const);
  return [...Object.entries(made.recipe.keys ?? {}), ...ofWhole].flatMap(([file, values]) =>
    Object.entries(values).flatMap(([key, text]): Setting[] =>
      text === null ? [] : [[`${file}:${key}`, valueOfKey(longValues.get(text) ?? text)]],
    ),
  );
}

/** What is not JSON stays text: the hash of a long value, or a number such as Infinity. */
function valueOfKey(text: string): unknown {
  try {
    return parseExactly(text, (source) => new Spelled("number", source));
  } catch {
    return text;
  }
}

function flattened([name, value]: Setting): Setting[] {
  const members = isPlainObject(value) ? Object.entries(value) : [];
  if (members.length === 0) return [[name, value]];
  return members.flatMap(([key, member]) => flattened([`${name}.${key}`, member]));
}

/** What differs between two versions and is no setting: files of code and data, packages, variables and steps. */
function otherChanges(before: Lineage, after: Lineage): string[] {
  const earlier = new Map(before.steps.map((made) => [made.step, made]));
  const changes = after.steps.flatMap((made) => {
    const old = earlier.get(made.step);
    if (before.doubtful.has(made.step) || after.doubtful.has(made.step)) return [];
    return old ? compareProvenance(old, made).flatMap((reason) => whatChanged(reason, made)) : [`step ${made.step}`];
  });
  const savedIds = new Map(before.pins.map(({ metadata, id }) => [metadata.dataset_name, id]));
  const saved = after.pins
    .slice(1)
    .filter(({ made, metadata, id }) => !made && savedIds.get(metadata.dataset_name) !== id);
  return [...new Set([...changes, ...saved.map(({ metadata }) => metadata.dataset_name)])];
}

function whatChanged(reason: Reason, { step }: Provenance): string[] {
  switch (reason.type) {
    case "code":
    case "file":
    case "read-file":
    case "definition":
    case "spelling":
    case "raw":
      return [reason.file];
    case "read-folder":
      return [reason.folder];
    case "package":
      return [`package ${reason.package}`];
    case "env":
      return [`variable ${reason.variable}`];
    case "transformations":
    case "inputs":
    case "version":
      return [`step ${step}`];
    case "seed":
      return typeof reason.from === "number" || typeof reason.to === "number" ? [] : [`seed of ${step}`];
    default:
      return [];
  }
}
