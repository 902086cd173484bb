import { formatCount, plural, printable } from "../../../base/words.ts";
import type { Plan, State, StepPlan } from "../../../engine/plan.ts";
import { entryNameOf, type Step } from "../../../graph/step.ts";
import { countMembers, describeWait, stateOfFamily } from "../../../views/families.ts";
import type { FamilyNode } from "../../../views/model.ts";
import { familiesOf } from "../graph/model.ts";
import { detailsOf, headedLines, stepLines } from "./text.ts";

const MOST_DETAILS = 10;
const MOST_NAMED = 3;

/** How `status` or a dry run words a plan. */
export interface Wording {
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
