import { type Interpreter, installedVersion } from "../../../code/python/interpreter.ts";
import type { InspectContext, InspectedTransformation } from "../../kind.ts";

type SeenHooks = Required<Pick<InspectedTransformation, "hashModule" | "packageVersion">>;

/** How the engine checks the modules and packages that a script or notebook was seen to import. */
export function seenPythonHooks(context: InspectContext, findInterpreter: () => Interpreter): SeenHooks {
  let interpreter: Interpreter | undefined;
  return {
    async hashModule(path) {
      const { hashPythonModule } = await import("../../../code/python/summaries.ts");
      return hashPythonModule(context, path);
    },
    packageVersion(name) {
      interpreter ??= findInterpreter();
      return installedVersion(context, interpreter, name);
    },
  };
}
