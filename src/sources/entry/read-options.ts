import { type JsonObject, sortKeys } from "../../base/json.ts";
import { findProblem, rejectProblem, type Schema } from "../../catalog/schema.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import type { SourceRequest } from "../types.ts";
import type { Datasource } from "./datasource.ts";

export const FILESET = "fileset";

/** The folders and the file that hold a function, each followed by a dot or a slash. */
const MODULE_PATH = "([\\p{L}\\p{N}_-]+[./])*";
const IDENTIFIER = "[\\p{L}_$][\\p{L}\\p{N}_$]*";

const FUNCTION: Schema = {
  type: "string",
  pattern: `^${MODULE_PATH}${IDENTIFIER}$`,
  patternErrorMessage: 'a function, such as "readers.parse"',
  description: "Your own reader: an export of a file in src/user.",
};

const FORMAT: Schema = {
  ...READ_OPTIONS.properties?.format,
  enum: [...(READ_OPTIONS.properties?.format?.enum ?? []), FILESET],
};

const FOR_FUNCTION: Schema = { properties: { function: FUNCTION } };
const FOR_FILESET: Schema = { additionalProperties: false, properties: { format: FORMAT } };
const FOR_READERS: Schema = {
  ...READ_OPTIONS,
  properties: { ...READ_OPTIONS.properties, format: FORMAT, function: FUNCTION },
};

/** The step's read options over the datasource's, checked and sorted. */
export function readOptionsOf(datasource: Datasource, request: Pick<SourceRequest, "options" | "locate">): JsonObject {
  const options = sortKeys({ ...datasource.entry.read, ...request.options });
  const problem = findProblem(schemaFor(options), options);
  rejectProblem(problem, `Bad read options for "${datasource.name}"`, (path, part) => {
    const isSetByStep = Object.hasOwn(request.options, path[0] ?? "");
    return isSetByStep ? request.locate?.(path) : datasource.locate(["read", ...path], part);
  });
  return options;
}

function schemaFor(options: JsonObject): Schema {
  if ("function" in options) return FOR_FUNCTION;
  return options.format === FILESET ? FOR_FILESET : FOR_READERS;
}

export function listsFiles(options: JsonObject): boolean {
  return options.format === FILESET && options.function === undefined;
}
