import { distinctErrors, type EasydataError } from "../../base/errors.ts";
import { printable, quotedList } from "../../base/words.ts";
import type { Plan, State, StepPlan } from "../../engine/plan/plan.ts";
import type { Reason } from "../../engine/plan/reasons.ts";
import { type Paint, paint } from "../../views/style.ts";
import { hasColour } from "../terminal/streams.ts";
import { describeReasons } from "./reasons.ts";

const TINTS: Record<State, keyof Paint> = {
  current: "green",
  missing: "cyan",
  stale: "yellow",
  new: "yellow",
  waiting: "dim",
  error: "red",
};
const MOST_REASONS = 10;
/** How many columns past the end of the label a reason starts. */
const REASON_INDENT = 3;

/** Colours text for stdout as its state is coloured everywhere. */
export function stateTinter(): (state: State, text?: string) => string {
  const colours = paint(hasColour("stdout"));
  return (state, text = state) => colours[TINTS[state]](text);
}

export function errorsIn({ steps, datasets }: Plan): EasydataError[] {
  return distinctErrors([...datasets.values(), ...steps].flatMap(({ error }) => error ?? []));
}

/** A step on one line, after a label that gives its state, with each reason on a line below. */
export function stepLines(label: string, { step, reasons, restorable, error }: StepPlan): string[] {
  const isNamedAfterOutput = step.outputs.join() === step.name;
  const outputs = isNamedAfterOutput ? "" : ` → ${step.outputs.join(", ")}`;
  const repeatsLabel = ({ type }: Reason): boolean =>
    type === "new" || (type === "missing" && label.includes("missing") && step.outputs.length === 1);
  const worthSaying = reasons.filter((reason) => !repeatsLabel(reason));
  const details = describeReasons(worthSaying, MOST_REASONS);
  if (error && details.length === 0) details.push(error.message.split("\n")[0] ?? "");
  if (restorable) details.push("this recipe was built before, so nothing has to run");
  const indent = " ".repeat(Bun.stringWidth(label) + REASON_INDENT);
  return [`${label} ${step.name}${outputs}`, ...details.map((line) => indent + printable(line))];
}

export function unusedPinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const how = names.length === 1 ? `its pin with "edata rm ${names[0]}"` : 'each pin with "edata rm NAME"';
  return [`No step makes ${quotedList(names)} any more. Remove ${how}.`];
}
