import type { Outline } from "../dataset/file/outline.ts";
import type { State } from "../engine/plan/plan.ts";

export type { State };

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
}

/** What every picture of the graph is drawn from. Steps come after those that make their inputs. */
export interface GraphModel {
  datasets: DatasetNode[];
  steps: StepNode[];
}
