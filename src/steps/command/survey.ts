import { statSync } from "node:fs";
import { resolve } from "node:path";
import { isInside, portablePath } from "../../base/files.ts";
import { sortKeys } from "../../base/json.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { checkHandover, HANDOVER_PROPERTIES, type HandoverKwargs } from "../handover-kwargs.ts";
import { checkKwargs } from "../kwargs.ts";
import { type Part, type PartRequest, type SurveyContext, unlessEmpty } from "../part.ts";

const VERSION = 1;

export interface CommandKwargs extends HandoverKwargs {
  args: string[];
  stdin?: boolean;
  stdout?: boolean;
}

const KWARGS = {
  additionalProperties: false,
  required: ["args"],
  properties: {
    args: {
      type: "array",
      minItems: 1,
      items: { type: "string" },
      description: 'The program and its arguments, with no shell: ["python3", "fit.py", "{input}", "{output}"].',
    },
    stdin: { type: "boolean", description: "Feed the first input to the program's standard input." },
    stdout: { type: "boolean", description: "Take the first output from the program's standard output." },
    ...HANDOVER_PROPERTIES,
  },
} as const;

/** Every file of the project that an argument names, alone or after `=`, counts as the step's code. */
export async function surveyCommand({ project, files }: SurveyContext, request: PartRequest): Promise<Part> {
  checkKwargs({ kwargs: KWARGS, check: checkHandover }, request);
  const { name, kwargs } = request.transformation;
  const watched: FileState[] = [];
  const words = (kwargs.args as string[]).flatMap((arg) => [arg, arg.slice(arg.indexOf("=") + 1)]);
  for (const path of new Set(words.map((word) => resolve(project.root, word)))) {
    const state = isInside(project.root, path) && isFile(path) ? await files.of(path) : undefined;
    if (state) watched.push(state);
  }
  const code = sortKeys(Object.fromEntries(watched.map(({ path, hash }) => [portablePath(project.root, path), hash])));
  return {
    recipe: { function: name, version: VERSION, kwargs, code: unlessEmpty(code) },
    watched,
    action: async () => ({ kind: "command", name, kwargs }),
  };
}

/** An argument can be any text, such as a whole program, which is not even a possible path. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
