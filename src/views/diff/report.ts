import type { Json } from "../../base/json.ts";
import { valueText } from "../../tables/values.ts";

/** How many examples a report gives of each kind of change. */
export const EXAMPLES = 5;

/** What changed in a dataset since a revision. `edata diff --json` prints `attributes` and `metadata` as they are. */
export interface DiffReport {
  dataset: string;
  revision: string;
  /** "new": it had no pin at the revision. "unavailable": it differs, and its old data is gone. */
  status: "same" | "changed" | "new" | "unavailable";
  /** What changed in its recipe, in words. */
  causes: string[];
  attributes: AttributeDiff[];
  metadata: MemberChange[];
}

export interface AttributeDiff {
  name: string;
  change: "added" | "removed" | "changed";
  hashes: Pair<string | null>;
  /** Only where the data of both versions is at hand. */
  details?: DataDiff | FilesDiff;
}

export type DataDiff = RowsDiff | NumbersDiff | ValueDiff;

export interface FilesDiff {
  kind: "files";
  added: { path: string; size: number }[];
  removed: { path: string; size: number }[];
  changed: FileChange[];
}

export interface FileChange {
  path: string;
  size: Pair<number>;
  /** Present if the file has become executable, or has ceased to be. */
  executable?: boolean;
  /** What changed inside a table, JSON or text. */
  details?: DataDiff | LinesDiff | undefined;
}

export interface LinesDiff {
  kind: "lines";
  added: number;
  removed: number;
  examples: LineChange[];
}

/** Lines count from 1: a removed line in the old version, and an added one in the new. */
export interface LineChange {
  change: "added" | "removed";
  line: number;
  text: string;
}

export interface Pair<T> {
  before: T;
  after: T;
}

/** A member that is absent on one side has no `before`, or no `after`. */
export interface MemberChange extends Partial<Pair<Json>> {
  path: string;
}

export interface RowsDiff {
  kind: "rows";
  /** "table" or "array" */
  form: Pair<string>;
  /** The columns that rows were matched by; none where they were matched by content. */
  key: string[];
  /** The rows go with those of `data` and were matched as those were, so `key` names columns of `data`. */
  aligned: boolean;
  columns: {
    added: { name: string; type: string }[];
    removed: { name: string; type: string }[];
    retyped: ({ name: string } & Pair<string>)[];
    reordered: boolean;
    /** How many cells changed in each column that has any. */
    changed: { name: string; cells: number }[];
  };
  rows: Pair<number> & { added: number; removed: number; changed: number; reordered: boolean };
  examples: { added: RowExample[]; removed: RowExample[]; changed: ChangedRow[] };
}

/** Rows count from 1: a removed row in the old version, any other in the new. */
export interface RowExample {
  row: number;
  values: Record<string, Json>;
}

export interface ChangedRow {
  row: number;
  key: Record<string, Json>;
  cells: ({ column: string } & Pair<Json>)[];
}

export interface NumbersDiff {
  kind: "numbers";
  form: Pair<string>;
  shape: Pair<number[]>;
  /** How many positions both versions have, and at how many of those they differ. */
  compared: number;
  changed: number;
  /** Among the positions where neither is NaN or null. */
  largest: (NumberChange & { difference: Json }) | null;
  examples: NumberChange[];
}

export interface NumberChange extends Pair<Json> {
  index: number[];
}

export interface ValueDiff {
  kind: "value";
  changed: number;
  examples: MemberChange[];
}

/** The value itself where JSON has it, and otherwise its text. */
export function toCell(value: unknown): Json {
  if (value === null || value === undefined) return null;
  if (typeof value === "string" || typeof value === "boolean") return value;
  return typeof value === "number" && Number.isFinite(value) ? value : valueText(value, { most: 200 });
}

/** The report with its counts, but without any value of the data. */
export function withoutValues(report: DiffReport): DiffReport {
  const attributes = report.attributes.map(({ details, ...attribute }): AttributeDiff => {
    if (!details) return attribute;
    // The names of files can tell as much as values do.
    if (details.kind === "files") return attribute;
    if (details.kind === "value") return { ...attribute, details: { ...details, examples: [] } };
    if (details.kind === "numbers") return { ...attribute, details: { ...details, examples: [], largest: null } };
    return { ...attribute, details: { ...details, examples: { added: [], removed: [], changed: [] } } };
  });
  return { ...report, attributes };
}
