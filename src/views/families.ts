import { formatCount, plural, quotedList } from "../base/words.ts";
import type { DatasetNode, FamilyNode, GraphModel, State, StepNode } from "./model.ts";

/** A family has the first of these states that any of its members has. */
const BY_URGENCY: readonly State[] = ["error", "stale", "new", "waiting", "missing", "current"];
const MOST_REASONS = 10;

type WithState = { state: State };

export function stateOfFamily(
  members: readonly WithState[],
  { waitsFor = [], error }: Partial<FamilyNode> = {},
): State {
  const states = new Set(members.map(({ state }) => state));
  if (error !== undefined) states.add("error");
  if (waitsFor.length > 0) states.add("waiting");
  return BY_URGENCY.find((state) => states.has(state)) ?? "current";
}

/** "200 members", or where their states differ, "200 members: 1 new, 199 current". */
export function countMembers(members: readonly WithState[], { waitsFor = [] }: Partial<FamilyNode> = {}): string {
  const isOpen = waitsFor.length > 0;
  if (members.length === 0) return isOpen ? "members not known yet" : "no members";
  const groups = Map.groupBy(members, ({ state }) => state);
  const states = BY_URGENCY.filter((state) => groups.has(state));
  const counts = states.map((state) => `${formatCount(groups.get(state)?.length ?? 0)} ${state}`);
  const total = `${plural(members.length, "member")}${isOpen ? " so far" : ""}`;
  return counts.length > 1 ? `${total}: ${counts.join(", ")}` : total;
}

export function describeWait(datasets: readonly string[]): string {
  return `its members will be known once ${quotedList(datasets)} ${datasets.length > 1 ? "are" : "is"} built`;
}

/** The model with one step for each family, and one dataset for each of its outputs. A lone member stays as it is. */
export function foldFamilies(model: GraphModel): GraphModel {
  const membersOf = Map.groupBy(model.steps, ({ family }) => family);
  const datasetsByName = new Map(model.datasets.map((dataset) => [dataset.name, dataset]));
  const isFolded = ({ name, waitsFor, error }: FamilyNode): boolean =>
    (membersOf.get(name)?.length ?? 0) > 1 || waitsFor.length > 0 || error !== undefined;
  const families = (model.families ?? []).filter(isFolded);
  if (families.length === 0) return model;

  const templateOf = new Map<string, string>();
  const foldedDatasets = families.flatMap((family) =>
    family.outputs.flatMap((template, i) => {
      const steps = membersOf.get(family.name) ?? [];
      const members = steps.flatMap(({ outputs }) => datasetsByName.get(outputs[i] ?? "") ?? []);
      for (const { name } of members) templateOf.set(name, template);
      // The model may leave out an output that the named datasets are not made from.
      return members.length > 0 || steps.length === 0 ? [foldDataset(family, template, members)] : [];
    }),
  );
  const folded = new Set(families.map(({ name }) => name));
  const steps = [
    ...model.steps.filter(({ family = "" }) => !folded.has(family)),
    ...families.map((family) => foldStep(family, membersOf.get(family.name) ?? [])),
  ].map((step) => ({ ...step, inputs: [...new Set(step.inputs.map((name) => templateOf.get(name) ?? name))] }));
  const ordered = inBuildOrder(steps);
  // A family that is made in part from some of its own members would be a loop.
  if (!ordered) return model;
  const datasets = [...model.datasets.filter(({ name }) => !templateOf.has(name)), ...foldedDatasets];
  const places = new Map(ordered.map(({ name }, i) => [name, i]));
  const placeOf = ({ step }: DatasetNode): number => places.get(step ?? "") ?? -1;
  return { steps: ordered, datasets: datasets.sort((a, b) => placeOf(a) - placeOf(b)) };
}

function foldDataset(family: FamilyNode, template: string, members: DatasetNode[]): DatasetNode {
  const shared = (key: "descr" | "license"): string | undefined =>
    members.every((member) => member[key] === members[0]?.[key]) ? members[0]?.[key] : undefined;
  return {
    name: template,
    state: stateOfFamily(members, family),
    step: family.name,
    descr: shared("descr"),
    license: shared("license"),
    members,
    count: countMembers(members, family),
  };
}

function foldStep(family: FamilyNode, members: StepNode[]): StepNode {
  const { name, outputs, datasources, transformations, waitsFor, error } = family;
  const reasons = [...new Set(members.flatMap((member) => member.reasons))];
  const rest = reasons.splice(MOST_REASONS);
  if (rest.length > 0) reasons.push(`and ${formatCount(rest.length)} more`);
  if (waitsFor.length > 0) reasons.unshift(describeWait(waitsFor));
  if (error !== undefined) reasons.unshift(error);
  const inputs = members.length > 0 ? members.flatMap((member) => member.inputs) : family.inputs;
  const state = stateOfFamily(members, family);
  const count = countMembers(members, family);
  return { name, state, reasons, inputs, outputs, datasources, transformations, members, count };
}

/** Each step after those that make its inputs; `undefined` if there is no such order. */
function inBuildOrder(steps: readonly StepNode[]): StepNode[] | undefined {
  const made = new Set(steps.flatMap(({ outputs }) => outputs));
  const needs = steps.flatMap((step) => step.inputs.filter((name) => made.has(name)).map((name) => ({ step, name })));
  const readers = Map.groupBy(needs, ({ name }) => name);
  const unmet = new Map([...Map.groupBy(needs, ({ step }) => step)].map(([step, all]) => [step, all.length]));
  const ordered = steps.filter((step) => !unmet.has(step));
  // The loop also visits the steps that it appends.
  for (const { outputs } of ordered) {
    for (const { step } of outputs.flatMap((name) => readers.get(name) ?? [])) {
      const left = (unmet.get(step) ?? 0) - 1;
      unmet.set(step, left);
      if (left === 0) ordered.push(step);
    }
  }
  return ordered.length === steps.length ? ordered : undefined;
}
