import type { DatasetNode, GraphModel, StepNode } from "./model.ts";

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
