import { basename, dirname } from "node:path";
import type { JsonObject } from "../../../base/json.ts";
import type { JsonPath } from "../../../catalog/json-file.ts";
import type { Program } from "../../../code/typescript/program.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { lineageOfSource, watchMetadata } from "../../../dataset/lineage.ts";
import { datasourcesOf, keepsReader } from "../../../graph/step.ts";
import { inspectSource } from "../../../sources/inspect.ts";
import type { Source, SourceJob, SourceRequest } from "../../../sources/source.ts";
import { filesListedBy } from "../../../store/listing.ts";
import {
  checkKwargs,
  type InspectContext,
  type InspectedTransformation,
  type InspectRequest,
  type RunningStep,
  type StepKind,
} from "../../kind.ts";
import { inspectFunction } from "../../loader/inspect.ts";

interface SourcePayload {
  source: SourceJob;
  /** The user's own reader, if the read options name one. */
  reader: Program | undefined;
}

const KWARGS = {
  required: ["datasource_name"],
  properties: {
    datasource_name: { type: "string", description: "The entry in catalog/datasources to read." },
    dataset_name: { type: "string", description: "What the next transformation calls the dataset." },
  },
} as const;

/** `edata.fromDatasource`. The datasource's own name is not in the recipe: its bytes, options and metadata are. */
const sourceKind: StepKind<SourcePayload> = {
  async inspect(context, request) {
    checkKwargs({ kwargs: KWARGS }, request);
    const source = await inspectSource(context, sourceRequestOf(context, request));
    return describe(source, context, request);
  },

  // A source never leaves the machine that has its raw files.
  checkHost: async () => ({ differences: [] }),

  async run({ name, kwargs, payload }, running) {
    const { readSource } = await import("../../../sources/read/read-source.ts");
    const { nextFlow } = await import("../../runner/flow.ts");
    const { loadFunction } = await import("../../loader/program-run.ts");
    const { source, reader } = payload;
    const read = reader && (await loadFunction(reader, String(source.options.function), running));
    const userFunction = read && ((files: string[], options: JsonObject) => read(files, options, running.context));
    const scratch = (): string => running.context.scratch;
    const { dataset, guessed } = await readSource(source, { warn: running.warn, userFunction, scratch });
    running.noteGuesses(guessed);
    const path = source.isDataset ? running.pathOf(String(kwargs.dataset_name)) : undefined;
    if (path) await copyListedFiles(dataset, path, running);
    if (!reader) watchMetadata(dataset, lineageOfSource(running.sourceKey));
    // The dataset inherits nothing from the inputs, which pass on to the next transformation beside it.
    const returned = new Map([[kwargs.dataset_name, dataset]]);
    const made = nextFlow(returned, name, { ...running, inputs: new Map() });
    return new Map([...running.inputs, ...made]);
  },
};

export default sourceKind;

/** Puts the files of another project's output at the path that the step declares for them. */
async function copyListedFiles(dataset: AnyDataset, path: string, { job, files }: RunningStep): Promise<void> {
  const listing = filesListedBy(dataset);
  if (!listing) return;
  const { copyFileset } = await import("../../exchange/inputs.ts");
  const isFolder = listing.length !== 1 || Object.values(job.outputPaths).some((declared) => declared.endsWith("/"));
  const data = isFolder ? listing : listing.map((file) => ({ ...file, path: basename(path) }));
  await copyFileset(dataset.with({ data }), { name: job.step, root: files.root, to: isFolder ? path : dirname(path) });
}

function sourceRequestOf({ project }: InspectContext, request: InspectRequest): SourceRequest {
  const { step, transformation, pinned, locate } = request;
  const { kwargs, namePath, kwargsPath } = transformation;
  const { datasource_name: datasource, dataset_name: _, ...options } = kwargs;
  // The short form has the datasource's name at the top of the entry, and not among the kwargs.
  const isShortForm = namePath.length === 1;
  const datasourcePath = isShortForm ? namePath : [...kwargsPath, "datasource_name"];
  const placeOf = (path: JsonPath): JsonPath => (path.length > 0 ? [...kwargsPath, ...path] : datasourcePath);
  return {
    datasource: String(datasource),
    options,
    params: step.params,
    pinned: pinned?.source,
    keepsReader: keepsReader(step),
    pinnedAs: step.outputs[0],
    locate: (path) => locate(placeOf(path)) ?? { file: project.steps.fileOf(step.entryName) },
  };
}

/** What the next transformation calls the dataset. */
function datasetNameOf({ step, transformation: { kwargs } }: InspectRequest): string {
  const isOnlyDataset = step.outputs.length === 1 && step.inputs.length === 0 && datasourcesOf(step).length === 1;
  const byDefault = isOnlyDataset ? step.outputs[0] : kwargs.datasource_name;
  return String(kwargs.dataset_name ?? byDefault);
}

async function describe(
  source: Source,
  context: InspectContext,
  request: InspectRequest,
): Promise<InspectedTransformation<SourcePayload>> {
  const { readFunction } = source;
  const reader = readFunction === undefined ? undefined : await inspectFunction(context, request, readFunction);
  const kwargs = { dataset_name: datasetNameOf(request) };
  return {
    recipe: { function: request.transformation.name, kwargs, source: source.recipe, ...reader?.recipe },
    kwargs,
    runs: "here",
    code: reader?.code,
    source: {
      private: source.private,
      // The user's own reader may set metadata too, and which keys are its own is not followed.
      metadata: reader ? undefined : source.metadata,
      fetchUnknown: source.hasUnknown ? async () => describe(await source.fetchUnknown(), context, request) : undefined,
    },
    prepare: async () => ({ reader: await reader?.program(), source: await source.prepare() }),
    firstChangedFile: () => source.firstChanged(),
  };
}
