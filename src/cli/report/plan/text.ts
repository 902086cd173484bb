import { distinctErrors, type EasydataError } from "../../../base/errors.ts";
import { printable, quotedList } from "../../../base/words.ts";
import type { Plan, State, StepPlan } from "../../../engine/plan.ts";
import type { Reason } from "../../../engine/reasons.ts";
import { entryNameOf } from "../../../graph/step.ts";
import { type Paint, paint } from "../../../views/style.ts";
import { hasColour } from "../../terminal/streams.ts";
import { describeReasons } from "../reasons.ts";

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

export function errorsIn({ steps, families, datasets }: Plan): EasydataError[] {
  return distinctErrors(
    [...families.map(({ family }) => family), ...datasets.values(), ...steps].flatMap(({ error }) => error ?? []),
  );
}

/** A step on one line, after a label that gives its state, with each reason on a line below. */
export function stepLines(label: string, entry: StepPlan): string[] {
  const { name, outputs } = entry.step;
  const isNamedAfterOutput = outputs.join() === name;
  return headedLines(label, isNamedAfterOutput ? name : `${name} → ${outputs.join(", ")}`, detailsOf(entry, label));
}

export function headedLines(label: string, heading: string, details: readonly string[]): string[] {
  const indent = " ".repeat(Bun.stringWidth(label) + REASON_INDENT);
  return [`${label} ${heading}`, ...details.map((line) => indent + line)];
}

/** What there is to say of a step that its label does not say. */
export function detailsOf({ step, reasons, restorable, error }: StepPlan, label: string): string[] {
  const repeatsLabel = ({ type }: Reason): boolean =>
    type === "new" || (type === "missing" && label.includes("missing") && step.outputs.length === 1);
  const worthSaying = reasons.filter((reason) => !repeatsLabel(reason));
  const details = describeReasons(waitingOnFamilies(worthSaying), MOST_REASONS);
  if (error && details.length === 0) details.push(error.message.split("\n")[0] ?? "");
  if (restorable) details.push("this recipe was built before, so nothing has to run");
  return details.map((line) => printable(line));
}

/** A step that waits for several members of a family is said to wait for the family. */
function waitingOnFamilies(reasons: readonly Reason[]): Reason[] {
  const awaited = reasons.flatMap((reason) => (reason.type === "waiting" ? [reason.step] : []));
  const byEntry = Map.groupBy(awaited, entryNameOf);
  return reasons.map((reason) => {
    const entry = reason.type === "waiting" ? entryNameOf(reason.step) : "";
    return (byEntry.get(entry)?.length ?? 0) > 1 ? { type: "waiting", step: entry } : reason;
  });
}

export function gonePinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const [are, pins] =
    names.length === 1 ? ["is no longer a member", "its pin"] : ["are no longer members", "their pins"];
  return [`${quotedList(names)} ${are} of a family. The next build removes ${pins}.`];
}

export function unusedPinLines(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const how = names.length === 1 ? `its pin with "edata rm ${names[0]}"` : 'each pin with "edata rm NAME"';
  return [`No step makes ${quotedList(names)} any more. Remove ${how}.`];
}
