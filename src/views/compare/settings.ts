import { isPlainObject } from "../../base/json.ts";
import type { Lineage } from "../../engine/history/versions.ts";
import type { Provenance } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/reasons.ts";
import { Spelled } from "../../formats/values/exact.ts";
import { entryNameOf, FROM_DATASOURCE } from "../../graph/step.ts";
import { type Cells, identityOf, parseExactly, UNKNOWN } from "./cells.ts";

/** The texts of long values, by the hashes that stand for them in pins. */
export type LongValues = ReadonlyMap<string, string>;

type Setting = [name: string, value: unknown];

/**
 * All that was set for a version, in its own step and upstream: a param by its name, a kwarg as `step.kwarg`, and a key
 * as `file:key`. Where gathered members or several transformations give one name different values, it has the list.
 */
export function settingsOf({ steps, doubtful }: Lineage, longValues: LongValues): Cells {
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
export function otherChanges(before: Lineage, after: Lineage): string[] {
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
