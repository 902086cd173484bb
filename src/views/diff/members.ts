import { isPlainObject, type Json, memberPath } from "../../base/json.ts";
import { isMatrix } from "../../dataset/typed-arrays.ts";
import { contentOf } from "../../steps/kinds/builtin/tables/codes.ts";
import { valueText } from "../../steps/kinds/builtin/tables/value-text.ts";
import type { MemberChange, Pair } from "./report.ts";

/** Where two values differ, looking into objects, Maps and arrays of one length. `toJson` words what is found there. */
export function* memberChanges(
  { before, after }: Pair<unknown>,
  toJson: (value: unknown) => Json,
  path = "",
): Generator<MemberChange> {
  const members = membersOfBoth(before, after);
  if (!members) {
    if (before === after || contentOf(before) === contentOf(after)) return;
    yield { path, before: toJson(before), after: toJson(after) };
    return;
  }
  const [old, current] = members;
  for (const step of new Set([...old.keys(), ...current.keys()])) {
    const below = path ? path + step : step.replace(/^\./, "");
    if (!old.has(step)) yield { path: below, after: toJson(current.get(step)) };
    else if (!current.has(step)) yield { path: below, before: toJson(old.get(step)) };
    else yield* memberChanges({ before: old.get(step), after: current.get(step) }, toJson, below);
  }
}

type Members = Map<string, unknown>;

function membersOfBoth(a: unknown, b: unknown): [Members, Members] | undefined {
  const both = <T>(x: T, y: T, list: (value: T) => [string, unknown][]): [Members, Members] => [
    new Map(list(x)),
    new Map(list(y)),
  ];
  if (isPlainObject(a) && isPlainObject(b) && !isMatrix(a) && !isMatrix(b)) {
    return both(a, b, (record) => Object.entries(record).map(([key, item]) => [memberPath(key), item]));
  }
  if (Array.isArray(a) && Array.isArray(b) && a.length === b.length) {
    return both(a, b, (items) => items.map((item, i) => [memberPath(i), item]));
  }
  if (!(a instanceof Map && b instanceof Map)) return undefined;
  return both(a, b, (map) =>
    [...map].map(([key, item]) => [`[${valueText(key, { most: Infinity, quote: true })}]`, item]),
  );
}
