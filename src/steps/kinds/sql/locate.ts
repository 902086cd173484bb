import { resolve } from "node:path";
import type { Location } from "../../../base/errors.ts";
import { locateSpan } from "../../../base/text.ts";
import { locateInFile } from "../../../catalog/json-file.ts";
import { projectAt } from "../../../catalog/project.ts";
import type { Span } from "./explain.ts";
import type { SqlPayload } from "./payload.ts";

/** One character of a string in JSON, as it is spelled there. */
const SPELLED_CHARACTER = /\\u[\da-f]{4}|\\.|./gis;

/** Where a span of a step's SQL stands: in its file, or inside the string in the step's entry. */
export function locateSql(root: string, { source, entry }: SqlPayload, span: Span | undefined): Location {
  if (source.path !== undefined) {
    const file = resolve(root, source.path);
    return span ? locateSpan(file, source.sql, span) : { file };
  }
  const whole = locateInFile(projectAt(root).steps.fileOf(entry.name), entry.place);
  const { column, text } = whole;
  if (!span || column === undefined || text === undefined) return whole;
  // Columns count from 1, so this starts after the opening quote.
  const spelled = text.slice(column).match(SPELLED_CHARACTER) ?? [];
  const lengthOf = (start: number, end: number): number => spelled.slice(start, end).join("").length;
  const length = lengthOf(span.offset, span.offset + span.length);
  return { ...whole, column: column + 1 + lengthOf(0, span.offset), length };
}
