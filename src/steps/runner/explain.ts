import { EasydataError, type ErrorCode, failure } from "../../base/errors.ts";
import { describeThrown } from "../../base/thrown.ts";
import type { ErrorTrace } from "../kind.ts";

const TABLE_AS_ARRAY = /^TypeError: .*?\bdata\.\w+ is not a function/;
const TABLE_HINT = "If that is a table, use data.toArray() for its rows, or aq.fromArrow(data) for Arquero's verbs.";

/** Words whatever a step threw, with the place in the user's code and none of our frames. */
export function explain(thrown: unknown, step: string, trace: ErrorTrace = {}): EasydataError {
  const ours = thrown instanceof EasydataError ? thrown : undefined;
  const cause = ours?.message ?? describeThrown(thrown);
  const callers = (trace.callers ?? []).map((caller) => `\n  called from ${caller}`).join("");
  return failure(codeOf(ours), `Step "${step}" failed${trace.within ?? ""}: ${cause}${callers}`, {
    location: ours?.location ?? trace.location,
    hint: ours?.hint ?? (TABLE_AS_ARRAY.test(describeThrown(thrown)) ? TABLE_HINT : undefined),
  });
}

/** Inside a step, a bad value or an unexpected fault is the step's failure, and not the command's or edata's. */
function codeOf(error: EasydataError | undefined): ErrorCode {
  if (!error || error.code === "INTERNAL" || error.code === "BAD_VALUE") return "STEP_FAILED";
  return error.code;
}
