import { mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readTextIfExists } from "../../../base/disk/files.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { writeDatasetFile } from "../../../dataset/file/write.ts";
import type { Action, RunningStep } from "../../kind.ts";
import { readParcel, receiveDataset, type SentDataset } from "./parcel.ts";

const IMPORTS_PACKAGE = /^\s*(import|from) edata\b/m;
/** The variables, placeholders and kwargs that have to do with the files of the inputs. */
const NAMES_INPUT_FILES = /edata_(inputs|targets)|\{(input|target)|"(input_format|stdin)"/i;

type OfferedInput = [name: string, datasetFile: string, path: string | null];

/** Lets Python code in a step use `edata.load`, `Dataset.load` and `dump`. See src/python/edata/_backends.py. */
export interface PythonOffer {
  /** The variable to run Python with. */
  env: { EDATA_STEP: string };
  /** A folder for the files that go between the two. */
  folder: string;
  /** Call it once Python has ended. It adds the datasets that the code dumped to those of the step. */
  collect(): void;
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
  const collect = (): void => {
    const namesRead = readTextIfExists(join(folder, "metadata-read"))?.split(/\r?\n/) ?? [];
    // Python has looked at the metadata in these inputs' files. Looking at it here too makes it count for the step.
    for (const name of namesRead) licensesRead.add(inputs.get(name)?.metadata.license);
    const dumps = readdirSync(folder).filter((file) => file.endsWith(".dump"));
    for (const file of dumps.sort()) {
      const [name, sent] = readParcel<[string, SentDataset]>(join(folder, file));
      running.dumped.set(name, receive(sent));
    }
  };
  return { env: { EDATA_STEP: manifest }, folder, collect, receive };
}

/**
 * The step as it is when its inputs are written as files for a script or notebook. Code that gets them through the
 * package alone is given none, which spares it the conversion and its limits.
 */
export function withInputsForFiles(running: RunningStep, code: string): RunningStep {
  const needsNoFiles = IMPORTS_PACKAGE.test(code) && !NAMES_INPUT_FILES.test(code);
  return needsNoFiles ? { ...running, inputs: new Map() } : running;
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
