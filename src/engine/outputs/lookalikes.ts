// Outputs come and go with builds, so they are no part of what a listing counts as. But a step that finds its inputs by
// a glob would find a new output of that type too. These lookalikes are told to `observe/`, so that the step runs again
// once one is there. It then passes over the file, or reads it and is told which input it lacks.

import { posix } from "node:path";
import type { Graph } from "../../graph/graph.ts";
import type { Step } from "../../graph/step.ts";
import { needsOf } from "../../graph/traverse.ts";
import { type OutputPath, outputPathsOf } from "./output-paths.ts";

/** The pattern of all files of this type in this folder. */
export function globOf(path: string): string {
  return posix.join(posix.dirname(path), `*${posix.extname(path)}`);
}

interface Lookup {
  count: number;
  /** The outputs that fit each pattern: all, and those of steps that are in no family. */
  outputs: Record<"all" | "single", Map<string, OutputPath[]>>;
  readers: Map<string, Step[]>;
}

export class Lookalikes {
  readonly #lookups = new WeakMap<Graph["listed"], Lookup>();

  /** The outputs in a folder that have the type of one of a step's inputs there, and that could be its inputs too. */
  in(graph: Graph, { step, inputs, folder }: { step: Step; inputs: readonly string[]; folder: string }): string[] {
    const globs = new Set(inputs.filter((path) => posix.dirname(path) === folder).map(globOf));
    if (globs.size === 0) return [];
    const { outputs, readers } = this.#lookupFor(graph);
    // The members of a family have their files side by side, and each is given its own.
    const byGlob = step.entry.params ? outputs.single : outputs.all;
    const own = new Set([...step.inputs, ...step.outputs]);
    const others = [...globs].flatMap((glob) => byGlob.get(glob) ?? []).filter(({ dataset }) => !own.has(dataset));
    const downstream = new Set(others.length > 0 ? [step] : []);
    // The set grows while it is walked.
    for (const each of downstream) {
      for (const reader of each.outputs.flatMap((name) => readers.get(name) ?? [])) downstream.add(reader);
    }
    return others.filter((output) => !downstream.has(output.step)).map(({ path }) => path);
  }

  /** A graph's list of steps grows as members are found. */
  #lookupFor({ listed }: Graph): Lookup {
    const known = this.#lookups.get(listed);
    if (known?.count === listed.length) return known;
    const byGlob = (steps: readonly Step[]): Map<string, OutputPath[]> =>
      Map.groupBy(steps.flatMap(outputPathsOf), ({ path }) => globOf(path));
    const outputs = { all: byGlob(listed), single: byGlob(listed.filter(({ entry }) => !entry.params)) };
    const lookup: Lookup = { count: listed.length, outputs, readers: new Map() };
    for (const step of listed) for (const name of needsOf(step)) lookup.readers.getOrInsert(name, []).push(step);
    this.#lookups.set(listed, lookup);
    return lookup;
  }
}
