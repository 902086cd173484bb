import type { Json } from "../../../base/json.ts";
import type { Schema } from "../../../catalog/schema.ts";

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
