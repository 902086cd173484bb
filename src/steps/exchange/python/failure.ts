import { constants } from "node:os";
import { portablePath } from "../../../base/disk/files.ts";
import { type EasydataError, type ErrorCode, failure, type Location } from "../../../base/errors.ts";
import type { Interpreter } from "../../../code/python/interpreter.ts";
import type { RunningStep } from "../../kind.ts";

const MOST_CALLERS = 7;
/** What Python's debugger raises when it finds nothing to read commands from. */
const STOPPED_IN_DEBUGGER = /\bBdbQuit\b/;
const INTERPRETER_HINT =
  'Install Python 3.9 or later, make a virtualenv with "python3 -m venv .venv", or set "python" in catalog/config.local.json.';

/** What src/python/edata/_step/failures.py reports. The frames are the user's own, innermost first. */
export interface PythonFailure {
  message: string;
  code?: ErrorCode;
  hint?: string | null;
  frames: (Location & { caller?: string })[];
  isImport?: boolean;
}

function describe({ program, why }: Interpreter): string {
  return `${program} (${why})`;
}

export function raisedError(raised: PythonFailure, interpreter: Interpreter, running: RunningStep): EasydataError {
  const used = raised.isImport ? `The interpreter is ${describe(interpreter)}.` : undefined;
  const advice = STOPPED_IN_DEBUGGER.test(raised.message)
    ? `A build has no terminal for breakpoint(). Take it out, or run "edata debug ${running.job.outputs[0]}".`
    : undefined;
  const hint = [used, raised.hint ?? advice].filter(Boolean).join(" ") || undefined;
  // A wrong call of edata inside a step is that step's failure, and not a wrong command line.
  const code = raised.code === "BAD_USAGE" ? undefined : raised.code;
  const error = failure(code ?? "STEP_FAILED", raised.message, { hint });
  const [innermost, ...outer] = raised.frames;
  if (!innermost) return error;

  const { caller: _caller, ...location } = innermost;
  const callers = outer
    .slice(0, MOST_CALLERS)
    .map(({ caller, file, line }) => `${caller}, ${portablePath(running.files.root, file)}:${line}`);
  running.traceErrorsWith((thrown) => (thrown === error ? { location, callers } : undefined));
  return error;
}

export function cannotStart(interpreter: Interpreter, why: string): EasydataError {
  return failure("NOT_FOUND", `Cannot start Python as ${describe(interpreter)}: ${why}`, { hint: INTERPRETER_HINT });
}

/** The process ended without saying how the function fared, or failed on its way out. */
export function endedEarly(exitCode: number, interpreter: Interpreter): EasydataError {
  const signal = Object.entries(constants.signals).find(([, number]) => number === -exitCode)?.[0];
  const how = signal ? `was killed by ${signal}` : `ended with exit code ${exitCode}`;
  const hint = signal === "SIGKILL" ? "It may have run out of memory. Try a lower -j." : "See what it printed.";
  return failure("STEP_FAILED", `${describe(interpreter)} ${how} before the function had returned`, { hint });
}
