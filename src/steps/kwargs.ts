import { findProblem, rejectProblem } from "../catalog/schema.ts";
import type { InspectRequest } from "./kind.ts";
import type { Builtin } from "./kinds/builtin/builtin.ts";

/** Refuses wrong kwargs of a built-in before anything runs, at their place in the step's entry. */
export function checkKwargs(
  builtin: Pick<Builtin, "kwargs" | "check">,
  { step, transformation, locate }: InspectRequest,
): void {
  const { name, kwargs, kwargsPath } = transformation;
  const problem = findProblem(builtin.kwargs, kwargs) ?? builtin.check?.(kwargs);
  rejectProblem(problem, `Bad kwargs for ${name} in step "${step.name}"`, (path, part) =>
    locate([...kwargsPath, ...path], part),
  );
}
