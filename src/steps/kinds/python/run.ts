import { writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { errnoOf, fileError } from "../../../base/disk/system-errors.ts";
import { failure, messageOf } from "../../../base/errors.ts";
import { getOwn, type JsonObject, parseOrUndefined } from "../../../base/json.ts";
import { projectAt } from "../../../catalog/project.ts";
import type { ModuleSource } from "../../../code/python/fingerprint.ts";
import type { ImportsAhead } from "../../../code/python/imports-ahead.ts";
import {
  findInterpreter,
  type Interpreter,
  MODULE_FOLDERS,
  packageFoldersOf,
} from "../../../code/python/interpreter.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { peekAtMetadata } from "../../../dataset/lineage.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { isMatrix, isTypedArray } from "../../../dataset/typed-arrays.ts";
import { WRITE_FORMATS, writeFormatOf } from "../../../formats/list.ts";
import type { Journal } from "../../../observe/journal.ts";
import { observePython, PythonJournal } from "../../../observe/python.ts";
import { resultKindOf } from "../../../store/listing.ts";
import { asHandedOver, leaveCtrlCToProgram, numericSeed } from "../../exchange/files.ts";
import { cannotStart, endedEarly, type PythonFailure, raisedError } from "../../exchange/python/failure.ts";
import { offerToPython, type PythonOffer } from "../../exchange/python/offer.ts";
import { readParcel, type SentDataset } from "../../exchange/python/parcel.ts";
import type { Action } from "../../job.ts";
import type { RunningStep } from "../../kind.ts";
import { foldersForPython } from "../../runner/checkpoint.ts";
import { type Flow, nextFlow } from "../../runner/flow.ts";
import { type Ending, type Launch, runPython } from "./server.ts";

/** What it takes to run a Python function, here or on a worker. */
export interface PythonProgram {
  /** The text that was hashed, which is the text that runs. */
  sources: ModuleSource[];
  /** The JSON of the kwargs that JavaScript would spell otherwise. */
  spellings: Record<string, string>;
  /** The JSON of the step's params, where it spells a number otherwise than JavaScript does. */
  params?: string | undefined;
  /** The top-level modules that the code imports from outside the project and the standard library. */
  imports: string[];
  ahead: ImportsAhead;
  /** The packages that provide those on the machine that planned the step. A worker needs the same versions. */
  versions: Record<string, string>;
  /** For each input as the entry declares it: null for one dataset, and for a gathered family its number of members. */
  families: (number | null)[];
}

interface Outcome {
  failure: PythonFailure | null;
}

/** What the function returned. One value that is not the step's last has no name. */
interface Returned {
  datasets: [name: string | null, dataset: SentDataset][];
  /** The tables for outputs that are files. */
  files: [path: string, dataset: SentDataset][];
}

export async function runFunction(action: Action<PythonProgram>, running: RunningStep): Promise<Flow> {
  const interpreter = findInterpreter(projectAt(running.files.root));
  if (!interpreter.exists) throw cannotStart(interpreter, "there is no such program");
  const { files, observer } = running;
  const python = await observePython(observer, foldersForPython(running));
  const offer = await offerToPython(running, action);
  const { EDATA_OBSERVE_JOURNAL, ...ofServer } = python.env;
  const request = requestFor(action, running, {
    folder: offer.folder,
    variables: {
      EDATA_OBSERVE_JOURNAL,
      EDATA_CHECKPOINT: asHandedOver(files.root, running.context.checkpoint),
      ...offer.env,
    },
  });
  const launch = {
    program: interpreter.program,
    env: environmentWith(ofServer),

    installedAt: packageFoldersOf(interpreter, files.root).map((folder) => statIfExists(folder)?.mtimeMs),
  };
  const { exitCode, preloading } = await runRequest(launch, request, { running, interpreter });
  const outcome = parseOrUndefined(readTextIfExists(request.outcomeFile)) as Outcome | undefined;
  python.collect(() => interpreter, preloading);
  noteFingerprinted(observer.journal, request);
  if (outcome?.failure) throw raisedError(outcome.failure, interpreter, running);
  if (!outcome || exitCode !== 0) throw endedEarly(exitCode, interpreter);
  return nextFlow(await receiveOutputs(request, offer, running), action.name, running);
}

function environmentWith(observing: Record<string, string>): Launch["env"] {
  return {
    // No window opens for a figure, and a figure is the same with and without a display.
    MPLBACKEND: "Agg",
    ...(process.platform === "win32" ? { PYTHONUTF8: "1" } : {}),
    ...process.env,
    ...observing,
    // Python otherwise orders its sets anew in every run, and holds back what it prints.
    PYTHONHASHSEED: "0",
    PYTHONUNBUFFERED: "1",
  };
}

/** The libraries for values come first, whatever the code's own order, so that most steps' imports begin alike. */
function importsFor({ ahead, imports }: PythonProgram, inputs: Flow): string[] {
  if (!ahead.allowsOthers) return ahead.names;
  const wanted = new Set([...imports, ...ahead.names]);
  const values = [...inputs.values()].map(({ data }) => data);
  if (values.some(isTable)) wanted.add(wanted.has("polars") || wanted.has("pyarrow") ? "pyarrow" : "pandas");
  if (wanted.has("polars") || wanted.has("pandas")) wanted.add("pyarrow");
  if (wanted.has("pyarrow") || values.some((value) => isTypedArray(value) || isMatrix(value))) wanted.add("numpy");
  return [...new Set([...["numpy", "pyarrow", "pandas"].filter((name) => wanted.has(name)), ...ahead.names])];
}

async function runRequest(
  launch: Launch,
  request: PythonRequest,
  { running, interpreter }: { running: RunningStep; interpreter: Interpreter },
): Promise<Ending> {
  const { files, inputs } = running;
  const path = join(dirname(request.outcomeFile), "request.json");
  const aheadJournal = new PythonJournal(running.context.scratch);
  writeFileSync(path, JSON.stringify({ ...request, aheadJournal: aheadJournal.path }));
  const copyFilesets = async (names: string[]): Promise<void> => {
    const { copyFileset } = await import("../../exchange/inputs.ts");
    for (const name of names) {
      const [dataset, to] = [inputs.get(name), getOwn(request.filesets, name)];
      if (dataset && to) await copyFileset(dataset, { name, root: files.root, to });
    }
  };
  using _ctrlC = leaveCtrlCToProgram(files);
  try {
    const filesets = Object.keys(request.filesets);
    const ending = await runPython(launch, { path, running, aheadJournal, filesets, copyFilesets });
    if (ending.leftProcesses) running.retireProcess();
    return ending;
  } catch (error) {
    throw errnoOf(error) ? cannotStart(interpreter, messageOf(error)) : error;
  }
}

/** No fingerprint has the code under `if __name__ == "__main__":`, so where that has run, the modules count whole. */
function noteFingerprinted(journal: Journal, { sources }: PythonRequest): void {
  if (sources.some(([, file]) => journal.of("script").has(file))) return;
  for (const [, file] of sources) journal.note("in-recipe", file);
}

/** One dataset, or several by name. */
async function receiveOutputs(request: PythonRequest, offer: PythonOffer, running: RunningStep): Promise<unknown> {
  const { datasets, files } = readParcel<Returned>(request.parcelFile);
  for (const [path, sent] of files) await writeTable(path, offer.receive(sent), running);
  const made = offer.collect();
  for (const [name, sent] of datasets) {
    if (name === null) return offer.receive(sent);
    made.set(name, offer.receive(sent));
  }
  const [missing] = running.job.outputs.filter((name) => running.pathOf(name) === undefined);
  if (made.size === 0 && missing !== undefined) {
    throw failure("STEP_FAILED", `"${request.name}" returned nothing for "${missing}"`, {
      hint: 'Return its value. If the function writes a file, give the output that path under the step\'s "files".',
    });
  }
  return made;
}

async function writeTable(path: string, dataset: AnyDataset, { warn }: RunningStep): Promise<void> {
  const format = writeFormatOf(path);
  if (!format) {
    throw failure("STEP_FAILED", `Cannot tell a format for the returned value from the name "${basename(path)}"`, {
      hint: `End the path in one of ${WRITE_FORMATS.join(", ")} or pkl, or write the file in the function.`,
    });
  }
  const { writeValue } = await import("../../../formats/write.ts");
  const { value, note } = (await import("../../../formats/logical.ts")).withLogicalNote(dataset);
  try {
    await using file = await open(path, "w");
    await writeValue(value, format, (chunk) => file.writeFile(chunk), { note, warn });
  } catch (error) {
    throw fileError("write", path, error);
  }
}

/** What src/python/edata/_step/run.py is asked to do. Its paths are absolute. */
interface PythonRequest {
  name: string;
  kwargs: JsonObject;
  spellings: Record<string, string>;
  /** As JSON. */
  params: string;
  seed: number;
  root: string;
  searchPath: string[];
  /** What to import before the project's code. */
  ahead: string[];
  sources: [module: string, file: string, text: string][];
  /** The names of the inputs. Those of a gathered family are in a list of their own. */
  inputs: (string | string[])[];
  /** The inputs that list files, each with the folder that those are copied to if the function asks for a path. */
  filesets: Record<string, string>;
  fileOutputs: [name: string, path: string, isFolder: boolean][];
  /** Whether what the function returns are the step's outputs. */
  isLast: boolean;
  scratch: string;
  /** The variables that differ from step to step, and so are not in the environment of a server. */
  variables: Record<string, string>;
  /** Python writes what the function made to the first, and how it went to the second. */
  parcelFile: string;
  outcomeFile: string;
}

function requestFor(
  action: Action<PythonProgram>,
  running: RunningStep,
  { folder, variables }: { folder: string; variables: Record<string, string> },
): PythonRequest {
  const { job, files } = running;
  const names = [...running.inputs.keys()];
  const filesets = [...running.inputs].filter(([, dataset]) => resultKindOf(peekAtMetadata(dataset)).type !== "value");
  return {
    name: action.name,
    kwargs: action.kwargs,
    spellings: action.payload.spellings,
    params: action.payload.params ?? JSON.stringify(job.params),
    seed: numericSeed(job.seed),
    root: files.root,
    searchPath: MODULE_FOLDERS.map((name) => join(files.root, name)),
    ahead: importsFor(action.payload, running.inputs),
    sources: action.payload.sources.map(({ module, path, text }) => [module, resolve(files.root, path), text]),
    inputs: action === job.actions[0] ? asDeclared(names, action.payload.families) : names,
    filesets: Object.fromEntries(filesets.map(([name]) => [name, join(folder, "filesets", name)])),
    fileOutputs: Object.entries(job.outputPaths).map(([name, path]) => [
      name,
      running.pathOf(name) ?? resolve(files.root, path),
      path.endsWith("/"),
    ]),
    isLast: action === job.actions.at(-1),
    scratch: join(folder, "scratch"),
    variables,
    parcelFile: join(folder, "returned.parcel"),
    outcomeFile: join(folder, "outcome.json"),
  };
}

function asDeclared(names: readonly string[], families: PythonProgram["families"]): PythonRequest["inputs"] {
  const remaining = [...names];
  return families.map((size) => (size === null ? (remaining.shift() ?? "") : remaining.splice(0, size)));
}
