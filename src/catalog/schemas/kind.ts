import type { Problem, Schema } from "../schema.ts";

/** One kind of catalog entry, whose value is a `T` once it has passed both checks. */
export interface EntryKind<T> {
  /** What messages call it. */
  noun: string;
  /** The order of its properties is the order in which they are written. */
  schema: Schema;
  /** Rules that the schema does not express. */
  check?(entry: T): Problem | undefined;
}

export const SCHEMA_KEY: Schema = {
  type: "string",
  description: "The JSON Schema that an editor checks this file with.",
};

export function textList(description: string): Schema {
  return { type: "array", items: { type: "string" }, description };
}
