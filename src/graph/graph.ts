import { failure, type Location, ObjectCollision } from "../base/errors.ts";
import { formatCount, quotedList } from "../base/words.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { checkName, foldName } from "../catalog/names.ts";
import { datasetPath, datasetsOf, placeholdersIn, type StepEntry } from "../catalog/schemas/step.ts";
import { combinations, fillText, matchTemplate, type Params, typedValue } from "./params.ts";
import { makeStep, type Step } from "./step.ts";

export type Locator = (entryName: string, path: JsonPath) => Location;

const MAX_MEMBERS = 100_000;

export function fileOfStep({ entryName }: Pick<Step, "entryName">): string {
  return `catalog/transformers/${entryName}.json`;
}

/** Which step makes which dataset. Members of a family that are not listed join it when they are first asked for. */
export class Graph {
  /** Every plain step, and the listed members of every family: what a bare build makes. */
  readonly listed: readonly Step[];
  readonly #producers = new Map<string, Step>();
  readonly #folded = new Map<string, string>();
  readonly #families: [name: string, entry: StepEntry][] = [];
  readonly #locate: Locator;

  constructor(entries: ReadonlyMap<string, StepEntry>, locate: Locator) {
    this.#locate = locate;
    const listed: Step[] = [];
    for (const [name, entry] of entries) {
      if (Object.keys(entry.params ?? {}).length > 0) this.#families.push([name, entry]);
      for (const params of this.#members(name, entry)) listed.push(this.#add(makeStep(name, entry, params)));
    }
    this.listed = listed;
    for (const step of listed) this.#gather(step);
  }

  /** The outputs of the listed steps. */
  get datasets(): string[] {
    return this.listed.flatMap((step) => step.outputs);
  }

  /** The listed datasets that no listed step reads. */
  get sinks(): string[] {
    const read = new Set(this.listed.flatMap((step) => step.inputs));
    return this.datasets.filter((name) => !read.has(name));
  }

  /** The output names of the families, placeholders and all. */
  get templates(): string[] {
    return this.#families.flatMap(([, entry]) => datasetsOf(entry, "output"));
  }

  producerOf(dataset: string): Step | undefined {
    return this.#producers.get(dataset) ?? (this.#families.length > 0 ? this.#match(dataset) : undefined);
  }

  /** The datasets that a name stands for: itself, one member of a family, or with params left open, the listed ones. */
  expand(name: string, params: Params = {}): string[] {
    const open = placeholdersIn(name);
    const stray = Object.keys(params).find((key) => !open.includes(key));
    if (stray !== undefined) {
      throw failure("BAD_USAGE", `"${name}" has no {${stray}} to fill`, {
        hint:
          this.#families.length > 0
            ? `The names with params are ${quotedList(this.templates)}.`
            : "Leave the param out.",
      });
    }
    const family = this.#familyOf(name);
    if (!family) return [fillText(name, params)];
    const [entryName, entry] = family;
    const fixed = Object.entries(params).map(([key, value]) => [
      key,
      [typedValue(String(value), entry.params?.[key] ?? [])],
    ]);
    return combinations({ ...entry.params, ...Object.fromEntries(fixed) }).map((values) => {
      const dataset = fillText(name, values);
      checkName(dataset);
      if (!this.#producers.has(dataset)) this.#gather(this.#add(makeStep(entryName, entry, values)));
      return dataset;
    });
  }

  /** The member of a family with these params, if the family still has just those. */
  producerOfMember(entryName: string, params: Params = {}): Step | undefined {
    const entry = this.#families.find(([name]) => name === entryName)?.[1];
    const [template] = entry ? datasetsOf(entry, "output") : [];
    if (
      !template ||
      Object.keys(entry?.params ?? {})
        .sort()
        .join() !== Object.keys(params).sort().join()
    )
      return undefined;
    return this.#producers.get(this.expand(template, params)[0] ?? "");
  }

  locate(step: Step, path: JsonPath): Location {
    return this.#locate(step.entryName, path);
  }

  locateDataset(step: Step, side: "input" | "output", dataset: string): Location {
    const fits = (template: string): boolean => matchTemplate(fillText(template, step.params), dataset).length > 0;
    return this.locate(step, datasetPath(step.entry, side, datasetsOf(step.entry, side).findIndex(fits)));
  }

  #familyOf(template: string): [string, StepEntry] | undefined {
    return this.#families.find(([, entry]) => datasetsOf(entry, "output").includes(template));
  }

  #members(name: string, { params }: StepEntry): Params[] {
    if (!params) return [{}];
    const count = Object.values(params).reduce((product, values) => product * values.length, 1);
    if (count <= MAX_MEMBERS) return combinations(params);
    throw failure(
      "BAD_CATALOG",
      `Step "${name}" lists ${formatCount(count)} combinations of params; the limit is ${formatCount(MAX_MEMBERS)}`,
      {
        location: this.#locate(name, ["params"]),
        hint: "List fewer. A value that is not listed can still be loaded.",
      },
    );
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
        throw new ObjectCollision(message, { location: location(), hint: "Rename one output, or remove one step." });
      }
      this.#producers.set(output, step);
      this.#folded.set(foldName(output), output);
    }
    return step;
  }

  /** Replaces each input that still has a placeholder by the listed members of its family. */
  #gather(step: Step): Step {
    if (!step.inputs.some((input) => input.includes("{"))) return step;
    const inputs = datasetsOf(step.entry, "input").flatMap((template, i) => {
      const filled = fillText(template, step.params);
      const [open] = placeholdersIn(filled);
      if (open === undefined) return [filled];
      const own = placeholdersIn(template).filter((key) => Object.hasOwn(step.params, key));
      const members = this.#familyOf(template)
        ? this.expand(template, Object.fromEntries(own.map((key) => [key, step.params[key] ?? ""])))
        : this.#familyOf(filled) && this.expand(filled);
      const listed =
        members ??
        this.datasets.filter(
          (name) => this.#producers.get(name)?.entry.params && matchTemplate(filled, name).length > 0,
        );
      if (listed.length > 0) {
        const described = listed.map((name) => ({ name, params: this.#paramsIn(template, name) }));
        step.gathered.push({ template, position: i, members: described });
        return listed;
      }
      throw failure(
        "BAD_CATALOG",
        `Step "${step.name}" gathers "${template}", but no step lists a dataset of that form`,
        {
          location: this.locate(step, datasetPath(step.entry, "input", i)),
          hint: `List values under "params" in the step that makes them, or declare "${open}" under "params" here.`,
        },
      );
    });
    step.inputs = [...new Set(inputs)];
    return step;
  }

  /** The value of each placeholder of a template in the name of a member. */
  #paramsIn(template: string, member: string): Params {
    const params = this.#producers.get(member)?.params ?? {};
    if (fillText(template, params) !== member) return matchTemplate(template, member)[0] ?? {};
    return Object.fromEntries(placeholdersIn(template).map((key) => [key, params[key] ?? ""]));
  }

  #match(dataset: string): Step | undefined {
    const matches = this.#families.flatMap(([name, entry]) =>
      datasetsOf(entry, "output").flatMap((template) =>
        matchTemplate(template, dataset).map((texts) => ({ name, entry, template, texts })),
      ),
    );
    const [match, rival] = matches;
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
    const params = Object.entries(texts).map(([key, text]) => [key, typedValue(text, entry.params?.[key] ?? [])]);
    return this.#gather(this.#add(makeStep(name, entry, Object.fromEntries(params))));
  }
}
