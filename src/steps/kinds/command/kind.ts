import type { JsonObject } from "../../../base/json.ts";
import type { Problem } from "../../../catalog/schema.ts";
import {
  checkExchangeKwargs,
  EXCHANGE_PROPERTIES,
  EXCHANGE_VERSION,
  type ExchangeKwargs,
} from "../../exchange/kwargs.ts";
import { type InspectContext, type InspectRequest, type Part, unlessEmpty } from "../../kind.ts";
import { checkKwargs } from "../../kwargs.ts";
import { hashNamedFiles } from "./named-files.ts";
import { findNearMiss } from "./placeholders.ts";

export interface CommandKwargs extends ExchangeKwargs {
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
    ...EXCHANGE_PROPERTIES,
  },
} as const;

export async function surveyCommand(context: InspectContext, request: InspectRequest): Promise<Part> {
  const check = (given: JsonObject): Problem | undefined =>
    checkExchangeKwargs(given) ?? findNearMiss(given.args as string[], Object.keys(request.step.params));
  checkKwargs({ kwargs: KWARGS, check }, request);
  const { name, kwargs } = request.transformation;
  const { hashes, states } = await hashNamedFiles(context, kwargs.args as string[]);
  return {
    recipe: { function: name, version: EXCHANGE_VERSION, kwargs, code: unlessEmpty(hashes) },
    watched: states,
    action: async () => ({ kind: "command", name, kwargs }),
  };
}
