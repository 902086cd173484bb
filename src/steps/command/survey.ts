import type { JsonObject } from "../../base/json.ts";
import type { Problem } from "../../catalog/schema.ts";
import { checkHandover, HANDOVER_PROPERTIES, HANDOVER_VERSION, type HandoverKwargs } from "../handover-kwargs.ts";
import { checkKwargs } from "../kwargs.ts";
import { type Part, type PartRequest, type SurveyContext, unlessEmpty } from "../part.ts";
import { hashNamedFiles } from "./named-files.ts";
import { findNearMiss } from "./placeholders.ts";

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

export async function surveyCommand(context: SurveyContext, request: PartRequest): Promise<Part> {
  const check = (given: JsonObject): Problem | undefined =>
    checkHandover(given) ?? findNearMiss(given.args as string[], Object.keys(request.step.params));
  checkKwargs({ kwargs: KWARGS, check }, request);
  const { name, kwargs } = request.transformation;
  const { hashes, states } = await hashNamedFiles(context, kwargs.args as string[]);
  return {
    recipe: { function: name, version: HANDOVER_VERSION, kwargs, code: unlessEmpty(hashes) },
    watched: states,
    action: async () => ({ kind: "command", name, kwargs }),
  };
}
