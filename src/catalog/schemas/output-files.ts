import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import type { Problem, Schema } from "../schema.ts";

/** The keys of a step that put its outputs at paths of the project. */
export interface OutputFileKeys {
  /** The outputs that are files or folders. A folder's path ends in a slash. */
  files?: Record<string, string>;
  /** The tables and values that are kept up to date as files too. */
  export?: Record<string, string>;
  repeatable?: boolean;
}

export const OUTPUT_FILE_KEYS: Record<keyof OutputFileKeys, Schema> = {
  files: {
    type: "object",
    description:
      'Outputs that the step writes as files, or with a trailing slash as folders: { "model": "models/forest.pkl" }.',
    additionalProperties: { type: "string" },
  },
  export: {
    type: "object",
    description: 'Tables or values to keep up to date as files too: { "scores": "reports/scores.csv" }.',
    additionalProperties: { type: "string" },
  },
  repeatable: { type: "boolean", description: "Set to false if the same recipe may give another result each time." },
};

export function outputFilesProblem(entry: OutputFileKeys, outputs: readonly string[]): Problem | undefined {
  for (const key of ["files", "export"] as const) {
    const stray = Object.keys(entry[key] ?? {}).find((name) => !outputs.includes(name));
    if (stray === undefined) continue;
    const hint = didYouMean(stray, outputs) ?? `Its keys are the outputs: ${quotedList(outputs)}.`;
    return { path: [key, stray], part: "key", message: `"${key}" is for "${stray}", which is not an output`, hint };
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
