import type { Program } from "../../../code/typescript/program.ts";
import type { StepKind } from "../../kind.ts";
import { inspectFunction } from "../../loader/inspect.ts";
import { unlessEmpty } from "../../recipe.ts";

/** A function that a file in src/user exports. */
const typescriptKind: StepKind<Program> = {
  async inspect(context, request) {
    const { name, kwargs } = request.transformation;
    const { recipe, program, ...rest } = await inspectFunction(context, request, name);
    return { recipe: { function: name, kwargs: unlessEmpty(kwargs), ...recipe }, prepare: program, ...rest };
  },

  async checkHost(host, { payload }, recipe) {
    const { checkPackages } = await import("../../loader/inspect.ts");
    return checkPackages(host, payload, recipe);
  },

  async run(action, running) {
    const { runFunction } = await import("./run.ts");
    return runFunction(action, running);
  },
};

export default typescriptKind;
