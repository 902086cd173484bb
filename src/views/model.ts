import type { Outline } from "../dataset/file/outline.ts";
import type { State } from "../engine/plan.ts";

export type { State };

export interface Picture {
  name: string;
  /** A `data:` URL. */
  url: string;
}

export interface DatasetNode {
  name: string;
  state: State;
  /** The step that makes it; `null` for one saved with `dump()`. */
  step: string | null;
  descr?: string | undefined;
  license?: string | undefined;
  /** Of each attribute. Only for the page, and only where the dataset is at hand. */
  outlines?: Record<string, Outline> | undefined;
  /** The first rows of `data` as text, where it has rows. Only for the page. */
  sample?: { columns: string[]; rows: string[][] } | undefined;
  /** What it takes on disk, in words, and the files of it that are pictures. Only for the page. */
  size?: string;
  pictures?: Picture[];
  picturesLeftOut?: number;
  /** Where it stands for one output of a whole family: those datasets, and their number and states in words. */
  members?: DatasetNode[];
  count?: string;
}

export interface StepNode {
  name: string;
  state: State;
  /** Why it is not current, in words. */
  reasons: string[];
  inputs: string[];
  outputs: string[];
  datasources: string[];
  /** The names of its functions, and the paths of its scripts and notebooks. */
  transformations: string[];
  /** The family that it is a member of. */
  family?: string | undefined;
  /** Where it stands for a whole family: the members, and their number and states in words. */
  members?: StepNode[];
  count?: string;
}

/** A family as its entry spells it, placeholders and all. */
export interface FamilyNode extends Pick<StepNode, "name" | "inputs" | "outputs" | "datasources" | "transformations"> {
  /** The datasets that have to be built before its members are known. */
  waitsFor: string[];
  /** Why it has no members. */
  error?: string | undefined;
}

/** What every picture of the graph is drawn from. Steps come after those that make their inputs. */
export interface GraphModel {
  datasets: DatasetNode[];
  steps: StepNode[];
  families?: FamilyNode[];
}
