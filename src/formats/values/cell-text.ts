import { jsonText } from "../json/stringify.ts";
import { Spelled } from "./exact.ts";

/** A cell as text, with what is nested as JSON; `undefined` for a null. */
export function cellText(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (value === null || value === undefined) return undefined;
  if (typeof value !== "object") return Object.is(value, -0) ? "-0.0" : String(value);
  if (value instanceof Spelled) return value.text;
  if (value instanceof Date) return value.toJSON() ?? undefined;
  return jsonText(value);
}
