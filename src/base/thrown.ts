const FRAME = /^\s*at (?:async )?(?:(.*?) \()?(.+?):(\d+):(\d+)\)?$/;
const MOST_CAUSES = 4;

export interface StackFrame {
  caller: string | undefined;
  file: string;
  line: number;
  column: number;
}

/** The frames of a thrown error that have a place, innermost first. */
export function stackFrames(thrown: unknown): StackFrame[] {
  const stack = thrown instanceof Error && typeof thrown.stack === "string" ? thrown.stack : "";
  return stack.split("\n").flatMap((text) => {
    const [, name, file, line, column] = FRAME.exec(text) ?? [];
    return file
      ? [{ caller: name === "<anonymous>" ? undefined : name, file, line: Number(line), column: Number(column) }]
      : [];
  });
}

/** Whatever someone's code threw, in words, with its causes and without its stack. */
export function describeThrown(thrown: unknown, depth = 0): string {
  if (!(thrown instanceof Error))
    return typeof thrown === "string" ? thrown : `It threw ${Bun.inspect(thrown).slice(0, 500)}`;
  const cause =
    thrown.cause === undefined || depth === MOST_CAUSES
      ? ""
      : `\n  caused by: ${describeThrown(thrown.cause, depth + 1)}`;
  return `${thrown.name === "Error" ? "" : `${thrown.name}: `}${String(thrown.message).slice(0, 4000)}${cause}`;
}
