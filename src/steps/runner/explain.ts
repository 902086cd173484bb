import { join } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import { EasydataError, failure, type Location } from "../../base/errors.ts";
import { describeThrown, stackFrames } from "../../base/thrown.ts";
import { scriptName } from "../kinds/typescript/evaluate.ts";
import { type Program, sourceLocator } from "../kinds/typescript/program.ts";

const MOST_FRAMES = 8;
const TABLE_AS_ARRAY = /^TypeError: \S*\bdata\.\w+ is not a function/;
const TABLE_HINT = "If that is a table, use data.toArray() for its rows, or aq.fromArrow(data) for Arquero's verbs.";

interface Frame {
  caller: string | undefined;
  location: Location;
}

export interface Circumstances {
  step: string;
  root: string;
  programs: readonly Program[];
  /** Where in the step it happened, such as `in cell 3`. */
  within?: ((location: Location | undefined) => { words: string; location: Location | undefined }) | undefined;
}

/** Words whatever a step threw, with the user's own file and line and none of our frames. */
export function explain(thrown: unknown, { step, root, programs, within }: Circumstances): EasydataError {
  const ours = thrown instanceof EasydataError ? thrown : undefined;
  const frames = userFrames(thrown, root, programs);
  const place = within?.(frames[0]?.location) ?? { words: "", location: frames[0]?.location };
  const callers = (within ? [] : frames.slice(1, MOST_FRAMES)).map(({ caller, location: { file, line, column } }) => {
    return `\n  called from ${caller ? `${caller}, ` : ""}${portablePath(root, file)}:${line}:${column}`;
  });
  const code = ours && ours.code !== "INTERNAL" ? ours.code : "STEP_FAILED";
  return failure(
    code === "BAD_VALUE" ? "STEP_FAILED" : code,
    `Step "${step}" failed${place.words}: ${ours?.message ?? describeThrown(thrown)}${callers.join("")}`,
    {
      location: ours?.location ?? place.location,
      hint: ours?.hint ?? (TABLE_AS_ARRAY.test(describeThrown(thrown)) ? TABLE_HINT : undefined),
    },
  );
}

function userFrames(thrown: unknown, root: string, programs: readonly Program[]): Frame[] {
  const locators = new Map(programs.map((program) => [scriptName(program), sourceLocator(root, program.sourceMap)]));
  return stackFrames(thrown).flatMap(({ caller, file, line, column }) => {
    const locator = locators.get(file.slice(file.lastIndexOf("edata-step-")));
    const loadedByBun = file.startsWith(join(root, "src", "user")) ? { file, line, column } : undefined;
    const location = locator?.(line, column) ?? loadedByBun;
    return location ? [{ caller, location }] : [];
  });
}
