import { isRecord, type Json, type JsonObject } from "../../../base/json.ts";
import type { Problem, Schema } from "../../../catalog/schema.ts";

export function closed(properties: Record<string, Schema>): Schema {
  return { type: "object", properties, additionalProperties: false };
}

/** One column's name, or a list of them. The columns of a matrix are numbered from 0. */
export function columnNames(description: string): Schema {
  return { type: ["string", "integer", "array"], items: { type: ["string", "integer"] }, minItems: 1, description };
}

/** Reads a kwarg whose schema is `columnNames`. */
export function namesOf(kwarg: Json | undefined): string[] {
  if (Array.isArray(kwarg)) return kwarg.map(String);
  return typeof kwarg === "string" || typeof kwarg === "number" ? [String(kwarg)] : [];
}

const PAIR: Schema = { minItems: 2, maxItems: 2 };

const TYPE_NAMES = [
  "integer|number|text|string|bool|boolean|date|date64|null",
  "u?int(8|16|32|64)|float(16|32|64)?|decimal([0-9]+\\(.+)?",
  "(timestamp|time|duration|interval|binary|list|struct|map)([\\[<].+)?",
];

export const EXPECT_KWARGS: Schema = closed({
  columns: columnNames("Columns that must be there."),
  types: {
    type: "object",
    additionalProperties: {
      type: "string",
      pattern: `^(${TYPE_NAMES.join("|")})$`,
      patternErrorMessage:
        '"integer", "number", "text", "bool", "date", "timestamp", "list", "struct", or a type as "edata show" prints it',
    },
    description: 'The type of each column, as { "age": "integer" } or { "age": "int64" }.',
  },
  ranges: {
    type: "object",
    additionalProperties: { ...PAIR, type: "array", items: { type: ["number", "string", "null"] } },
    description: 'The least and the most of each column, as { "age": [0, 120] }. With null, that end is open.',
  },
  values: {
    type: "object",
    additionalProperties: { type: "array", items: { type: ["string", "number", "boolean"] }, minItems: 1 },
    description: 'What each column may hold, as { "sex": ["female", "male"] }.',
  },
  no_nulls: { ...columnNames("Columns without nulls or NaN, or true for all."), type: ["string", "array", "boolean"] },
  unique: {
    ...columnNames("A column, or several together, that no two rows share. With true, whole rows."),
    type: ["string", "array", "boolean"],
  },
  row_count: {
    ...PAIR,
    type: ["integer", "array"],
    minimum: 0,
    items: { type: ["integer", "null"] },
    description: "The number of rows, or [least, most]. With null, that end is open.",
  },
});

export function checkExpect(kwargs: JsonObject): Problem | undefined {
  if (Object.keys(kwargs).length === 0) {
    const hint = 'Write, for example, { "no_nulls": ["id"], "unique": "id" }.';
    return { path: [], message: "it has nothing to check", hint };
  }
  const path = pathOfBackwardsBounds(kwargs);
  if (!path) return undefined;
  return { path, message: `${path.join(".")} starts above its end`, hint: "Write the least first, then the most." };
}

function pathOfBackwardsBounds(kwargs: JsonObject): string[] | undefined {
  const ranges = isRecord(kwargs.ranges) ? kwargs.ranges : {};
  for (const [column, bounds] of Object.entries(ranges)) {
    if (isBackwards(bounds)) return ["ranges", column];
  }
  return isBackwards(kwargs.row_count) ? ["row_count"] : undefined;
}

function isBackwards(bounds: unknown): boolean {
  const [least, most]: unknown[] = Array.isArray(bounds) ? bounds : [];
  return typeof least === "number" && typeof most === "number" && least > most;
}
