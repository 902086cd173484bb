import type { LineChange, LinesDiff, Pair } from "./report.ts";

const MOST_EXAMPLES = 10;

/** The lines that only one of two texts has. A line that has merely moved is in neither list. */
export function compareLines(texts: Pair<string>): LinesDiff {
  const before = texts.before.split("\n");
  const after = texts.after.split("\n");
  const removed = linesNotIn(before, after).map((each): LineChange => ({ change: "removed", ...each }));
  const added = linesNotIn(after, before).map((each): LineChange => ({ change: "added", ...each }));
  const examples = [...removed, ...added].sort((a, b) => a.line - b.line).slice(0, MOST_EXAMPLES);
  return { kind: "lines", added: added.length, removed: removed.length, examples };
}

function linesNotIn(lines: readonly string[], others: readonly string[]): { line: number; text: string }[] {
  const unmatched = new Map<string, number>();
  for (const text of others) unmatched.set(text, (unmatched.get(text) ?? 0) + 1);
  return lines.flatMap((text, i) => {
    const count = unmatched.get(text) ?? 0;
    unmatched.set(text, count - 1);
    return count > 0 ? [] : [{ line: i + 1, text }];
  });
}
