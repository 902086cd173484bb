import { foldName, nameProblem } from "../../catalog/names.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import type { Original } from "./original.ts";
import { Ports } from "./ports.ts";

const UNSAFE_IN_NAME = /^\.+|[^\p{L}\p{M}\p{N}_.-]+/gu;
const MAX_REPAIRED_NAME_LENGTH = 48;

function repairName(name: string): string {
  const characters = [...name.replace(UNSAFE_IN_NAME, "_")];
  return characters.slice(0, MAX_REPAIRED_NAME_LENGTH).join("") || "_";
}

/**
 * Maps Easydata's names, which may be any text, to names that edata accepts. No two of them clash as file names, even
 * on a disk that ignores case.
 */
class Names {
  readonly #given = new Map<string, string>();
  readonly #taken = new Set<string>();
  readonly #renamed: (old: string, name: string) => void;

  constructor(renamed: (old: string, name: string) => void) {
    this.#renamed = renamed;
  }

  /** The new name for an old one, which is the same on every call. */
  of(old: string): string {
    const known = this.#given.get(old);
    if (known !== undefined) return known;
    const name = this.fresh(old);
    this.#given.set(old, name);
    if (name !== old) this.#renamed(old, name);
    return name;
  }

  /** A name that has not been given out yet, as close to the wanted one as it can be. */
  fresh(wanted: string): string {
    const stem = nameProblem(wanted) ? repairName(wanted) : wanted;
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
