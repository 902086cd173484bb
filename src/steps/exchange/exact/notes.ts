import type { Table } from "@uwdata/flechette";
import type { ValueAlgorithm } from "../../../base/hash.ts";
import { isRecord } from "../../../base/json.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { hashValue } from "../../../dataset/hash.ts";

// A note holds what JavaScript's values cannot say, such as the order of categories. Python functions write and read
// the same notes, in src/python/edata/_values, so that a value keeps its types between scripts and functions too.

/** The attribute of a dataset that has the notes of its other attributes. */
const NOTES = "python_types";

export interface ColumnNote {
  /** pyarrow's name for the type of the column that the note was made for. */
  stored: string;
  /** With one column, "values". */
  categories?: Table;
  ordered?: boolean;
  pandas?: { dtype: string };
}

export interface Note {
  type: string;
  /** For "numbers": NumPy's name for their type, such as `|b1`. */
  dtype?: string;
  /** For a "list" or "dict": the notes of its items by position, or one for all of them. */
  items?: Record<string, Note>;
  each?: Note;
  /** For a "dict": its keys, where JavaScript would list them in another order. */
  order?: string[];
  /** For a "table". */
  columns?: Record<string, ColumnNote>;
  index?: string[];
  /** What holds only while the table is unchanged. Each is a value and its own note. */
  exact?: { rows?: [BigInt64Array, null]; index_names?: [(string | null)[], null] };
}

export interface NotedValue {
  value: unknown;
  note: Note | undefined;
}

/** An attribute with its note. A step in another language may have changed the value, and kept a note that is now wrong. */
export function notedAttribute(dataset: AnyDataset, attribute: string, algorithm: ValueAlgorithm): NotedValue {
  const value = dataset[attribute];
  const notes = dataset[NOTES];
  const entry = isRecord(notes) ? notes[attribute] : undefined;
  if (!isRecord(entry) || !isRecord(entry.note)) return { value, note: undefined };
  const note = entry.note as unknown as Note;
  const isUnchanged = entry.hash !== undefined && entry.hash === hashValue(value, algorithm);
  if (isUnchanged) return { value, note };
  const { exact: _, ...lasting } = note;
  return { value, note: note.type === "table" ? lasting : undefined };
}

/** The attributes of a dataset whose `data` is this value. */
export function attributesWithNote({ value, note }: NotedValue, algorithm: ValueAlgorithm): Record<string, unknown> {
  if (!note) return { data: value };
  const needsHash = note.type !== "table" || note.exact !== undefined;
  return { data: value, [NOTES]: { data: needsHash ? { note, hash: hashValue(value, algorithm) } : { note } } };
}
