import { mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readTextIfExists } from "../../../base/disk/files.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { writeDatasetFile } from "../../../dataset/file/write.ts";
import type { Action } from "../../job.ts";
import type { RunningStep } from "../../kind.ts";
import type { Flow } from "../../runner/flow.ts";
import { readParcel, receiveDataset, type SentDataset } from "./parcel.ts";

type OfferedInput = [name: string, datasetFile: string, path: string | null];

/** Lets Python code in a step use `edata.load`, `Dataset.load` and `dump`. See src/python/edata/_backends.py. */
export interface PythonOffer {
  /** The variable to run Python with. */
  env: { EDATA_STEP: string };
  /** A folder for the files that go between the two. */
  folder: string;
  /** Call it once Python has ended. It gives the datasets that the code dumped. */
  collect(): Flow;
  /** Makes a dataset of one that Python has sent in another way. */
  receive(sent: SentDataset): AnyDataset;
}

/** `action` is the transformation that is running. Python maps the inputs of the first straight from the cache. */
export async function offerToPython(running: RunningStep, action: Pick<Action, "kwargs">): Promise<PythonOffer> {
  const { job, context, inputs } = running;
  const folder = mkdtempSync(join(context.scratch, "python-"));
  const isFirst = job.actions[0]?.kwargs === action.kwargs;
  const offered = isFirst ? storedInputs(running) : await writeInputs(running, folder);
  const manifest = join(folder, "manifest.json");
  writeFileSync(manifest, JSON.stringify({ inputs: offered, outputs: job.outputs }));

  const licensesRead = new Set<string | undefined>();
  const receive = (sent: SentDataset): AnyDataset => {
    // A licence that was only carried over from one input gives way to that of all, as it does in TypeScript.
    if (licensesRead.has(sent.metadata.license)) delete sent.metadata.license;
    return receiveDataset(sent, job.algorithm);
  };
  const collect = (): Flow => {
    const namesRead = readTextIfExists(join(folder, "metadata-read"))?.split(/\r?\n/) ?? [];
    // Python has looked at the metadata in these inputs' files. Looking at it here too makes it count for the step.
    for (const name of namesRead) licensesRead.add(inputs.get(name)?.metadata.license);
    const dumps = readdirSync(folder).filter((file) => file.endsWith(".dump"));
    const sent = dumps.sort().map((file) => readParcel<[string, SentDataset]>(join(folder, file)));
    return new Map(sent.map(([name, dataset]) => [name, receive(dataset)]));
  };
  return { env: { EDATA_STEP: manifest }, folder, collect, receive };
}

function storedInputs({ job, files, pathOf }: RunningStep): OfferedInput[] {
  return job.inputs.map(({ dataset_name: name }, i) => [name, files.inputs[i] ?? "", pathOf(name) ?? null]);
}

/** What an earlier transformation of the step made is in memory only. */
async function writeInputs({ job, inputs, pathOf }: RunningStep, folder: string): Promise<OfferedInput[]> {
  const declared = new Set(job.inputs.map(({ dataset_name }) => dataset_name));
  const offered: OfferedInput[] = [];
  for (const [name, dataset] of inputs) {
    const file = join(folder, `${offered.length}.dataset`);
    await writeDatasetFile(file, dataset, { name, algorithm: job.algorithm });
    offered.push([name, file, (declared.has(name) && pathOf(name)) || null]);
  }
  return offered;
}
