import { distinctErrors, type EasydataError } from "../../base/errors.ts";
import { printable, quotedList } from "../../base/words.ts";
import type { Plan, State, StepPlan } from "../../engine/plan/plan.ts";
import type { Reason } from "../../engine/plan/reasons.ts";
import { type Paint, paint } from "../../views/style.ts";
import { hasColour } from "../terminal/streams.ts";
import { describeReason } from "./reasons.ts";

const TINTS: Record<State, keyof Paint> = {
  current: "green",
  missing: "cyan",
  stale: "yellow",
  new: "yellow",
  waiting: "dim",
  error: "red",
};
const MOST_REASONS = 10;

/** Colours text for stdout as its state is coloured everywhere. */
export function stateTinter(): (state: State, text?: string) => string {
  const colours = paint(hasColour("stdout"));
  return (state, text = state) => colours[TINTS[state]](text);
}

export function errorsIn({ steps, datasets }: Plan): EasydataError[] {
  return distinctErrors([...datasets.values(), ...steps].flatMap(({ error }) => error ?? []));
}

/** A step on one line, after a word that says how it stands, with each reason on a line below. */
export function stepLines(word: string, { step, reasons, restorable, error }: StepPlan): string[] {
  const makes = step.outputs.join() === step.name ? "" : ` → ${step.outputs.join(", ")}`;
  const isObvious = ({ type }: Reason): boolean =>
    type === "new" || (type === "missing" && word.includes(type) && step.outputs.length === 1);
  const words = [...new Set(reasons.filter((reason) => !isObvious(reason)).map(describeReason))];
  const why =
    words.length > MOST_REASONS ? [...words.slice(0, MOST_REASONS), `and ${words.length - MOST_REASONS} more`] : words;
  if (error && why.length === 0) why.push(error.message.split("\n")[0] ?? "");
  if (restorable) why.push("this recipe was built before, so nothing has to run");
  return [
    `${word} ${step.name}${makes}`,
    ...why.map((line) => `${" ".repeat(Bun.stringWidth(word) + 3)}${printable(line)}`),
  ];
}

export function unusedPinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const cure = names.length === 1 ? `its pin with "edata rm ${names[0]}"` : 'each pin with "edata rm NAME"';
  return [`No step makes ${quotedList(names)} any more. Remove ${cure}.`];
}
