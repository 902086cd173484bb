import type { Json, JsonObject } from "../../../base/json.ts";

/** A JSON string is also a string literal of Python and R. Julia would also read `$` in it. */
const quote = JSON.stringify;

function rLiteral(value: Json): string {
  if (value === null) return "NULL";
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  if (typeof value !== "object") return quote(value);
  const members = Array.isArray(value)
    ? value.map(rLiteral)
    : Object.entries(value).map(([key, item]) => `${quote(key)} = ${rLiteral(item)}`);
  return `list(${members.join(", ")})`;
}

function juliaLiteral(value: Json): string {
  if (value === null) return "nothing";
  if (typeof value !== "object") return quote(value).replaceAll("$", "\\$");
  if (Array.isArray(value)) return `[${value.map(juliaLiteral).join(", ")}]`;
  return `Dict(${Object.entries(value).map(([key, item]) => `${juliaLiteral(key)} => ${juliaLiteral(item)}`)})`;
}

const ASSIGNMENTS: Record<string, (name: string, value: Json) => string> = {
  python: (name, value) => `${name} = __import__("json").loads(${quote(quote(value))})`,
  r: (name, value) => `${name} <- ${rLiteral(value)}`,
  julia: (name, value) => `${name} = ${juliaLiteral(value)};`,
};

/** Code that sets the variables; `undefined` for a language that has to read them from the environment. */
export function injectedCode(language: string, variables: JsonObject): string | undefined {
  const assign = Object.hasOwn(ASSIGNMENTS, language) ? ASSIGNMENTS[language] : undefined;
  if (!assign) return undefined;
  return ["# Injected by edata", ...Object.entries(variables).map(([name, value]) => assign(name, value))].join("\n");
}
