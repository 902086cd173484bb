// An up-to-date check is the commonest command, and loading the rest of edata would take most of its time.
// Keep the imports of this file few.
import { offlineByEnvironment } from "../base/own-process.ts";
import { plural } from "../base/words.ts";
import { findRoot } from "../catalog/root.ts";
import { settingsAt } from "../catalog/settings.ts";
import { Memo } from "../store/memo.ts";
import { addToJobSummary } from "./report/github.ts";
import { print, shows } from "./terminal.ts";

/** What the memo of "edata build" is kept under. Equal arguments mean the same, so they need no parsing. */
export function buildQuestion(args: readonly string[]): unknown {
  return ["build", args, offlineByEnvironment(), shows("debug")];
}

export function idleSentence(steps: number): string {
  if (steps === 0) return 'There are no steps. Start with "edata add source NAME URL".';
  return `Nothing to do: ${plural(steps, "step is", "steps are")} up to date.`;
}

/**
 * Answers "edata build" if it had nothing to do with these arguments before, and nothing has changed since.
 * Otherwise it prints nothing, and returns false.
 */
export function answerIdleBuild(args: readonly string[]): boolean {
  try {
    const steps = new Memo<number>(settingsAt(findRoot()), buildQuestion(args)).recall();
    if (steps === undefined) return false;
    print(idleSentence(steps));
    addToJobSummary("edata build", idleSentence(steps), () => []);
    return true;
  } catch {
    // The command itself meets the same fault, and reports it.
    return false;
  }
}
