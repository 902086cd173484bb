// A plan in words, for `status` and `--dry-run`.

import { distinctErrors, type EasydataError } from "../../base/errors.ts";
import { formatCount, plural, printable, quotedList } from "../../base/words.ts";
import type { OutOfPlace, Plan, State, StepPlan } from "../../engine/plan.ts";
import type { Reason } from "../../engine/reasons.ts";
import { entryNameOf, type Step } from "../../graph/step.ts";
import { countMembers, describeWait, stateOfFamily } from "../../views/families.ts";
import type { FamilyNode } from "../../views/model.ts";
import { type Paint, paint } from "../../views/style.ts";
import { hasColour } from "../terminal.ts";
import { familiesOf } from "./graph-model.ts";
import { describeReasons } from "./reasons.ts";

const MOST_DETAILS = 10;
const MOST_NAMED = 3;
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

/** How `status` or a dry run words a plan. */
interface Wording {
  isNotable(entry: StepPlan): boolean;
  /** What goes before a step, or before a family with these notable members. */
  label(state: State, notable: readonly StepPlan[]): string;
  /** Every member gets lines of its own. */
  members?: boolean;
}

/** The notable steps of a plan in order, with each family as one of them. */
export function planLines(plan: Plan, { isNotable, label, members: unfolded }: Wording): string[] {
  const families = new Map(familiesOf(plan).map((family) => [family.name, family]));
  const linesOf = (entry: StepPlan): string[] => stepLines(label(entry.state, [entry]), entry);
  return [...byEntry(plan)].flatMap(([name, members]) => {
    const family = families.get(name);
    const notable = members.filter(isNotable);
    const isUnsettled = family !== undefined && (family.waitsFor.length > 0 || family.error !== undefined);
    if (!family || (!isUnsettled && (unfolded || members.length < 2))) return notable.flatMap(linesOf);
    if (!isUnsettled && notable.length === 0) return [];

    const details = unfolded ? [] : sharedDetails(notable);
    if (family.waitsFor.length > 0) details.unshift(describeWait(family.waitsFor));
    if (family.error !== undefined) details.unshift(printable(family.error));
    const lines = headedLines(label(stateOfFamily(notable, family), notable), headingOf(family, members), details);
    return unfolded ? [...lines, ...notable.flatMap(linesOf)] : lines;
  });
}

/** The steps of each entry. A family that has none yet stands before the first step that gathers it, or at the end. */
function byEntry({ steps, families }: Plan): Map<string, StepPlan[]> {
  const groups = new Map<string, StepPlan[]>();
  const groupOf = (name: string): StepPlan[] => {
    const group = groups.get(name) ?? [];
    groups.set(name, group);
    return group;
  };
  for (const entry of steps) {
    for (const name of entry.step.families) groupOf(name);
    groupOf(entry.step.entryName).push(entry);
  }
  for (const { family } of families) groupOf(family.name);
  return groups;
}

function headingOf(family: FamilyNode, members: readonly StepPlan[]): string {
  return `${family.name} → ${family.outputs.join(", ")} (${countMembers(members, family)})`;
}

/** Each thing that there is to say once, after the members that it holds for. */
function sharedDetails(members: readonly StepPlan[]): string[] {
  const said = members.flatMap((entry) => {
    // Each member may wait for another member of one family, which is said once for all.
    const reasons = entry.reasons.map((reason) =>
      reason.type === "waiting" ? { ...reason, step: entryNameOf(reason.step) } : reason,
    );
    const details = detailsOf({ ...entry, reasons }, entry.state);
    return (details.length > 0 ? details : [entry.state]).map((detail) => ({ detail, step: entry.step }));
  });
  const lines = [...Map.groupBy(said, ({ detail }) => detail)].map(([detail, all]) => {
    const who =
      all.length > MOST_NAMED ? plural(all.length, "member") : all.map(({ step }) => settingsOf(step)).join(" ");
    return `${who}: ${detail}`;
  });
  const rest = lines.splice(MOST_DETAILS);
  return rest.length > 0 ? [...lines, `and ${formatCount(rest.length)} more`] : lines;
}

/** "[site=oslo]" */
function settingsOf({ name, entryName }: Step): string {
  return name.slice(entryName.length);
}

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
function stepLines(label: string, entry: StepPlan): string[] {
  const { name, outputs } = entry.step;
  const isNamedAfterOutput = outputs.join() === name;
  return headedLines(label, isNamedAfterOutput ? name : `${name} → ${outputs.join(", ")}`, detailsOf(entry, label));
}

function headedLines(label: string, heading: string, details: readonly string[]): string[] {
  const indent = " ".repeat(Bun.stringWidth(label) + REASON_INDENT);
  return [`${label} ${heading}`, ...details.map((line) => indent + line)];
}

/** What there is to say of a step that its label does not say. */
function detailsOf({ step, reasons, restorable, error }: StepPlan, label: string): string[] {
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

export function outOfPlaceLines(outputs: readonly OutOfPlace[]): string[] {
  if (outputs.length === 0) return [];
  const paths = quotedList(outputs.map(({ path }) => path));
  return [`The pinned result is not at ${paths}. A build writes it from the cache.`];
}
