import { foldName, nameProblem } from "../../catalog/names.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import type { Original } from "./original.ts";
import { Ports } from "./ports.ts";

/** Gives Easydata's names, which may be any text, names that edata accepts and that differ on every disk. */
class Names {
  readonly #given = new Map<string, string>();
  readonly #taken = new Set<string>();
  readonly #renamed: (old: string, name: string) => void;

  constructor(renamed: (old: string, name: string) => void) {
    this.#renamed = renamed;
  }

  of(old: string): string {
    const known = this.#given.get(old);
    if (known !== undefined) return known;
    const name = this.fresh(old);
    this.#given.set(old, name);
    if (name !== old) this.#renamed(old, name);
    return name;
  }

  fresh(wanted: string): string {
    const stem = nameProblem(wanted)
      ? [...wanted.replace(/^\.+|[^\p{L}\p{M}\p{N}_.-]+/gu, "_")].slice(0, 48).join("") || "_"
      : wanted;
    let name = stem;
    for (let i = 2; this.#taken.has(foldName(name)); i++) name = `${stem}_${i}`;
    this.#taken.add(foldName(name));
    return name;
  }
}

/** The new project, as far as it has been worked out. Nothing here touches the disk. */
export class Conversion {
  readonly original: Original;
  /** By their new names. */
  readonly datasources = new Map<string, DatasourceEntry>();
  readonly steps = new Map<string, StepEntry>();
  /** Other files to write, by their path from the new root or, for `rawFiles`, from data/raw. */
  readonly files = new Map<string, string | Uint8Array>();
  readonly rawFiles = new Map<string, string>();
  readonly ports = new Ports();
  /** What did not carry over as it was. */
  readonly notes = new Set<string>();
  readonly datasetNames = this.#names("dataset");
  readonly datasourceNames = this.#names("datasource");
  readonly stepNames = this.#names("step");

  constructor(original: Original) {
    this.original = original;
  }

  #names(noun: string): Names {
    return new Names((old, name) => this.notes.add(`The ${noun} ${JSON.stringify(old)} is now called "${name}".`));
  }
}
