// Sets versions of a dataset side by side: the settings in which they differ, and their values. table.ts and page.ts
// render it.

import { failure, throwIfInterrupted } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { type DatasetVersion, type Lineage, longValuesOf } from "../../engine/history/versions.ts";
import type { Provenance } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/reasons.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { cellText, Spelled } from "../../formats/values.ts";
import type { Params } from "../../graph/params.ts";
import { entryNameOf, FROM_DATASOURCE } from "../../graph/step.ts";
import { type Cells, cellJson, identityOf, parseExactly, UNKNOWN } from "./cells.ts";
import { valuesIn } from "./values.ts";

/** A list with a longer text, such as a command's `args`, is shown by the items that differ. */
const LONGEST_WHOLE_LIST = 24;

/** One version of one dataset. */
export interface Row {
  dataset: string;
  params: Params;
  /** These two are `null` for the working tree. */
  revision: string | null;
  commit: string | null;
  /** Of a commit in a range. */
  subject: string | null;
  /** "absent" has no pin there. "unavailable" is in no cache, so only its settings are known. */
  status: "present" | "absent" | "unavailable";
  id: string | null;
  /** What else differs from this dataset's previous row. */
  changes: string[];
}

/** One setting or value, with a cell for each row. */
export interface Column {
  name: string;
  cells: unknown[];
}

export interface Comparison {
  name: string;
  rows: Row[];
  /** Those that differ between the rows. */
  settings: Column[];
  values: Column[];
  /** Set where the values were left out because they are private. */
  isPrivate?: boolean;
}

interface CompareOptions {
  name: string;
  /** The columns that name a table's rows. */
  key: readonly string[];
  /** The values to keep, each with those below it. With none, all are kept. */
  metrics: readonly string[];
}

export async function compareVersions(
  workspace: Workspace,
  versions: readonly DatasetVersion[],
  { name, key, metrics }: CompareOptions,
): Promise<Comparison> {
  const values: (Cells | undefined)[] = [];
  for (const { path } of versions) {
    throwIfInterrupted(workspace.task.signal);
    values.push(path === undefined ? undefined : await valuesIn(workspace, path, key));
  }
  return {
    name,
    rows: rowsOf(versions),
    settings: differingSettings(versions, await longValuesOf(workspace.project, versions)),
    values: chosen(columnsOf(values), metrics),
  };
}

function rowsOf(versions: readonly DatasetVersion[]): Row[] {
  const latest = new Map<string, Lineage>();
  return versions.map(({ dataset, params, revision, subject, pin, lineage, path }) => {
    const previous = latest.get(dataset);
    if (lineage) latest.set(dataset, lineage);
    const whyLacking = pin ? "unavailable" : "absent";
    return {
      dataset,
      params,
      revision: revision?.name ?? null,
      commit: revision?.commit ?? null,
      subject: subject ?? null,
      status: path === undefined ? whyLacking : "present",
      id: pin?.id ?? null,
      changes: previous && lineage ? otherChanges(previous, lineage) : [],
    };
  });
}

function columnsOf(rows: readonly (Cells | undefined)[]): Column[] {
  const names = new Set(rows.flatMap((cells) => [...(cells?.keys() ?? [])]));
  return [...names].map((name) => ({ name, cells: rows.map((cells) => cells?.get(name)) }));
}

function differingSettings(versions: readonly DatasetVersion[], longValues: LongValues): Column[] {
  const pinnedCells = ({ cells }: Column): unknown[] => cells.filter((_, row) => versions[row]?.lineage);
  const differs = (column: Column): boolean => new Set(pinnedCells(column).map(identityOf)).size > 1;
  const all = columnsOf(versions.map(({ lineage }) => lineage && settingsOf(lineage, longValues)));
  const columns = all.filter(differs).flatMap(byItems).filter(differs);

  // A kwarg such as "{depth}" only repeats its param.
  const paramNames = new Set(versions.flatMap(({ params }) => Object.keys(params)));
  const textsOf = ({ cells }: Column): string => JSON.stringify(cells.map(cellText));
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
    throw failure("NOT_FOUND", `There is no value ${JSON.stringify(metric)} to compare`, {
      hint: didYouMean(metric, names) ?? `The values are ${quotedList(names)}.`,
    });
  });
  return [...new Set(picked)];
}

/** The members of the JSON output. */
export function comparisonJson({ name, rows, settings, values }: Comparison): object {
  const record = (columns: Column[], row: number): object => {
    const present = columns.filter(({ cells }) => cells[row] !== undefined);
    return Object.fromEntries(present.map((column) => [column.name, cellJson(column.cells[row])]));
  };
  return { name, rows: rows.map((row, i) => ({ ...row, settings: record(settings, i), values: record(values, i) })) };
}

/** The texts of long values, by the hashes that stand for them in pins. */
type LongValues = ReadonlyMap<string, string>;

type Setting = [name: string, value: unknown];

/**
 * All that was set for a version, in its own step and upstream: a param by its name, a kwarg as `step.kwarg`, and a key
 * as `file:key`. Where gathered members or several transformations give one name different values, it has the list.
 */
function settingsOf({ steps, doubtful }: Lineage, longValues: LongValues): Cells {
  const own = steps[0]?.recipe.params ?? {};
  const all = steps.flatMap((made): Setting[] => {
    const params = Object.entries(made.recipe.params ?? {}).filter(([name]) => !Object.hasOwn(own, name));
    const settings = [...params, ...kwargsOf(made), ...keysOf(made, longValues)].flatMap(flattened);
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

function keysOf({ recipe }: Provenance, longValues: LongValues): Setting[] {
  return Object.entries(recipe.keys ?? {}).flatMap(([file, values]) =>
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
