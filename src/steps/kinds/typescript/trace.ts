import { join } from "node:path";
import { portablePath } from "../../../base/disk/files.ts";
import type { Location } from "../../../base/errors.ts";
import { stackFrames } from "../../../base/thrown.ts";
import type { ErrorTracer } from "../../kind.ts";
import { scriptName } from "./evaluate.ts";
import { type Program, sourceLocator } from "./program.ts";

const MOST_FRAMES = 8;

interface Frame {
  caller: string | undefined;
  location: Location;
}

/** Finds the user's own file and line in an error that came from this program, with none of our frames. */
export function programTracer(program: Program, root: string): ErrorTracer {
  return (thrown) => {
    const [innermost, ...callers] = userFrames(thrown, program, root).slice(0, MOST_FRAMES);
    return innermost && { location: innermost.location, callers: callers.map((frame) => describeFrame(frame, root)) };
  };
}

function userFrames(thrown: unknown, program: Program, root: string): Frame[] {
  const script = scriptName(program);
  const locateInSource = sourceLocator(root, program.sourceMap);
  const userFolder = join(root, "src", "user");
  const frames: Frame[] = [];
  for (const { caller, file, line, column } of stackFrames(thrown)) {
    const bundled = file.endsWith(script) ? locateInSource(line, column) : undefined;
    const loadedByBun = file.startsWith(userFolder) ? { file, line, column } : undefined;
    const location = bundled ?? loadedByBun;
    if (location) frames.push({ caller, location });
  }
  return frames;
}

function describeFrame({ caller, location }: Frame, root: string): string {
  const place = `${portablePath(root, location.file)}:${location.line}:${location.column}`;
  return caller ? `${caller}, ${place}` : place;
}
