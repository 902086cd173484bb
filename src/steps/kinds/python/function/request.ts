import { rmSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { JsonObject } from "../../../../base/json.ts";
import { peekAtMetadata } from "../../../../dataset/watched-metadata.ts";
import type { Params } from "../../../../graph/params.ts";
import { resultKindOf } from "../../../../store/listing.ts";
import { numericSeed } from "../../../exchange/files.ts";
import type { Action, RunningStep } from "../../../kind.ts";
import { MODULE_FOLDERS, type PythonProgram } from "./program.ts";

/** What src/python/edata/_step/run.py is asked to do. Its paths are absolute. */
export interface PythonRequest {
  name: string;
  kwargs: JsonObject;
  params: Params;
  seed: number;
  root: string;
  searchPath: string[];
  sources: [module: string, file: string, text: string][];
  /** The names of the inputs. Those of a gathered family are in a list of their own. */
  inputs: (string | string[])[];
  /** The inputs that list files. One has a folder once those have been copied there. */
  filesets: { name: string; folder?: string }[];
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

export function requestFor(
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
    params: job.params,
    seed: numericSeed(job.seed),
    root: files.root,
    searchPath: MODULE_FOLDERS.map((name) => join(files.root, name)),
    sources: action.payload.sources.map(({ module, path, text }) => [module, resolve(files.root, path), text]),
    inputs: action === job.actions[0] ? asDeclared(names, action.payload.families) : names,
    filesets: filesets.map(([name]) => ({ name })),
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

/** Returns the path of the file. The outcome of an earlier attempt is removed. */
export function writeRequest(request: PythonRequest): string {
  const path = join(dirname(request.outcomeFile), "request.json");
  rmSync(request.outcomeFile, { force: true });
  writeFileSync(path, JSON.stringify(request));
  return path;
}

function asDeclared(names: readonly string[], families: PythonProgram["families"]): PythonRequest["inputs"] {
  const remaining = [...names];
  return families.map((size) => (size === null ? (remaining.shift() ?? "") : remaining.splice(0, size)));
}
