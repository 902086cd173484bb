import { Observations } from "../../base/disk/observations.ts";
import { failure } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { FROM_DATASOURCE } from "../../graph/step.ts";
import { type InspectContext, type InspectRequest, type Part, unlessEmpty } from "../kind.ts";
import { checkKwargs } from "../kwargs.ts";
import { inspectFunction } from "./typescript/inspect.ts";

type Surveyor = (context: InspectContext, request: InspectRequest) => Promise<Part>;

/** The built-ins that bring files or code of the user's into the recipe. */
const SURVEYORS: Record<string, () => Promise<Surveyor>> = {
  [FROM_DATASOURCE]: async () => (await import("./source/kind.ts")).surveySourcePart,
  "edata.command": async () => (await import("./command/kind.ts")).surveyCommand,
  "edata.notebook": async () => (await import("./notebook/kind.ts")).surveyNotebook,
};

/** Finds out what a transformation is today, without running any of the user's code. */
export async function surveyPart(context: InspectContext, request: InspectRequest): Promise<Part> {
  const { name, kwargs, namePath } = request.transformation;
  if (!name.startsWith("edata.")) {
    const { recipe, program } = await inspectFunction(context, request, name);
    return {
      recipe: { function: name, kwargs: unlessEmpty(kwargs), ...recipe },
      action: async () => ({ kind: "function", name, kwargs, program: await program() }),
    };
  }
  // It looks at whatever its arguments might name, in ways of its own.
  if (name === "edata.command") Observations.incomplete();
  const surveyor = await getOwn(SURVEYORS, name)?.();
  if (surveyor) return surveyor(context, request);
  const { BUILTINS } = await import("./builtin/registry.ts");
  const builtin = getOwn(BUILTINS, name);
  if (!builtin) {
    const names = Object.keys({ ...BUILTINS, ...SURVEYORS }).sort();
    throw failure("NOT_FOUND", `Step "${request.step.name}" calls "${name}", which is not built in`, {
      location: request.locate(namePath),
      hint: didYouMean(name, names) ?? `The built-ins are ${quotedList(names, names.length)}.`,
    });
  }
  checkKwargs(builtin, request);
  return {
    recipe: { function: name, version: builtin.version, kwargs: unlessEmpty(kwargs) },
    action: async () => ({ kind: "builtin", name, kwargs }),
  };
}
