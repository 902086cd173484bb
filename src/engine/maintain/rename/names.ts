import { failure, NotFoundError, ObjectCollision } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { checkName, foldName } from "../../../catalog/names.ts";
import type { Project } from "../../../catalog/project.ts";
import { datasetsOf, PLACEHOLDER, placeholdersIn } from "../../../catalog/schemas/step.ts";
import { refuseReservedName } from "../../../catalog/windows-names.ts";
import { fillText, matchTemplate } from "../../../graph/params.ts";
import { entryNameOf } from "../../../graph/step.ts";

export type Renamed = "step" | "dataset" | "datasource";

/** One renaming: what has the old name, and what every name in the catalog becomes. */
export class Renaming {
  readonly from: string;
  readonly to: string;
  /** A step, a dataset and a datasource may share a name, as those of `add source` do. All of them are renamed. */
  readonly what: Renamed[] = [];
  /** The outputs as the entries spell them. */
  readonly #declared: Set<string>;

  constructor(project: Project, from: string, to: string) {
    this.from = from;
    this.to = to;
    this.#declared = new Set([...project.steps.all().values()].flatMap((entry) => datasetsOf(entry, "output")));
    const families = [...this.#declared].filter((name) => name.includes("{"));
    const familyOf = (name: string): string | undefined =>
      this.#declared.has(name) ? undefined : families.find((family) => matchTemplate(family, name).length > 0);
    const names: Record<Renamed, string[]> = {
      step: project.steps.names(),
      dataset: [...this.#declared, ...project.pins.names()],
      datasource: project.datasources.names(),
    };
    this.what = (["step", "dataset", "datasource"] as const).filter((kind) => names[kind].includes(from));
    if (this.what.length === 0) {
      throw new NotFoundError(`There is no step, dataset or datasource "${from}"`, {
        hint: didYouMean(from, Object.values(names).flat()) ?? 'Run "edata list" to see the catalog.',
      });
    }
    const family = this.what.includes("dataset") ? familyOf(from) : undefined;
    if (family) {
      throw failure("BAD_USAGE", `"${from}" is one member of a family`, {
        hint: `Rename all of it: edata mv '${family}' NEW.`,
      });
    }
    this.#checkNewName();
    for (const kind of this.what) {
      const others = names[kind].filter((name) => this[kind](name) === name);
      const taken = new Set(others.map(foldName));
      const clash = names[kind]
        .map((name) => this[kind](name))
        .find((name, i) => name !== names[kind][i] && taken.has(foldName(name)));
      if (clash) throw new ObjectCollision(`There is a ${kind} "${clash}" already`, { hint: "Choose another name." });
    }
  }

  /** The new name of a step's entry, or of a member of a family. */
  step(name: string): string {
    const isRenamed = this.what.includes("step") && entryNameOf(name) === this.from;
    return isRenamed ? this.to + name.slice(this.from.length) : name;
  }

  dataset(name: string): string {
    if (!this.what.includes("dataset")) return name;
    if (name === this.from) return this.to;
    // Another step's output may happen to have the form of the renamed family's names.
    const [values] = this.#declared.has(name) ? [] : matchTemplate(this.from, name);
    return values ? fillText(this.to, values) : name;
  }

  datasource(name: string): string {
    return this.what.includes("datasource") && name === this.from ? this.to : name;
  }

  #checkNewName(): void {
    const { from, to } = this;
    if (from === to) throw failure("BAD_USAGE", "The new name is the old one", { hint: "Give another name." });
    const keysOf = (name: string): string => [...new Set(placeholdersIn(name))].sort().join("}, {");
    if (keysOf(from) !== keysOf(to)) {
      throw failure("BAD_USAGE", `"${to}" does not have the same placeholders as "${from}"`, {
        hint: keysOf(from) ? `Use {${keysOf(from)}} in the new name.` : "Leave out the braces.",
      });
    }
    checkName(to.replace(PLACEHOLDER, "x"));
    refuseReservedName(to);
  }
}
