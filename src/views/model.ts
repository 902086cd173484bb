// Views turn results and plans into text, Markdown and HTML. They return strings and print nothing, and whatever comes
// from a user's data is escaped for the form that it goes into. Every view of the graph draws this one model.

import type { Outline } from "../dataset/file/reader.ts";
import type { State } from "../engine/plan.ts";
import type { Paint } from "./style.ts";

export type { State };

export interface Picture {
  name: string;
  /** A `data:` URL, unless it was left out. */
  url?: string;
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
  sample?: { columns: string[]; rows: string[][]; rowCount: number; columnCount: number } | undefined;
  /** What it takes on disk, in words, and the files of it that are pictures. Only for the page. */
  size?: string;
  pictures?: Picture[];
  /** What is left out of those or out of date, and what is wrong with the dataset itself. Only for the page. */
  caveat?: string | undefined;
  error?: string | undefined;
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

export type Vertex = ({ kind: "dataset" } & DatasetNode) | ({ kind: "step" } & StepNode);

/** Datasets and steps in one list, so that an index tells apart a step and a dataset of the same name. */
export interface Bipartite {
  vertices: Vertex[];
  edges: [from: number, to: number][];
}

export function bipartite({ datasets, steps }: GraphModel): Bipartite {
  const vertices: Vertex[] = datasets.map((dataset) => ({ kind: "dataset", ...dataset }));
  const indexes = new Map(datasets.map(({ name }, i) => [name, i]));
  const edges: Bipartite["edges"] = [];
  const known = (names: string[]): number[] => [...new Set(names)].flatMap((name) => indexes.get(name) ?? []);
  for (const step of steps) {
    const index = vertices.push({ kind: "step", ...step }) - 1;
    for (const input of known(step.inputs)) edges.push([input, index]);
    for (const output of known(step.outputs)) edges.push([index, output]);
  }
  return { vertices, edges };
}

/** A vertex's name, and for the dataset of a family, the counts of its members. */
export function labelLines({ kind, name, count }: Vertex): string[] {
  return kind === "dataset" && count ? [name, count] : [name];
}

/** What a step does, in a few words. */
export function stepSummary({ datasources, transformations }: StepNode): string {
  return [...datasources.map((name) => `datasource ${name}`), ...transformations].join(", ");
}

interface StateLook {
  meaning: string;
  fill: string;
  stroke: string;
  terminal: keyof Paint;
}

/** How every picture of the graph shows a state. */
export const STATES: Record<State, StateLook> = {
  current: { meaning: "Up to date", fill: "#dcf5e3", stroke: "#2b8a4b", terminal: "green" },
  missing: { meaning: "As pinned, but not at hand", fill: "#eef0f3", stroke: "#6b7686", terminal: "dim" },
  stale: { meaning: "Its recipe has changed", fill: "#ffe9bd", stroke: "#b26a00", terminal: "yellow" },
  new: { meaning: "It has no pin yet", fill: "#dbeafe", stroke: "#2563c9", terminal: "cyan" },
  waiting: { meaning: "Something upstream has to run first", fill: "#eee4fb", stroke: "#7c4dc4", terminal: "yellow" },
  error: { meaning: "It cannot be planned", fill: "#fde0de", stroke: "#c9302c", terminal: "red" },
};
