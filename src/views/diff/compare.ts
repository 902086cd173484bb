import { failure } from "../../base/errors.ts";
import { getOwn, type Json } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { hashValue } from "../../dataset/hash.ts";
import type { Metadata } from "../../dataset/metadata.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { columnsOf } from "../../steps/builtins/columns.ts";
import { isRecords } from "../../steps/builtins/frame.ts";
import { kindOf } from "../../steps/builtins/inputs.ts";
import { memberChanges } from "./members.ts";
import { compareNumbers, numbersOf } from "./numbers.ts";
import { type AttributeDiff, type DiffReport, EXAMPLES, type MemberChange, type Pair, toCell } from "./report.ts";
import { compareRows } from "./rows.ts";

export type Differences = Pick<DiffReport, "attributes" | "metadata">;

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

/** Attributes with equal hashes are not read. `key` names the columns of `data` that identify a row. */
export function compareDatasets(
  before: AnyDataset,
  after: AnyDataset,
  options: { key?: readonly string[] } = {},
): Differences {
  const { key = [] } = options;
  const pinOf = (dataset: AnyDataset): Metadata => ({ ...dataset.metadata, hashes: dataset.hashes });
  const { attributes, metadata } = comparePins(pinOf(before), pinOf(after));
  const detailed = attributes.map((attribute) => {
    if (attribute.change !== "changed") return attribute;
    const values = { before: before[attribute.name], after: after[attribute.name] };
    return { ...attribute, details: compareValues(values, attribute.name === "data" ? key : []) };
  });
  return { attributes: detailed, metadata };
}

function compareValues(values: Pair<unknown>, key: readonly string[]): NonNullable<AttributeDiff["details"]> {
  const both = [values.before, values.after];
  const keyless = both.findIndex((value) => !isTable(value) && !isRecords(value));
  if (key.length > 0 && keyless >= 0) {
    const message = `Cannot match rows by key: the data is ${kindOf(both[keyless])}, which has no named columns`;
    throw failure("BAD_USAGE", message, { hint: "Leave out --key." });
  }
  const [oldNumbers, newNumbers] = both.map(numbersOf);
  if (oldNumbers && newNumbers) return compareNumbers(oldNumbers, newNumbers);
  const [before, after] = both.map(columnsOf);
  if (before && after) {
    const formOf = (value: unknown): string => kindOf(value).replace(/^an? /, "");
    const form = { before: formOf(values.before), after: formOf(values.after) };
    return { form, ...compareRows({ before, after }, key) };
  }
  const examples: MemberChange[] = [];
  let changed = 0;
  for (const change of memberChanges(values, toCell)) if (++changed <= EXAMPLES) examples.push(change);
  return { kind: "value", changed, examples };
}
