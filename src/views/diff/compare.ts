// What changed between two versions of a dataset. The answer is a report (report.ts), which is the JSON output as it
// stands, and which render.ts words.

import { failure } from "../../base/errors.ts";
import { getOwn, isPlainObject, type Json, memberPath } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { hashValue } from "../../dataset/hash.ts";
import type { Metadata } from "../../dataset/metadata.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import { contentOf } from "../../tables/codes.ts";
import { type Columns, columnsOf, isRecords, kindOf } from "../../tables/frame.ts";
import { rowCountOf } from "../../tables/rows.ts";
import { valueText } from "../../tables/values.ts";
import { keepsPositions, matchByPosition } from "./match.ts";
import {
  type AttributeDiff,
  type DataDiff,
  type DiffReport,
  EXAMPLES,
  type MemberChange,
  type NumberChange,
  type NumbersDiff,
  type Pair,
  type RowsDiff,
  toCell,
} from "./report.ts";
import { compareRows, followData, lengthsOf, type Matched, matchRows } from "./rows.ts";

type Differences = Pick<DiffReport, "attributes" | "metadata">;

/** What two pins tell without any data: which attributes differ, and how the metadata does. */
export function comparePins(before: Metadata, after: Metadata): Differences {
  const unset = [hashValue(undefined, "xxh64"), hashValue(undefined, "sha256")];
  const hashOf = ({ hashes }: Metadata, name: string): string | null => {
    const hash = getOwn(hashes, name);
    return hash === undefined || unset.some((nothing) => nothing === hash) ? null : hash;
  };
  const names = new Set(["data", "target", ...Object.keys({ ...before.hashes, ...after.hashes })]);
  const attributes = [...names].flatMap((name): AttributeDiff[] => {
    const hashes = { before: hashOf(before, name), after: hashOf(after, name) };
    if (hashes.before === hashes.after) return [];
    return [{ name, change: hashes.before === null ? "added" : hashes.after === null ? "removed" : "changed", hashes }];
  });
  const described = ({ hashes: _hashes, ...others }: Metadata): Metadata => others;
  const metadata = memberChanges({ before: described(before), after: described(after) }, (value) => value as Json);
  return { attributes, metadata: [...metadata] };
}

/** `key` names the columns of `data` that identify a row. */
export function compareDatasets(
  before: AnyDataset,
  after: AnyDataset,
  options: { key?: readonly string[] } = {},
): Differences {
  const { key = [] } = options;
  const pinOf = (dataset: AnyDataset): Metadata => ({ ...dataset.metadata, hashes: dataset.hashes });
  const { attributes, metadata } = comparePins(pinOf(before), pinOf(after));
  const changed = new Set(attributes.filter(({ change }) => change === "changed").map(({ name }) => name));
  if (changed.size === 0) return { attributes, metadata };
  const valuesOf = (name: string): Pair<unknown> => ({ before: before[name], after: after[name] });
  const data = matchData(valuesOf("data"), { key, isChanged: changed.has("data") });
  const detailsOf = (name: string): DataDiff => {
    const values = valuesOf(name);
    if (name === "data" && data && !numbersOfBoth(values, key)) return rowsDiff(values, data);
    return (name !== "data" && data && compareAligned(values, data)) || compareAlone(values);
  };
  const detailed = attributes.map((each) =>
    changed.has(each.name) ? { ...each, details: detailsOf(each.name) } : each,
  );
  if (!data || keepsPositions(data.matching, lengthsOf(data.versions))) return { attributes: detailed, metadata };
  // A target that stays as it was while the rows of `data` move now labels other rows.
  const leftBehind = Object.entries(after.hashes).flatMap(([name, hash]): AttributeDiff[] => {
    const details = attributes.some((each) => each.name === name) ? undefined : compareAligned(valuesOf(name), data);
    if (!details?.rows.changed) return [];
    return [{ name, change: "changed", hashes: { before: hash, after: hash }, details }];
  });
  return { attributes: [...detailed, ...leftBehind], metadata };
}

/** Compares two values. `key` is used if both have those columns. */
export function compareValues(values: Pair<unknown>, key: readonly string[]): DataDiff {
  const versions = key.length > 0 ? columnsOfBoth(values) : undefined;
  const hasKey =
    versions && key.every((name) => versions.before.names.includes(name) && versions.after.names.includes(name));
  return hasKey ? rowsDiff(values, matchRows(versions, key)) : compareAlone(values);
}

/** `undefined` where `data` has no rows. */
function matchData(
  values: Pair<unknown>,
  { key, isChanged }: { key: readonly string[]; isChanged: boolean },
): Matched | undefined {
  const both = [values.before, values.after];
  const keyless = both.findIndex((value) => !isTable(value) && !isRecords(value));
  if (key.length > 0 && keyless >= 0) {
    const message = `Cannot match rows by key: the data is ${kindOf(both[keyless])}, which has no named columns`;
    throw failure("BAD_USAGE", message, { hint: "Leave out --key." });
  }
  const versions = columnsOfBoth(values);
  if (!versions) return undefined;
  if (isChanged && !numbersOfBoth(values, key)) return matchRows(versions, key);
  if (key.length > 0) return matchRows(versions, key, []);
  return { versions, shared: [], matching: matchByPosition(lengthsOf(versions)), key };
}

/** `undefined` for an attribute that has not a row for each of `data`, and for numbers that are still in their places. */
function compareAligned(values: Pair<unknown>, data: Matched): RowsDiff | undefined {
  const lengths = lengthsOf(data.versions);
  if (rowCountOf(values.before) !== lengths.before || rowCountOf(values.after) !== lengths.after) return undefined;
  if (keepsPositions(data.matching, lengths) && numbersOfBoth(values, data.key)) return undefined;
  const versions = columnsOfBoth(values);
  return versions && rowsDiff(values, followData(data, versions));
}

function columnsOfBoth(values: Pair<unknown>): Pair<Columns> | undefined {
  const [before, after] = [columnsOf(values.before), columnsOf(values.after)];
  return before && after && { before, after };
}

/** Numbers are compared by position, unless there is a key. */
function numbersOfBoth(values: Pair<unknown>, key: readonly string[] = []): Pair<Numbers> | undefined {
  const [before, after] = key.length > 0 ? [] : [numbersOf(values.before), numbersOf(values.after)];
  return before && after && { before, after };
}

function rowsDiff(values: Pair<unknown>, matched: Matched): RowsDiff {
  const formOf = (value: unknown): string => kindOf(value).replace(/^an? /, "");
  return { form: { before: formOf(values.before), after: formOf(values.after) }, ...compareRows(matched) };
}

function compareAlone(values: Pair<unknown>): DataDiff {
  const numbers = numbersOfBoth(values);
  if (numbers) return compareNumbers(numbers.before, numbers.after);
  const versions = columnsOfBoth(values);
  if (versions) return rowsDiff(values, matchRows(versions, []));
  const examples: MemberChange[] = [];
  let changed = 0;
  for (const change of memberChanges(values, toCell)) if (++changed <= EXAMPLES) examples.push(change);
  return { kind: "value", changed, examples };
}

/** Where two values differ, looking into objects, Maps and arrays of one length. `toJson` words what is found there. */
function* memberChanges(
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

type Numeric = number | bigint | null;

interface Numbers {
  form: string;
  shape: number[];
  data: ArrayLike<Numeric>;
}

/** A matrix, a typed array, an array of numbers, or an array of such arrays of one length. */
function numbersOf(value: unknown): Numbers | undefined {
  if (isMatrix(value))
    return { form: `matrix of ${value.data[Symbol.toStringTag]}`, shape: value.shape, data: value.data };
  if (isTypedArray(value)) return { form: value[Symbol.toStringTag], shape: [value.length], data: value };
  if (!Array.isArray(value)) return undefined;
  const isNumeric = (item: unknown): item is Numeric =>
    item === null || typeof item === "number" || typeof item === "bigint";
  if (value.every(isNumeric)) return { form: "array", shape: [value.length], data: value };
  const width: unknown = value[0]?.length;
  if (!value.every((row) => Array.isArray(row) && row.length === width && row.every(isNumeric))) return undefined;
  return { form: "array", shape: [value.length, Number(width)], data: value.flat() };
}

/** Compares position by position, where both have one. */
function compareNumbers(before: Numbers, after: Numbers): NumbersDiff {
  const sameRank = before.shape.length === after.shape.length;
  const overlap = sameRank ? before.shape.map((size, axis) => Math.min(size, after.shape[axis] ?? 0)) : [0];
  const compared = overlap.reduce((product, size) => product * size, 1);
  const examples: NumberChange[] = [];
  const index = overlap.map(() => 0);
  let [changed, widest] = [0, 0];
  let largest: NumbersDiff["largest"] = null;
  for (let i = 0; i < compared; i++, advance(index, overlap)) {
    const a = before.data[offsetOf(index, before.shape)] ?? null;
    const b = after.data[offsetOf(index, after.shape)] ?? null;
    if (a === b || Object.is(a, b)) continue;
    const difference = distance(a, b);
    if (difference === 0) continue;
    if (++changed > EXAMPLES && !(difference > widest)) continue;
    const change = { index: [...index], before: toCell(a), after: toCell(b) };
    if (changed <= EXAMPLES) examples.push(change);
    if (difference > widest) [widest, largest] = [difference, { ...change, difference: toCell(difference) }];
  }
  const [form, shape] = [
    { before: before.form, after: after.form },
    { before: before.shape, after: after.shape },
  ];
  return { kind: "numbers", form, shape, compared, changed, largest, examples };
}

function distance(a: Numeric, b: Numeric): number {
  if (a === null || b === null) return Number.NaN;
  return Math.abs(typeof a === "bigint" && typeof b === "bigint" ? Number(a - b) : Number(a) - Number(b));
}

function offsetOf(index: readonly number[], shape: readonly number[]): number {
  let offset = 0;
  for (let axis = 0; axis < index.length; axis++) offset = offset * (shape[axis] ?? 0) + (index[axis] ?? 0);
  return offset;
}

function advance(index: number[], shape: readonly number[]): void {
  for (let axis = index.length - 1; axis >= 0; axis--) {
    index[axis] = (index[axis] ?? 0) + 1;
    if (index[axis] !== shape[axis]) return;
    index[axis] = 0;
  }
}
