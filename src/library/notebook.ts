import { basename } from "node:path";
import type { JsonObject } from "../base/json.ts";
import type { ProjectOptions } from "../dataset/options.ts";
import { DatasetGraph, type EdgeOptions } from "./dataset-graph.ts";

const NOT_NAME_CHARACTERS = /[^\p{L}\p{M}\p{N}_-]+/gu;

export interface NotebookOptions
  extends ProjectOptions,
    Omit<EdgeOptions, "transformations" | "datasource_name" | "datasource_opts"> {
  /** The other kwargs of `edata.notebook`, such as `kernel` or `output_format`. */
  kwargs?: JsonObject;
}

/**
 * Adds a step that runs a notebook, given by its path from the project's root. The step is named after the notebook
 * by default. Returns that name; `Dataset.load` on an output then runs it.
 */
export function notebookAsTransformer(path: string, { project, kwargs, ...edge }: NotebookOptions): string {
  const name = basename(path, ".ipynb").replace(NOT_NAME_CHARACTERS, "-");
  return DatasetGraph.load({ project }).addEdge({
    name,
    ...edge,
    transformations: [["edata.notebook", { path, ...kwargs }]],
  });
}
