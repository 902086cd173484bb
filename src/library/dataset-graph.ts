import { basename, join } from "node:path";
import { statIfExists } from "../base/disk/files.ts";
import { failure, NotFoundError } from "../base/errors.ts";
import { hexOf } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import { refuseInsideStep } from "../base/own-process.ts";
import { didYouMean } from "../base/words.ts";
import { openProject, type Project } from "../catalog/project.ts";
import { datasetsOf, PLACEHOLDER, type StepEntry } from "../catalog/schemas/step.ts";
import type { Data, Dataset } from "../dataset/dataset.ts";
import type { ProjectOptions } from "../dataset/options.ts";
import { readSoundPin } from "../engine/pins.ts";
import { graphWith, readGraph } from "../graph/read.ts";
import type { Step } from "../graph/step.ts";
import { needsOf, type TraversalKind, upstreamOf, walkUpstream } from "../graph/traverse.ts";

const PUNCTUATION_AT_EITHER_END = /^[-_.]+|[-_.]+$/g;
const NOT_NAME_CHARACTERS = /[^\p{L}\p{M}\p{N}_-]+/gu;

/** A step's entry, with the keys that it has in the catalog. */
interface EdgeOptions extends StepEntry {
  /** The name of the entry. The default is its first output. */
  name?: string;
  /** Replace a different entry of that name. */
  overwriteCatalog?: boolean;
}

/** The step's first output, without placeholders: "cases-{date}" gives "cases". */
function defaultStepName(entry: StepEntry): string {
  const firstOutput = String(datasetsOf(entry, "output")[0] ?? "");
  return firstOutput.replace(PLACEHOLDER, "").replace(PUNCTUATION_AT_EITHER_END, "") || "step";
}

/**
 * The datasets of a project and the steps between them. It reads the catalog afresh for every question.
 * A family that takes its values from a dataset has the members that have pins.
 */
export class DatasetGraph {
  readonly #project: Project;

  private constructor(project: Project) {
    this.#project = project;
  }

  /** Throws if the catalog is not valid. */
  static load(options: ProjectOptions = {}): DatasetGraph {
    const project = openProject(options.project);
    const graph = readGraph(project);
    upstreamOf(graph, graph.datasets);
    return new DatasetGraph(project);
  }

  /** The names of the datasets that steps make or read. */
  get nodes(): string[] {
    const names = readGraph(this.#project).listed.flatMap(({ inputs, outputs }) => [...inputs, ...outputs]);
    return [...new Set(names)].sort();
  }

  /** The names of the steps. */
  get edges(): string[] {
    return readGraph(this.#project).listed.map(({ name }) => name);
  }

  /** The datasets that are made from no other. */
  get sources(): string[] {
    const graph = readGraph(this.#project);
    return this.nodes.filter((name) => !graph.producerOf(name)?.inputs.length);
  }

  /** The datasets from which no other is made. */
  get sinks(): string[] {
    return readGraph(this.#project).sinks.sort();
  }

  /** Writes a step to the catalog, unless it would give a dataset two producers or make a cycle. Returns its name. */
  addEdge({ name: given, overwriteCatalog = false, ...entry }: EdgeOptions): string {
    const name = given ?? defaultStepName(entry);
    graphWith(
      this.#project,
      { name, entry },
      { overwrite: overwriteCatalog, howToOverwrite: "pass overwriteCatalog: true" },
    );
    this.#project.steps.set(name, entry);
    return name;
  }

  /** Like `addEdge`, for a step with no inputs. With a datasource, the output is named after it by default. */
  addSource(options: Omit<EdgeOptions, "input_dataset" | "input_datasets">): string {
    const { datasource_name: datasource } = options;
    if (datasetsOf(options, "input").length > 0)
      throw failure("BAD_USAGE", "A source has no inputs", { hint: "Use addEdge." });
    if (datasource !== undefined && !datasource.includes("{") && !this.#project.datasources.has(datasource)) {
      const hint =
        didYouMean(datasource, this.#project.datasources.names()) ?? "Call updateCatalog() on the DataSource first.";
      throw new NotFoundError(`There is no datasource "${datasource}"`, { hint });
    }
    return this.addEdge(
      datasetsOf(options, "output").length > 0 ? options : { ...options, output_dataset: datasource },
    );
  }

  /**
   * The datasets and steps that lead to a dataset, each after those that it needs. Unless it is `exhaustive`, the walk
   * stops at a step whose inputs are all stored as pinned.
   */
  traverse(
    name: string,
    options: { kind?: TraversalKind; exhaustive?: boolean } = {},
  ): { nodes: string[]; edges: string[] } {
    const { kind = "breadth-first", exhaustive = false } = options;
    if (kind !== "breadth-first" && kind !== "depth-first") {
      throw failure("BAD_USAGE", `There is no traversal "${kind}"`, { hint: 'Use "breadth-first" or "depth-first".' });
    }
    const graph = readGraph(this.#project);
    if (!graph.producerOf(name) && !this.#project.pins.has(name)) {
      throw new NotFoundError(`There is no dataset "${name}"`, {
        hint: didYouMean(name, graph.datasets) ?? "See the graph's nodes.",
      });
    }
    const follow = (step: Step): boolean => exhaustive || !needsOf(step).every((input) => this.#isStored(input));
    const nodes = walkUpstream(graph, name, { kind, follow }).reverse();
    return { nodes, edges: [...new Set(nodes.flatMap((node) => graph.producerOf(node)?.name ?? []))] };
  }

  /**
   * Builds a dataset and returns it. `exhaustive` reruns all that it is made from, and checks each result against its
   * pin. With `writeDataset: false` it stays in the cache, and is not put in `data/processed`.
   */
  async generate<D = Data, T = Data>(
    name: string,
    options: { exhaustive?: boolean; writeDataset?: boolean } = {},
  ): Promise<Dataset<D, T>> {
    refuseInsideStep(`generate("${name}")`);
    const [{ withWorkspace }, { load, oneTarget }] = await Promise.all([
      import("./session.ts"),
      import("../engine/run/load.ts"),
    ]);
    const { exhaustive, writeDataset = true } = options;
    const dataset = await withWorkspace({ project: this.#project.root }, (workspace) =>
      load(workspace, oneTarget(workspace, name), { exhaustive, publish: writeDataset ? [name] : [] }),
    );
    return dataset as Dataset<D, T>;
  }

  #isStored(name: string): boolean {
    const pin = readSoundPin(this.#project, name);
    return pin !== undefined && statIfExists(join(this.#project.paths.cache, `${hexOf(pin.id)}.dataset`)) !== undefined;
  }
}

interface NotebookOptions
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
