import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { Names } from "../new-entries.ts";
import type { Original } from "./original.ts";
import { Ports } from "./ports.ts";
import { KeptFunctions } from "./python/kept-functions.ts";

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
  readonly python: KeptFunctions;
  /** What did not carry over as it was. */
  readonly notes = new Set<string>();
  /** The new names of the datasets that could not keep their old ones. */
  readonly renamedDatasets = new Map<string, string>();
  readonly datasetNames = this.#names("dataset", this.renamedDatasets);
  readonly datasourceNames = this.#names("datasource");
  readonly stepNames = this.#names("step");

  constructor(original: Original) {
    this.original = original;
    this.python = new KeptFunctions(original.root);
  }

  #names(noun: string, renamed?: Map<string, string>): Names {
    return new Names((old, name) => {
      renamed?.set(old, name);
      this.notes.add(`The ${noun} ${JSON.stringify(old)} is now called "${name}".`);
    });
  }
}
