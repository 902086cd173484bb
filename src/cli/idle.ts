// An up-to-date check is the commonest command, and loading the rest of edata would take most of its time.
// Keep the imports of this file few.
import { offlineByEnvironment } from "../base/own-process.ts";
import { plural } from "../base/words.ts";
import { findRoot } from "../catalog/root.ts";
import { settingsAt } from "../catalog/settings.ts";
import { Memo } from "../store/memo.ts";
import { addToJobSummary } from "./report/github.ts";
import { hasColour, isTerminal, print, shows, widthOf } from "./terminal.ts";

/** The commands whose text is kept in a memo, when they find everything up to date. */
type Check = "build" | "status" | "list";

/** What such a memo is kept under. Equal arguments mean the same, so they need no parsing. */
export function questionOf(command: Check, args: readonly string[]): unknown {
  const screen = [hasColour("stdout"), isTerminal("stdout") && widthOf("stdout")];
  return [command, args, offlineByEnvironment(), shows("debug"), screen];
}

export function idleSentence(steps: number): string {
  if (steps === 0) return 'There are no steps. Start with "edata add source NAME URL".';
  return `Nothing to do: ${plural(steps, "step is", "steps are")} up to date.`;
}

/**
 * Answers a command that found everything up to date with these arguments before, if nothing has changed since.
 * Otherwise it prints nothing, and returns false.
 */
export function answerFromMemo([command, ...args]: readonly string[]): boolean {
  if (command !== "build" && command !== "status" && command !== "list") return false;
  try {
    const text = new Memo<string>(settingsAt(findRoot()), questionOf(command, args)).recall();
    if (text === undefined) return false;
    print(text);
    if (command === "build") addToJobSummary("edata build", text, () => []);
    return true;
  } catch {
    // The command itself meets the same fault, and reports it.
    return false;
  }
}
