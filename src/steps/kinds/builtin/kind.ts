import { failure } from "../../../base/errors.ts";
import { getOwn, unlessEmpty } from "../../../base/json.ts";
import { didYouMean, quotedList } from "../../../base/words.ts";
import { checkKwargs, noFileCanChange, type StepKind } from "../../kind.ts";
import { BUILTINS } from "./registry.ts";

/** The transformers that ship with edata. `otherNames` are those of the other kinds, to suggest for a mistyped one. */
export function builtinKind(otherNames: readonly string[]): StepKind<null> {
  return {
    async inspect(_context, request) {
      const { name, kwargs, namePath } = request.transformation;
      const builtin = getOwn(BUILTINS, name);
      if (!builtin) {
        const names = [...Object.keys(BUILTINS), ...otherNames].sort();
        throw failure("NOT_FOUND", `Step "${request.step.name}" calls "${name}", which is not built in`, {
          location: request.locate(namePath),
          hint: didYouMean(name, names) ?? `The built-ins are ${quotedList(names, names.length)}.`,
        });
      }
      checkKwargs(builtin, request);
      return {
        recipe: { function: name, version: builtin.version, kwargs: unlessEmpty(kwargs) },
        kwargs,
        runs: "quick",
        firstChangedFile: noFileCanChange,
        prepare: async () => null,
      };
    },

    // Every machine with the same version of edata has the same built-ins.
    checkHost: async () => ({ differences: [] }),

    async run({ name, kwargs }, running) {
      const { nextFlow } = await import("../../runner/flow.ts");
      const transform = await getOwn(BUILTINS, name)?.load();
      const returned = await transform?.(running.inputs, kwargs, running.context);
      return nextFlow(returned, name, running);
    },
  };
}
