import { unlessEmpty } from "../../../base/json.ts";
import type { Program } from "../../../code/typescript/program.ts";
import { noFileCanChange, type StepKind } from "../../kind.ts";
import { checkPackages, inspectFunction } from "../../loader/inspect.ts";

/** A function that a file in src/user exports. */
const typescriptKind: StepKind<Program> = {
  async inspect(context, request) {
    const { name, kwargs } = request.transformation;
    const { recipe, program, ...rest } = await inspectFunction(context, request, name);
    return {
      ...rest,
      recipe: { function: name, kwargs: unlessEmpty(kwargs), ...recipe },
      kwargs,
      prepare: program,
      firstChangedFile: noFileCanChange,
    };
  },

  checkHost: async (host, { payload }, recipe) => checkPackages(host, payload, recipe),

  async run({ name, kwargs, payload }, running) {
    const { loadFunction } = await import("../../loader/program-run.ts");
    const { asInputs, nextFlow } = await import("../../runner/flow.ts");
    const { inputs, dumped, context } = running;
    const transform = await loadFunction(payload, name, running);
    const returned = await transform(asInputs(inputs), kwargs, context);
    // A function that returns nothing may have saved its outputs with dump(), as a notebook does.
    const returnedNothing = returned === undefined || returned === null;
    return nextFlow(returnedNothing && dumped.size > 0 ? dumped : returned, name, running);
  },
};

export default typescriptKind;
