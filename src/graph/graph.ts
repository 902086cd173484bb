// The graph says which step makes which dataset. A step has any number of inputs and outputs, a dataset has one
// producer, and there is no cycle. It is made from the catalog's entries alone, and runs no user code.
//
// An entry with params is a family, and each of its members is a step like any other, so the layers above seldom need
// to know. Members may come from files or from another dataset's values: the graph asks for these through lookups
// (`read.ts`), and is made anew when it learns them. A chain may be very long, so no traversal recurses on its depth.

import { failure, type Location, ObjectCollision } from "../base/errors.ts";
import { quotedList } from "../base/words.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { checkName, foldName, nameProblem } from "../catalog/names.ts";
import { listedValues } from "../catalog/schemas/params.ts";
import { datasetPath, datasetsOf, placeholdersIn, type StepEntry } from "../catalog/schemas/step.ts";
import {
  type Family,
  isSettled,
  membersWith,
  noSuchMember,
  type ReadValues,
  type ValueColumns,
} from "./families/family.ts";
import { findFamilies, type MemberLookups } from "./families/find-members.ts";
import { gather } from "./families/gather.ts";
import {
  combinations,
  fieldsUsedBy,
  fillText,
  matchTemplate,
  type Params,
  templateTest,
  typedValue,
} from "./params.ts";
import { makeStep, type Step } from "./step.ts";

type Locator = (entryName: string, path: JsonPath) => Location;

type DiskLookups = Pick<MemberLookups, "matchFiles" | "pinnedParams" | "absentParams">;

const EMPTY_DISK: DiskLookups = { matchFiles: () => [], pinnedParams: () => [] };

export function fileOfStep({ entryName }: Pick<Step, "entryName">): string {
  return `catalog/transformers/${entryName}.json`;
}

export function isTemporaryOutput(graph: Graph, dataset: string): boolean {
  return graph.producerOf(dataset)?.temporary.includes(dataset) ?? false;
}

/**
 * Which step makes which dataset. Members of a family that are not listed join it when they are first asked for.
 * A family that takes its values from a dataset has the members that its pins tell of, until the graph learns the values.
 */
export class Graph {
  readonly #entries: ReadonlyMap<string, StepEntry>;
  readonly #locate: Locator;
  readonly #disk: DiskLookups;
  readonly #learned = new Map<string, ReadValues>();
  readonly #producers = new Map<string, Step>();
  readonly #folded = new Map<string, string>();
  #families = new Map<string, Family>();
  #familiesByOutput = new Map<string, Family>();
  #listed: Step[] = [];

  constructor(entries: ReadonlyMap<string, StepEntry>, locate: Locator, disk: DiskLookups = EMPTY_DISK) {
    this.#entries = entries;
    this.#locate = locate;
    this.#disk = disk;
    this.#makeSteps();
  }

  /** Every plain step, and the listed or found members of every family: what a bare build makes. */
  get listed(): readonly Step[] {
    return this.#listed;
  }

  /** By the names of their entries. */
  get families(): ReadonlyMap<string, Family> {
    return this.#families;
  }

  /** The outputs of the listed steps. */
  get datasets(): string[] {
    return this.listed.flatMap((step) => step.outputs);
  }

  /** The listed datasets that no listed step reads, or takes its values from. */
  get sinks(): string[] {
    const read = new Set(this.listed.flatMap((step) => [...step.inputs, ...step.decidedBy]));
    return this.datasets.filter((name) => !read.has(name));
  }

  /** The output names of the families, placeholders and all. */
  get templates(): string[] {
    return [...this.#familiesByOutput.keys()];
  }

  /** Takes in the values that were read from datasets. Every step is made anew, so a scope from before is outdated. */
  learn(values: readonly (readonly [ValueColumns, ReadValues])[]): void {
    for (const [columns, read] of values) this.#learned.set(JSON.stringify(columns), read);
    this.#makeSteps();
  }

  /** Drops all that was learned. */
  forget(): void {
    this.#learned.clear();
    this.#makeSteps();
  }

  producerOf(dataset: string): Step | undefined {
    return this.#producers.get(dataset) ?? (this.#families.size > 0 ? this.#match(dataset) : undefined);
  }

  /** The family that has this output, placeholders and all. */
  familyOf(template: string): Family | undefined {
    return this.#familiesByOutput.get(template);
  }

  /** A family that finds its own members, and that has an output of this dataset's form. */
  unlistedFamilyLike(dataset: string): Family | undefined {
    const fits = ([template, family]: [string, Family]): boolean => !family.isListed && templateTest(template)(dataset);
    return this.#familiesByOutput.entries().find(fits)?.[1];
  }

  /** The datasets that a name stands for: itself, one member of a family, or with params left open, the listed ones. */
  expand(name: string, params: Params = {}): string[] {
    const open = placeholdersIn(name);
    const stray = Object.keys(params).find((key) => !open.includes(key));
    if (stray !== undefined) {
      throw failure("BAD_USAGE", `"${name}" has no {${stray}} to fill`, {
        hint:
          this.#families.size > 0 ? `The names with params are ${quotedList(this.templates)}.` : "Leave the param out.",
      });
    }
    const family = this.familyOf(name);
    if (!family) return [fillText(name, params)];
    if (family.isListed) return this.#expandListed(family, name, params);
    const members = membersWith(family, params);
    if (members.length > 0 || !isSettled(family) || Object.keys(params).length === 0) {
      return members.map(({ spelled }) => fillText(name, spelled));
    }
    const settings = Object.entries(params).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
    throw noSuchMember(family, `with ${settings.join(", ")}`);
  }

  /** The member of a family with these params, if the family lists its values and still has just those params. */
  producerOfMember(entryName: string, params: Params = {}): Step | undefined {
    const family = this.#families.get(entryName);
    if (!family?.isListed) return undefined;
    const [template = ""] = datasetsOf(family.entry, "output");
    const keysOf = (object: object = {}): string => Object.keys(object).sort().join();
    if (keysOf(family.entry.params) !== keysOf(params)) return undefined;
    // A pin from when the family found its own members may have a value that no list can.
    if (nameProblem(fillText(template, params))) return undefined;
    return this.#producers.get(this.expand(template, params)[0] ?? "");
  }

  locate(step: Pick<Step, "entryName">, path: JsonPath): Location {
    return this.#locate(step.entryName, path);
  }

  locateDataset(step: Step, side: "input" | "output", dataset: string): Location {
    const fits = (template: string): boolean => matchTemplate(fillText(template, step.spelled), dataset).length > 0;
    const index = datasetsOf(step.entry, side).findIndex(fits);
    const isOnlyForValues = index < 0 && step.entry.params !== undefined && step.decidedBy.includes(dataset);
    return this.locate(step, isOnlyForValues ? ["params"] : datasetPath(step.entry, side, index));
  }

  #makeSteps(): void {
    this.#producers.clear();
    this.#folded.clear();
    this.#families = findFamilies(this.#entries, {
      ...this.#disk,
      locate: this.#locate,
      readValues: (columns) => this.#learned.get(JSON.stringify(columns)),
    });
    this.#familiesByOutput = new Map();
    for (const family of this.#families.values()) {
      for (const template of datasetsOf(family.entry, "output")) {
        if (!this.#familiesByOutput.has(template)) this.#familiesByOutput.set(template, family);
      }
    }
    this.#listed = [...this.#entries].flatMap(([name, entry]) => {
      const members = this.#families.get(name)?.members ?? [{ params: {}, spelled: {} }];
      return members.map(({ params, spelled }) => this.#add(makeStep(name, entry, params, spelled)));
    });
    for (const step of this.#listed) gather(this, step);
  }

  #expandListed({ name, entry }: Family, template: string, params: Params): string[] {
    const fixed = Object.entries(params).map(([key, value]) => [
      key,
      [typedValue(String(value), listedValues(entry.params?.[key]))],
    ]);
    return combinations({ ...entry.params, ...Object.fromEntries(fixed) }).map((values) => {
      const dataset = fillText(template, values);
      checkName(dataset);
      if (!this.#producers.has(dataset)) gather(this, this.#add(makeStep(name, entry, values)));
      return dataset;
    });
  }

  #add(step: Step): Step {
    for (const output of step.outputs) {
      const location = (): Location => this.locateDataset(step, "output", output);
      if (step.entry.params) checkName(output, location);
      const twin = this.#folded.get(foldName(output));
      const other = twin === undefined ? undefined : this.#producers.get(twin);
      if (other) {
        const files = `"${other.name}" (${fileOfStep(other)}) and "${step.name}" (${fileOfStep(step)})`;
        const message =
          twin === output
            ? `"${output}" has two producers: ${files}`
            : `"${twin}" and "${output}" would be one file on a disk that ignores case. Their steps are ${files}`;
        const runTogether = twin === output && other.entry === step.entry;
        const hint = runTogether
          ? "Between the placeholders, put something that is in no value."
          : "Rename one output, or remove one step.";
        throw new ObjectCollision(message, { location: location(), hint });
      }
      this.#producers.set(output, step);
      this.#folded.set(foldName(output), output);
    }
    return step;
  }

  /** Makes a member that is not listed. One of a family whose values are yet to be read stands until they are. */
  #match(dataset: string): Step | undefined {
    const open = [...this.#families.values()].filter(({ isListed, unread }) => isListed || unread.length > 0);
    const matches = open.flatMap(({ name, entry }) =>
      datasetsOf(entry, "output").flatMap((template) =>
        matchTemplate(template, dataset).map((texts) => ({ name, entry, template, texts })),
      ),
    );
    // Once its values are read, a family tells which reading is right, or that none is.
    const unread = matches.find(({ name }) => !this.#families.get(name)?.isListed);
    const [match, rival] = unread ? [unread] : matches;
    if (!match) return undefined;
    if (rival) {
      const readings = matches.map(({ name, template, texts }) => {
        const settings = Object.entries(texts).map(([key, value]) => `${key}=${value}`);
        return `"${template}" with ${settings.join(", ")} (${fileOfStep({ entryName: name })})`;
      });
      throw failure("BAD_NAME", `"${dataset}" is ambiguous: it could be ${readings.join(", or ")}`, {
        hint: `Name the family and give each param: edata load '${match.template}' --param KEY=VALUE. Or list the values under "params".`,
      });
    }
    const { name, entry, texts } = match;
    // A name tells nothing of a member's fields.
    const lacksFields = fieldsUsedBy(entry, Object.keys(texts)).length > 0;
    if (unread && (lacksFields || this.#folded.has(foldName(dataset)))) return undefined;
    const typed = ([key, text]: [string, string]) => [key, typedValue(text, listedValues(entry.params?.[key]))];
    const step = makeStep(name, entry, Object.fromEntries(Object.entries(texts).map(typed)));
    // A number has one spelling in names: "fit-1", and not "fit-1.0".
    return step.outputs.includes(dataset) ? gather(this, this.#add(step)) : undefined;
  }
}
