import type { Params } from "../../../graph/params.ts";
import { EXCHANGE_PROPERTIES, type ExchangeKwargs } from "../../exchange/kwargs.ts";

export interface CommandKwargs extends ExchangeKwargs {
  args: string[];
  stdin?: boolean;
  stdout?: boolean;
}

/** What inspecting a command found out. The files are those that its arguments name, as the recipe spells them. */
export interface CommandPayload {
  /** The arguments as the step's entry has them. */
  templates: string[];
  /** The step's params as they stand in the names of datasets. */
  spelled: Params;
  /** The arguments with the params filled in, but not the paths. */
  args: string[];
  code: string[];
  /** The files that have changed under it in an earlier run. */
  written: string[];
  /** The files that some step declares under `files` or `export`. */
  made: string[];
  /** The files of which only some keys count. */
  keyed: string[];
}

export const COMMAND_KWARGS = {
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
    ...EXCHANGE_PROPERTIES,
  },
} as const;
