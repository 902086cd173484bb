import type { JsonObject } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { NAME_RULE, nameProblem } from "../names.ts";
import type { Problem, Schema } from "../schema.ts";

export type ParamValue = string | number | boolean | null;

/** Where the values of a param come from, if they are not listed. It has `named`, `files`, `follows`, or the other two. */
export interface ParamSource {
  /** The values, each with its fields: `{ "small": { "layers": [8] } }`. */
  named?: Record<string, JsonObject>;
  /** A path with the param's placeholder in it: `data/raw/sites/{site}.csv`. */
  files?: string;
  dataset?: string;
  column?: string;
  /** An output of another family, as its entry spells it: `raw-{site}`. */
  follows?: string;
  /** The values may stand in names and pins, though they come from private data. */
  public?: boolean;
}

export type ParamEntry = ParamValue[] | ParamSource;

/** A placeholder in a path. With a dollar sign before it, as in `${raw_data_path}`, it is a folder of the config. */
export const PATH_PLACEHOLDER = /(?<!\$)\{([A-Za-z_]\w*)\}/g;

const FORMS =
  'a list, { "named": { "small": { "layers": [8] } } }, { "files": "data/raw/{site}.csv" }, { "dataset": "states", "column": "code" } or { "follows": "raw-{site}" }';

export const PARAMS: Schema = {
  type: "object",
  description: `Makes a family of datasets. The values of each param are ${FORMS}.`,
  additionalProperties: {
    type: ["array", "object"],
    items: { type: ["string", "number", "boolean", "null"] },
    additionalProperties: false,
    properties: {
      named: {
        type: "object",
        description: "One value for each key. Its object has the fields, for placeholders such as {size.layers}.",
        additionalProperties: { type: "object" },
      },
      files: { type: "string", description: 'One value for each file that fits: "data/raw/sites/{site}.csv".' },
      dataset: { type: "string", description: 'The dataset whose "column" has the values.' },
      column: { type: "string", description: 'One value for each distinct value in this column of "dataset".' },
      public: { type: "boolean", description: "The values may go into git, though they come from private data." },
      follows: { type: "string", description: 'The values that another family has, by its output: "raw-{site}".' },
    },
  },
};

export function placeholdersInPath(path: string): string[] {
  return [...path.matchAll(PATH_PLACEHOLDER)].map(([, key = ""]) => key);
}

/** The values that the catalog lists for a param; none if they come from elsewhere. */
export function listedValues(param: ParamEntry | undefined): ParamValue[] {
  return Array.isArray(param) ? param : [];
}

export function paramValuesProblem(params: Record<string, ParamEntry> = {}): Problem | undefined {
  for (const [key, param] of Object.entries(params)) {
    const problem = Array.isArray(param) ? listProblem(param) : sourceProblem(key, param, Object.keys(params));
    if (problem) return { ...problem, path: ["params", key, ...problem.path] };
  }
  return undefined;
}

function listProblem(values: readonly ParamValue[]): Problem | undefined {
  const bad = values.findIndex((value) => value === "" || nameProblem(`x${value}`));
  return bad < 0 ? undefined : { path: [bad], message: "this value cannot be part of a name", hint: NAME_RULE };
}

function sourceProblem(key: string, source: ParamSource, declared: readonly string[]): Problem | undefined {
  const { files, dataset = "", follows } = source;
  const given = Object.keys(source)
    .filter((each) => each !== "public")
    .sort();
  if (!["named", "files", "follows", "column,dataset"].includes(given.join())) {
    return { path: [], message: `the param "${key}" has ${quotedList(given)}`, hint: `Its values are ${FORMS}.` };
  }
  if (source.named) {
    const names = Object.keys(source.named);
    const problem = listProblem(names);
    return problem && { ...problem, path: ["named", names[Number(problem.path[0])] ?? ""] };
  }
  if (files !== undefined) return patternProblem(key, files, declared);
  if (follows !== undefined) {
    if (follows.includes(`{${key}}`)) return undefined;
    const hint = "Name an output of the other family, and call the param as that family does.";
    return { path: ["follows"], message: `"${follows}" has no {${key}}`, hint };
  }
  const problem = nameProblem(dataset);
  if (!problem) return undefined;
  return { path: ["dataset"], message: `"${dataset}" cannot be the name of one dataset: ${problem}`, hint: NAME_RULE };
}

function patternProblem(key: string, pattern: string, declared: readonly string[]): Problem | undefined {
  const path = ["files"];
  const used = placeholdersInPath(pattern);
  if (!used.includes(key)) {
    return { path, message: `"${pattern}" has no {${key}}`, hint: `Put {${key}} where the files' paths differ.` };
  }
  if (pattern.includes("**")) {
    return { path, message: '"**" is not supported here', hint: 'Write "*/" or a placeholder for each folder.' };
  }
  const undeclared = used.find((other) => !declared.includes(other));
  if (undeclared === undefined) return undefined;
  const hint = `Declare "${undeclared}" with the same "files", or write * in its place.`;
  return { path, message: `{${undeclared}} is not declared`, hint };
}
