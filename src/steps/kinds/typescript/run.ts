import { failure } from "../../../base/errors.ts";
import type { Program } from "../../../code/typescript/program.ts";
import type { Action } from "../../job.ts";
import type { RunningStep } from "../../kind.ts";
import { ProgramRun } from "../../loader/program-run.ts";
import { asInputs, type Flow, nextFlow } from "../../runner/flow.ts";

type UserFunction = (...args: unknown[]) => Promise<unknown>;

/** Loads the user's modules afresh, and returns the function of that name. What it uses is noted when it returns. */
export async function loadFunction(program: Program, name: string, running: RunningStep): Promise<UserFunction> {
  const run = new ProgramRun(program, running);
  running.traceErrorsWith((thrown) => run.trace(thrown));
  const exported = await run.load();
  if (typeof exported === "function") return (...args) => run.call(() => exported(...args));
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
