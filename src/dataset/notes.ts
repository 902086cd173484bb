import { type Table, Type, utf8 } from "@uwdata/flechette";
import { type Hash, isHash, type ValueAlgorithm, valueAlgorithmOf } from "../base/hash.ts";
import { isRecord } from "../base/json.ts";
import type { AnyDataset } from "./dataset.ts";
import { hashValue } from "./hash.ts";
import { isTable } from "./table/convert.ts";
import { columnOfType } from "./table/infer.ts";
import { plainTable } from "./table/plain.ts";

// A note holds what JavaScript's values cannot say, such as the order of categories. Python functions write and read
// the same notes, in src/python/edata/_values, so that a value keeps its types between scripts and functions too.

/** The attribute of a dataset that has the notes of its other attributes. */
export const NOTES = "python_types";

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
  /** For a "timedelta": its days, seconds and microseconds. pandas' own has a count of a unit. */
  parts?: number[];
  count?: number | bigint;
  unit?: string;
  /** For a moment: the name of its time zone. */
  zone?: string;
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

function entryOf(dataset: AnyDataset, attribute: string): { note?: Note; hash?: Hash } {
  const notes = dataset[NOTES];
  const entry = isRecord(notes) ? notes[attribute] : undefined;
  return isRecord(entry) && isRecord(entry.note) ? entry : {};
}

/** The note as it is stored. A step in another language may have changed the value, and kept a note that is now wrong. */
export function storedNote(dataset: AnyDataset, attribute: string): Note | undefined {
  return entryOf(dataset, attribute).note;
}

/** The part of a note that outlasts a change of the value. */
export function lastingNote(note: Note | undefined): Note | undefined {
  if (note?.type !== "table") return undefined;
  const { exact: _, ...lasting } = note;
  return lasting;
}

/** An attribute with as much of its note as still holds. */
export function notedAttribute(dataset: AnyDataset, attribute: string): NotedValue {
  const value = dataset[attribute];
  const { note, hash } = entryOf(dataset, attribute);
  const isUnchanged = isHash(hash) && hash === hashValue(value, valueAlgorithmOf(hash));
  return { value, note: isUnchanged ? note : lastingNote(note) };
}

/** By column, the labels of ordered categories from the lowest to the highest. */
export type Orders = Map<string, string[]>;

/** The orders of a table's columns of text. A later step may have put values in them that are not among the labels. */
export function ordersOf({ value, note }: NotedValue): Orders {
  const orders: Orders = new Map();
  for (const [name, { categories, ordered, stored }] of Object.entries(note?.columns ?? {})) {
    const isText = stored === "string" && isTable(value) && value.getChild(name)?.type.typeId === Type.Utf8;
    if (isText && ordered && categories?.numRows) orders.set(name, Array.from(categories.getChildAt(0), String));
  }
  return orders;
}

export function noteOfOrders(orders: Orders): Note | undefined {
  const columns = [...orders].map(([name, labels]): [string, ColumnNote] => {
    return [
      name,
      { stored: "string", categories: plainTable([["values", columnOfType(utf8(), labels)]]), ordered: true },
    ];
  });
  return columns.length > 0 ? { type: "table", columns: Object.fromEntries(columns) } : undefined;
}

/** The attributes of a dataset whose `data` is this value. A lasting note needs no `algorithm`. */
export function attributesWithNote({ value, note }: NotedValue, algorithm?: ValueAlgorithm): Record<string, unknown> {
  if (!note) return { data: value };
  const needsHash = algorithm && (note.type !== "table" || note.exact !== undefined);
  return { data: value, [NOTES]: { data: needsHash ? { note, hash: hashValue(value, algorithm) } : { note } } };
}
