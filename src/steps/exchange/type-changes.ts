import { type Column, Type } from "@uwdata/flechette";
import { getOwn } from "../../base/json.ts";
import { projectAt } from "../../catalog/project.ts";
import type { NotedValue } from "../../dataset/notes.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { namedColumns } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { entryNameOf } from "../../graph/step.ts";
import { Records } from "../../store/index.ts";
import type { RunningStep } from "../kind.ts";

/** A reader of CSV gives these types back, or wider ones that hold the same values. */
const KEPT_BY_CSV = /^(?:text|bool|int32|int64|float64|null)$/;
const LOOKS_TYPED = /^\s*(?:[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|true|false|NA|NaN|null|None)?\s*$/i;
/** So many rows tell well enough whether text will be taken for something else. */
const ROWS_LOOKED_AT = 1000;
const MOST_NAMED = 3;

/** What a program will not get back of a value that it is given in a default format. */
export function changesInDefaultFormat({ value, note }: NotedValue, format: string): string[] {
  if (format === "npy") return note?.dtype ? [`the array loses its dtype ${note.dtype}`] : [];
  if (format !== "csv") return [];
  if (!isTable(value)) return ["its records become rows of text"];
  const changes = namedColumns(value).flatMap(([name, column]) => {
    if (getOwn(note?.columns, name)?.categories) return `"${name}" loses its categories`;
    const type = typeName(column.type);
    if (!KEPT_BY_CSV.test(type)) return `"${name}" loses its type ${type}`;
    return looksTyped(column) ? `the text in "${name}" looks like numbers, booleans or nulls` : [];
  });
  return note?.index ? [...changes, "its index becomes a column"] : changes;
}

function looksTyped(column: Column<unknown>): boolean {
  if (column.type.typeId !== Type.Utf8) return false;
  const sample = Array.from({ length: Math.min(column.length, ROWS_LOOKED_AT) }, (_, row) => column.at(row));
  const texts = sample.filter((cell) => typeof cell === "string");
  return texts.length > 0 && texts.every((text) => LOOKS_TYPED.test(text));
}

export interface TypeChanges {
  side: "input" | "output";
  dataset: string;
  format: string;
  changes: readonly string[];
}

/** Warns the first time on this machine, and for a whole family once, because the step may well not care. */
export function warnOfTypeChanges({ job, files, warn }: RunningStep, found: TypeChanges): void {
  const { side, dataset, format, changes } = found;
  const entryName = entryNameOf(job.step);
  if (changes.length === 0 || !isFirstTime(files.root, [entryName, side, format, changes])) return;
  const more = changes.length > MOST_NAMED ? [`${changes.length - MOST_NAMED} more`] : [];
  const list = [...changes.slice(0, MOST_NAMED), ...more].join("; ");
  const remedy =
    format === "exact"
      ? "A Python function keeps these too."
      : `To keep every type, give the step the kwarg "${side}_format": "exact".`;
  warn({
    type: "warning",
    message: `The ${side} "${dataset}" of step "${job.step}" changes as ${format}: ${list}`,
    hint: `${remedy} This warning is given once.`,
  });
}

function isFirstTime(root: string, subject: unknown): boolean {
  try {
    return new Records<true>(projectAt(root).paths.index, "warned").add(JSON.stringify(subject), true);
  } catch {
    // A project that cannot remember the warning gets it each time.
    return true;
  }
}
