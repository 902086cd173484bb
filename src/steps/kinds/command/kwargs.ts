import { EXCHANGE_PROPERTIES, type ExchangeKwargs } from "../../exchange/kwargs.ts";

export interface CommandKwargs extends ExchangeKwargs {
  args: string[];
  stdin?: boolean;
  stdout?: boolean;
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
