import { failure, type Location } from "../../base/errors.ts";
import type { JsonPath } from "../../catalog/json-file.ts";
import { datasetPath, datasetsOf, placeholdersIn } from "../../catalog/schemas/step.ts";
import { fillText, matchTemplate, type Params, templateTest } from "../params.ts";
import type { Step } from "../step.ts";
import { type Family, isSettled, membersWith, pick } from "./family.ts";

/** What gathering asks of the graph, which is still being made. */
interface KnownSteps {
  readonly listed: readonly Step[];
  readonly families: ReadonlyMap<string, Family>;
  familyOf(template: string): Family | undefined;
  producerOf(dataset: string): Step | undefined;
  expand(name: string, params?: Params): string[];
  locate(step: Step, path: JsonPath): Location;
}

/** The datasets that an input stands for, and the families that they belong to or may come to. */
interface Found {
  names: string[];
  families: Family[];
}

/**
 * Replaces each input that still has a placeholder by the members of its family, and notes on the step the families
 * whose members it has to know.
 */
export function gather(graph: KnownSteps, step: Step): Step {
  const own = graph.families.get(step.entryName);
  if (own) dependOn(step, own);
  const declared = datasetsOf(step.entry, "input");
  if (!declared.some((input) => input.includes("{"))) return step;
  const inputs = declared.flatMap((template, position) => {
    const filled = fillText(template, step.spelled);
    if (!filled.includes("{")) return [oneMember(graph, step, template) ?? filled];
    const { names, families } = membersFor(graph, step, template);
    for (const family of families) dependOn(step, family);
    const members = names.map((name) => ({ name, params: paramsIn(graph, template, name) }));
    step.gathered.push({ template, position, families: families.map(({ name }) => name), members });
    const isOverNoRows = families.some(({ members, decidedBy }) => members.length === 0 && decidedBy.length > 0);
    if (names.length > 0 || isOverNoRows || !families.every(isSettled)) return names;
    throw nothingToGather(graph, step, position);
  });
  step.inputs = [...new Set(inputs)];
  return step;
}

function dependOn(step: Step, { name, isListed, decidedBy }: Family): void {
  if (isListed || step.families.includes(name)) return;
  step.families.push(name);
  step.decidedBy = [...new Set([...step.decidedBy, ...decidedBy])];
}

/** The member with the step's own values, which its family may spell in another way than the step does. */
function oneMember(graph: KnownSteps, step: Step, template: string): string | undefined {
  const family = graph.familyOf(template);
  if (!family || family.isListed) return undefined;
  const [member] = membersWith(family, pick(step.params, placeholdersIn(template)));
  return member && fillText(template, member.spelled);
}

function membersFor(graph: KnownSteps, step: Step, template: string): Found {
  const filled = fillText(template, step.spelled);
  const family = graph.familyOf(template) ?? graph.familyOf(filled);
  if (!family) return membersOfForm(graph, filled);
  const output = graph.familyOf(template) ? template : filled;
  const keptKeys = placeholdersIn(output).filter((key) => Object.hasOwn(step.params, key));
  const kept = pick(step.params, keptKeys);
  const names = family.isListed
    ? graph.expand(output, kept)
    : membersWith(family, kept).map(({ spelled }) => fillText(output, spelled));
  return { names, families: [family] };
}

/** For an input that is not spelled as any output is: the members of any family whose names have its form. */
function membersOfForm(graph: KnownSteps, form: string): Found {
  const fits = templateTest(form);
  const members = graph.listed.flatMap(({ entry, outputs }) => {
    const matching = entry.params ? outputs.filter(fits) : [];
    return matching.map((name) => ({ name, entry }));
  });
  const entries = new Set(members.map(({ entry }) => entry));
  const mayHaveMembers = ({ entry }: Family): boolean =>
    entries.has(entry) || datasetsOf(entry, "output").some((output) => fits(output) || templateTest(output)(form));
  return { names: members.map(({ name }) => name), families: [...graph.families.values()].filter(mayHaveMembers) };
}

/** The value of each placeholder of a template in the name of a member. */
function paramsIn(graph: KnownSteps, template: string, member: string): Params {
  const { params = {}, spelled = {} } = graph.producerOf(member) ?? {};
  if (fillText(template, spelled) === member) return pick(params, placeholdersIn(template));
  // The template has other placeholders than the family, so a value is known by its spelling.
  const values = new Map(Object.keys(params).map((key) => [String(spelled[key]), params[key]]));
  const texts = Object.entries(matchTemplate(template, member)[0] ?? {});
  return Object.fromEntries(texts.map(([key, text]) => [key, values.get(text) ?? text]));
}

function nothingToGather(graph: KnownSteps, step: Step, position: number): Error {
  const template = datasetsOf(step.entry, "input")[position] ?? "";
  const location = graph.locate(step, datasetPath(step.entry, "input", position));
  const family = graph.familyOf(template);
  const kept = placeholdersIn(template).find((key) => Object.hasOwn(step.params, key));
  if (family && !family.isListed && kept !== undefined) {
    return failure("BAD_CATALOG", `Step "${step.name}" gathers "${template}", which has no member with its values`, {
      location,
      hint: `To have just the values that occur, write "${kept}": { "follows": "${template}" } under "params".`,
    });
  }
  const [open] = placeholdersIn(fillText(template, step.spelled));
  return failure("BAD_CATALOG", `Step "${step.name}" gathers "${template}", but no step lists a dataset of that form`, {
    location,
    hint: `List values under "params" in the step that makes them, or declare "${open}" under "params" here.`,
  });
}
