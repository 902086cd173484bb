import { failure } from "../../../base/errors.ts";
import type { Action, RunningStep } from "../../kind.ts";
import { asInputs, type Flow, nextFlow } from "../../runner/flow.ts";
import { evaluate } from "./evaluate.ts";
import type { Program } from "./program.ts";
import { programTracer } from "./trace.ts";

type UserFunction = (...args: unknown[]) => unknown;

/** Loads the user's modules afresh, and returns the function of that name. */
export async function loadFunction(program: Program, name: string, running: RunningStep): Promise<UserFunction> {
  const { root } = running.files;
  running.traceErrorsWith(programTracer(program, root));
  if (!program.contained) running.retireProcess();
  const exported = await evaluate(program, root, running.library);
  if (typeof exported === "function") return (...args) => exported(...args);
  throw failure("BAD_CODE", `"${name}" is not a function`, {
    hint: "Export a function of (inputs, kwargs, context).",
  });
}

export async function runFunction({ name, kwargs, payload }: Action<Program>, running: RunningStep): Promise<Flow> {
  const { inputs, dumped, context } = running;
  const transform = await loadFunction(payload, name, running);
  const returned = await transform(asInputs(inputs), kwargs, context);
  // A function that returns nothing may have saved its outputs with dump(), as a notebook does.
  const returnedNothing = returned === undefined || returned === null;
  const made = returnedNothing && dumped.size > 0 ? dumped : returned;
  return nextFlow(made, name, running);
}
