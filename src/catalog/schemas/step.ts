import { getOwn, type JsonObject } from "../../base/json.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { NAME_RULE, nameProblem } from "../names.ts";
import { type EntryKind, type Problem, SCHEMA_KEY, type Schema, textList } from "../schema.ts";
import { IGNORE, type Ignore } from "./config.ts";
import { PARAMS, type ParamEntry, paramValuesProblem } from "./params.ts";
import { RESOURCE_KEYS, type ResourceKeys } from "./resources.ts";

/** The keys of a step that put its outputs at paths of the project. */
export interface OutputFileKeys {
  /** The outputs that are files, lists of files, or folders. A folder's path ends in a slash. */
  files?: Record<string, string | string[]>;
  /** The tables and values that are kept up to date as files too. */
  export?: Record<string, string>;
  temporary?: string[];
  repeatable?: boolean;
}

const OUTPUT_FILE_KEYS: Record<keyof OutputFileKeys, Schema> = {
  files: {
    type: "object",
    description:
      'Outputs that the step writes as a file, a list of files, or with a trailing slash a folder: { "model": "models/forest.pkl" }.',
    additionalProperties: { type: ["string", "array"], items: { type: "string" }, minItems: 1 },
  },
  export: {
    type: "object",
    description: 'Tables or values to keep up to date as files too: { "scores": "reports/scores.csv" }.',
    additionalProperties: { type: "string" },
  },
  temporary: textList("Outputs that are not stored, and are deleted once the steps that read them are done."),
  repeatable: { type: "boolean", description: "Set to false if the same recipe may give another result each time." },
};

function outputFilesProblem(entry: OutputFileKeys, outputs: readonly string[]): Problem | undefined {
  for (const key of ["files", "export"] as const) {
    const stray = Object.keys(entry[key] ?? {}).find((name) => !outputs.includes(name));
    if (stray === undefined) continue;
    const hint = didYouMean(stray, outputs) ?? `Its keys are the outputs: ${quotedList(outputs)}.`;
    return { path: [key, stray], part: "key", message: `"${key}" is for "${stray}", which is not an output`, hint };
  }
  for (const [name, paths] of Object.entries(entry.files ?? {})) {
    const folder = Array.isArray(paths) && paths.length > 1 ? paths.findIndex((path) => path.endsWith("/")) : -1;
    if (folder < 0) continue;
    return {
      path: ["files", name, folder],
      message: "a list has only files",
      hint: "Make the folder an output of its own.",
    };
  }
  for (const [i, name] of (entry.temporary ?? []).entries()) {
    const path = ["temporary", i];
    const hint = didYouMean(name, outputs) ?? `The outputs are ${quotedList(outputs)}.`;
    if (!outputs.includes(name)) return { path, message: `"${name}" is not an output`, hint };
    if (getOwn(entry.export, name))
      return { path, message: `"${name}" is exported, so it has to stay`, hint: "Keep one of the two." };
  }
  const twice = Object.keys(entry.export ?? {}).find((name) => Object.hasOwn(entry.files ?? {}, name));
  if (twice === undefined) return undefined;
  return {
    path: ["export", twice],
    part: "key",
    message: `"${twice}" is under both "files" and "export"`,
    hint: 'Keep it under "files" if the step writes the file itself, and under "export" if it returns a table or value.',
  };
}

export type { ParamValue } from "./params.ts";

/** A function's name, alone or with its kwargs. */
export type TransformationEntry = string | [name: string, kwargs?: JsonObject];

/** A file in `catalog/transformers`. */
export interface StepEntry extends OutputFileKeys, ResourceKeys {
  $schema?: string;
  params?: Record<string, ParamEntry>;
  datasource_name?: string;
  datasource_opts?: JsonObject;
  input_dataset?: string;
  input_datasets?: string[];
  output_dataset?: string;
  output_datasets?: string[];
  transformations?: TransformationEntry[];
  shell?: string | string[];
  mkdir?: boolean;
  suppress_output?: boolean;
  metadata?: Record<string, JsonObject>;
  depends_on?: { files?: string[]; env?: string[]; keys?: Record<string, string[]> };
  ignore?: Ignore;
  watch?: boolean;
  seed?: number | string;
  /** Seconds. */
  timeout?: number;
  private?: boolean;
}

/** A param, or one of its fields, as in `{sample.fq1}`. */
export const PLACEHOLDER = /\{([A-Za-z_]\w*(?:\.[\p{L}\p{N}_][\p{L}\p{N}_ .-]*)?)\}/gu;

const FUNCTION = {
  type: "string",
  pattern: "^([\\p{L}\\p{N}_-]+[./])*([\\p{L}\\p{N}_]+:)?[\\p{L}_$][\\p{L}\\p{N}_$]*$",
  patternErrorMessage: 'a function, such as "clean", "features.scale", "churn.fit:fit" or "edata.join"',
} as const;

export const STEP: EntryKind<StepEntry> = {
  noun: "step",
  schema: {
    type: "object",
    description: "A step: how some datasets are made from others, or from a datasource.",
    additionalProperties: false,
    properties: {
      $schema: SCHEMA_KEY,
      params: PARAMS,
      datasource_name: { type: "string", description: "The entry in catalog/datasources that this step reads." },
      datasource_opts: { type: "object", description: 'Read options, over the datasource\'s "read".' },
      input_dataset: { type: "string", description: "The one dataset that this step reads." },
      input_datasets: textList('The datasets that this step reads, in order: ["a", "b"].'),
      output_dataset: { type: "string", description: "The one dataset that this step makes." },
      output_datasets: { ...textList('The datasets that this step makes: ["train", "test"].'), minItems: 1 },
      ...OUTPUT_FILE_KEYS,
      transformations: {
        type: "array",
        description: 'Functions to run in order: ["clean", ["features.scale", { "by": 2 }]].',
        items: {
          ...FUNCTION,
          type: ["string", "array"],
          items: [FUNCTION, { type: "object" }],
          minItems: 1,
          maxItems: 2,
        },
      },
      shell: {
        type: ["string", "array"],
        items: { type: "string" },
        minItems: 1,
        description: 'In place of "transformations", a line or lines for bash: "sort {input} > {output}".',
      },
      mkdir: { type: "boolean", description: 'With false, the command under "shell" makes its output folders itself.' },
      suppress_output: {
        type: "boolean",
        description: "Set to false to put the outputs in data/processed on every build.",
      },
      metadata: {
        type: "object",
        description: 'Merged over each output\'s metadata: { "train": { "descr": "…" } }.',
        additionalProperties: {
          type: "object",
          properties: { descr: { type: "string" }, license: { type: "string" }, private: { type: "boolean" } },
        },
      },
      ignore: IGNORE,
      watch: { type: "boolean", description: "With false, the operating system does not watch the step." },
      depends_on: {
        type: "object",
        description: "What else the result depends on.",
        additionalProperties: false,
        properties: {
          files: textList("Files, folders or glob patterns, from the project's root."),
          env: textList("Names of environment variables."),
          keys: {
            type: "object",
            description:
              'Keys of YAML, JSON or TOML files, where the others do not count: { "params.yaml": ["train.depth"] }.',
            additionalProperties: { type: "array", items: { type: "string" } },
          },
        },
      },
      seed: {
        type: ["number", "string"],
        description: "Seeds Math.random and context.random. The default is the step's name.",
      },
      timeout: { type: "number", exclusiveMinimum: 0, description: "Seconds after which the step is stopped." },
      ...RESOURCE_KEYS,
      private: { type: "boolean", description: "Never push the outputs, or anything made from them." },
    },
  },
  check: (entry) =>
    shapeProblem(entry) ??
    namesProblem(entry, "input") ??
    namesProblem(entry, "output") ??
    paramsProblem(entry) ??
    outputFilesProblem(entry, datasetsOf(entry, "output")),
};

/** The inputs or outputs of an entry, however it spells them. */
export function datasetsOf(entry: StepEntry, side: "input" | "output"): string[] {
  const one = side === "input" ? entry.input_dataset : entry.output_dataset;
  return one === undefined ? ((side === "input" ? entry.input_datasets : entry.output_datasets) ?? []) : [one];
}

/** Where in an entry its input or output number `index` stands. */
export function datasetPath(entry: StepEntry, side: "input" | "output", index: number): (string | number)[] {
  return entry[`${side}_dataset`] === undefined ? [`${side}_datasets`, index] : [`${side}_dataset`];
}

export function placeholdersIn(name: string): string[] {
  return name.includes("{") ? [...name.matchAll(PLACEHOLDER)].map(([, key = ""]) => key) : [];
}

function shapeProblem(entry: StepEntry): Problem | undefined {
  for (const side of ["input", "output"] as const) {
    if (entry[`${side}_dataset`] === undefined || !entry[`${side}_datasets`]) continue;
    return {
      path: [`${side}_dataset`],
      part: "key",
      message: `it has both "${side}_dataset" and "${side}_datasets"`,
      hint: "Keep one.",
    };
  }
  const outputs = datasetsOf(entry, "output");
  if (outputs.length === 0) return { path: [], message: "it has no output", hint: 'Add "output_datasets": ["name"].' };
  if (entry.datasource_name === undefined && entry.datasource_opts) {
    return {
      path: ["datasource_opts"],
      part: "key",
      message: "it reads no datasource",
      hint: 'Add "datasource_name".',
    };
  }
  const hasShell = [entry.shell ?? ""].flat().join("").trim() !== "";
  if (hasShell && entry.transformations) {
    return { path: ["shell"], part: "key", message: 'it has both "shell" and "transformations"', hint: "Keep one." };
  }
  if (!hasShell && entry.mkdir !== undefined) {
    return { path: ["mkdir"], part: "key", message: '"mkdir" goes with "shell"', hint: "Remove it." };
  }
  if (entry.datasource_name === undefined && !entry.transformations?.length && !hasShell) {
    return {
      path: ["transformations"],
      message: "it does nothing",
      hint: 'Add "shell", "transformations" or "datasource_name".',
    };
  }
  const withKind = outputs.find((name) => entry.metadata?.[name]?.fileset !== undefined);
  if (withKind !== undefined) {
    const message = 'edata keeps the key "fileset" of the metadata for itself';
    return { path: ["metadata", withKind, "fileset"], part: "key", message, hint: "Use another key." };
  }
  const stray = Object.keys(entry.metadata ?? {}).find((name) => !outputs.includes(name));
  if (stray === undefined) return undefined;
  const hint = didYouMean(stray, outputs) ?? `Its keys are the outputs: ${quotedList(outputs)}.`;
  return {
    path: ["metadata", stray],
    part: "key",
    message: `"metadata" is for "${stray}", which is not an output`,
    hint,
  };
}

function namesProblem(entry: StepEntry, side: "input" | "output"): Problem | undefined {
  const seen = new Set<string>();
  for (const [i, name] of datasetsOf(entry, side).entries()) {
    const problem = nameProblem(name.includes("{") ? name.replace(PLACEHOLDER, "x") : name);
    if (problem)
      return {
        path: datasetPath(entry, side, i),
        message: `${JSON.stringify(name)} cannot be a name: ${problem}`,
        hint: NAME_RULE,
      };
    if (seen.has(name))
      return { path: datasetPath(entry, side, i), message: `"${name}" is listed twice`, hint: "Keep one." };
    seen.add(name);
  }
  return undefined;
}

function paramsProblem(entry: StepEntry): Problem | undefined {
  const declared = Object.keys(entry.params ?? {});
  for (const [i, name] of datasetsOf(entry, "output").entries()) {
    const used = placeholdersIn(name);
    const undeclared = used.find((key) => !declared.includes(key));
    const unused = declared.find((key) => !used.includes(key));
    if (undeclared === undefined && unused === undefined) continue;
    const path = datasetPath(entry, "output", i);
    return undeclared === undefined
      ? {
          path,
          message: `every value of "${unused}" would make the same "${name}"`,
          hint: `Put {${unused}} in the name.`,
        }
      : undeclared.includes(".")
        ? {
            path,
            message: `a name cannot have the field {${undeclared}}`,
            hint: "Leave it out: the key tells members apart.",
          }
        : { path, message: `{${undeclared}} is not declared`, hint: `Add "params": { "${undeclared}": [] }.` };
  }
  return paramValuesProblem(entry.params);
}
