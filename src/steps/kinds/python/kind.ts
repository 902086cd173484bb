import type { StepKind } from "../../kind.ts";
import { inspectFunction } from "./function/inspect.ts";
import type { PythonProgram } from "./function/program.ts";

/** A Python function of the project, named as `module:function`. */
const pythonKind: StepKind<PythonProgram> = {
  inspect: inspectFunction,

  async checkHost(host, { payload }) {
    const { hostDifferences } = await import("./function/packages.ts");
    return { differences: hostDifferences(host, payload.versions) };
  },

  async run(action, running) {
    const { runFunction } = await import("./function/run.ts");
    return runFunction(action, running);
  },
};

export default pythonKind;
