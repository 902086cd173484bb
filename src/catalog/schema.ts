import { failure, type Location } from "../base/errors.ts";
import { getOwn, isRecord, memberPath } from "../base/json.ts";
import { didYouMean, quotedList } from "../base/words.ts";
import { type JsonPath, locateInFile } from "./json-file.ts";

type JsonType = "string" | "number" | "integer" | "boolean" | "object" | "array" | "null";

/**
 * The part of JSON Schema (draft 7) that the catalog uses. The very objects that ship to editors are checked here,
 * by code of our own because it runs on every start, where a validator would first have to load and compile them.
 */
export interface Schema {
  description?: string;
  type?: JsonType | readonly JsonType[];
  enum?: readonly (string | number | boolean)[];
  pattern?: string;
  /** What the pattern asks for, in words. VS Code shows it too. */
  patternErrorMessage?: string;
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  properties?: Readonly<Record<string, Schema>>;
  required?: readonly string[];
  additionalProperties?: false | Schema;
  /** One schema for every item, or one for each position. */
  items?: Schema | Schema[];
  minItems?: number;
  maxItems?: number;
}

/** What is wrong with a value, and where in it. */
export interface Problem {
  path: JsonPath;
  message: string;
  hint?: string | undefined;
  part?: "key";
}

const ARTICLES: Record<JsonType, string> = {
  string: "text",
  number: "a number",
  integer: "a whole number",
  boolean: "true or false",
  object: "an object",
  array: "a list",
  null: "null",
};

export function findProblem(schema: Schema, value: unknown, path: JsonPath = []): Problem | undefined {
  const wanted = unmetDemand(schema, value);
  if (wanted) {
    const guess = typeof value === "string" && schema.enum ? didYouMean(value, schema.enum.map(String)) : undefined;
    const found = typeof value === "object" ? ARTICLES[typeOf(value)] : JSON.stringify(value)?.slice(0, 80);
    return { path, message: `${pathText(path)} must be ${wanted}, not ${found}`, hint: guess ?? schema.description };
  }
  if (Array.isArray(value)) return itemsProblem(schema, value, path);
  return isRecord(value) ? membersProblem(schema, value, path) : undefined;
}

/** Throws the problem, if there is one, as a catalog error at its place. */
export function rejectProblem(
  problem: Problem | undefined,
  subject: string,
  locate: (path: JsonPath, part?: "key") => Location | undefined,
): void {
  if (!problem) return;
  throw failure("BAD_CATALOG", `${subject}: ${problem.message}`, {
    location: locate(problem.path, problem.part),
    hint: problem.hint,
  });
}

function typeOf(value: unknown): JsonType {
  return value === null ? "null" : Array.isArray(value) ? "array" : (typeof value as JsonType);
}

function pathText(path: JsonPath): string {
  return path.length === 0 ? "the entry" : path.map(memberPath).join("").replace(/^\./, "");
}

function unmetDemand(schema: Schema, value: unknown): string | undefined {
  if (schema.enum && !schema.enum.some((allowed) => allowed === value)) {
    return `one of ${schema.enum.map((allowed) => JSON.stringify(allowed)).join(", ")}`;
  }
  const found = typeOf(value);
  if (schema.type && schema.type !== found) {
    const types = [schema.type].flat();
    const fits = types.includes(found) || (types.includes("integer") && Number.isInteger(value));
    if (!fits) return types.map((type) => ARTICLES[type]).join(" or ");
  }
  if (typeof value === "string" && schema.pattern && !new RegExp(schema.pattern, "u").test(value)) {
    return schema.patternErrorMessage ?? `text that matches ${schema.pattern}`;
  }
  if (typeof value !== "number") return undefined;
  if (value < (schema.minimum ?? -Infinity)) return `at least ${schema.minimum}`;
  if (value <= (schema.exclusiveMinimum ?? -Infinity)) return `more than ${schema.exclusiveMinimum}`;
  return value > (schema.maximum ?? Infinity) ? `at most ${schema.maximum}` : undefined;
}

function itemsProblem(schema: Schema, items: readonly unknown[], path: JsonPath): Problem | undefined {
  const { minItems = 0, maxItems = Infinity } = schema;
  if (items.length < minItems || items.length > maxItems) {
    const bound = items.length < minItems ? `at least ${minItems}` : `at most ${maxItems}`;
    return {
      path,
      message: `${pathText(path)} has ${items.length} items, and needs ${bound}`,
      hint: schema.description,
    };
  }
  for (let i = 0; schema.items && i < items.length; i++) {
    const itemSchema = Array.isArray(schema.items) ? schema.items[i] : schema.items;
    const problem = itemSchema && findProblem(itemSchema, items[i], [...path, i]);
    if (problem) return { ...problem, hint: problem.hint ?? schema.description };
  }
  return undefined;
}

function membersProblem(schema: Schema, members: Record<string, unknown>, path: JsonPath): Problem | undefined {
  for (const key of Object.keys(members)) {
    const memberSchema = getOwn(schema.properties, key) ?? schema.additionalProperties;
    if (memberSchema === false) {
      const known = Object.keys(schema.properties ?? {}).filter((name) => name !== "$schema");
      const hint = didYouMean(key, known) ?? `The keys here are ${quotedList(known, 30)}.`;
      return { path: [...path, key], part: "key", message: `unknown key ${JSON.stringify(key)}`, hint };
    }
    const problem = memberSchema && findProblem(memberSchema, members[key], [...path, key]);
    if (problem) return { ...problem, hint: problem.hint ?? schema.description };
  }
  const missing = schema.required?.find((key) => !Object.hasOwn(members, key));
  if (missing === undefined) return undefined;
  return {
    path,
    message: `${pathText(path)} needs "${missing}"`,
    hint: getOwn(schema.properties, missing)?.description,
  };
}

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

/** Checks a parsed entry against its kind, and throws with the place in `file` where it is wrong. */
export function checkEntry<T>(kind: EntryKind<T>, value: unknown, at: { name: string; file?: string }): T {
  const problem = findProblem(kind.schema, value) ?? kind.check?.(value as T);
  const { name, file } = at;
  if (problem)
    rejectProblem(problem, `Bad ${kind.noun} "${name}"`, (path, part) =>
      file ? locateInFile(file, path, part) : undefined,
    );
  return value as T;
}
