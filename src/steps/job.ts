import type { ErrorJson } from "../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import type { Ignore } from "../catalog/schemas/config.ts";
import type { Lineage } from "../dataset/lineage.ts";
import type { SealedMetadata } from "../dataset/metadata.ts";
import type { Params } from "../graph/params.ts";
import type { Step } from "../graph/step.ts";
import type { Use } from "../observe/filter.ts";
import type { Entry } from "../observe/journal.ts";
import type { UserCode } from "../observe/places.ts";
import type { RunnerEnded, Way } from "../observe/system/protocol.ts";
import type { ResultKind } from "../store/listing.ts";
import type { Recipe } from "./recipe.ts";

/**
 * A step as it is sent to whatever runs it: a process here, or a worker elsewhere.
 * It is plain JSON, with no path of this machine unless it reads a datasource.
 */
export interface Job {
  step: string;
  recipe: Recipe;
  recipeHash: Hash;
  algorithm: ValueAlgorithm;
  seed: number | string;
  params: Params;
  inputs: SealedMetadata[];
  /** The kinds of its inputs and datasources. An output that is not under `files` is a value, or of one of these. */
  givenKinds: ResultKind[];
  outputs: string[];
  /** For each output, the keys that the entry merges over its metadata. */
  metadata: Record<string, JsonObject>;
  /** For the outputs that are files or folders, their paths from the project's root. A folder's ends in a slash. */
  outputPaths: Record<string, string>;
  /** For those that are several files, all the paths. */
  fileLists: Step["fileLists"];
  /** The outputs whose files are not stored. */
  temporary: string[];
  /** The inputs that have to lie at paths of the project before the step starts. */
  inputPaths: Record<string, DeclaredPath>;
  actions: Action[];
  /** What `depends_on` names. */
  dependsOn: Step["dependsOn"];
  /** The values of its `depends_on.keys`, as the variables that it finds them in. */
  variables: Record<string, string>;
  /** Present if it runs people's code or a program. `watch` is false where its entry says so. */
  observed:
    | { watch: boolean; ignore: Ignore; code: Pick<UserCode, "files" | "args" | "texts" | "isFingerprinted">[] }
    | undefined;
  /** In seconds. */
  timeout?: number | undefined;
}

/** One transformation, with all that it takes to run it. */
export interface Action<Payload = unknown> {
  name: string;
  kwargs: JsonObject;
  payload: Payload;
}

/** The path that a step's entry declares for one of its outputs, and the key that it is under. */
export interface DeclaredPath {
  key: "files" | "export";
  path: string;
  /** For an output of several files, all the paths. `path` is the first. */
  list?: string[] | undefined;
}

/** All the paths that a job's outputs have under `files`. */
export function outputFilesOf({ outputPaths, fileLists }: Job): { name: string; path: string }[] {
  const all = Object.entries({ ...outputPaths, ...fileLists });
  return all.flatMap(([name, paths]) => [paths].flat().map((path) => ({ name, path })));
}

export function allPathsOf({ path, list }: DeclaredPath): string[] {
  return list ?? [path];
}

/** Where a job's files are on the machine that runs it. */
export interface JobFiles {
  root: string;
  /** In the order of the job's inputs. */
  inputs: string[];
  /** In the order of the job's outputs. */
  outputs: string[];
  cache: string;
  /** The folder of what is known about files. */
  index: string;
  scratch: string;
  /** The path of the step's log, without an extension. */
  logStem: string;
  /** Absent where nothing of the run is kept. */
  checkpoint?: Checkpoint | undefined;
  /** Variables that the step gets on top of the runner's own. */
  env: Record<string, string>;
  /** For each path of an output that is a link to another disk, where it leads. */
  linked?: Record<string, string>;
  /** Why the system is not to watch it, if it is not. */
  unwatched?: string | undefined;
  /** When the build began, for a runner that outlasts one. */
  since?: number | undefined;
  /** Present when the step has the terminal, under `edata debug` and `edata record`. */
  foreground?: Foreground | undefined;
}

/** Where a step keeps what the next run may go on from. */
export interface Checkpoint {
  folder: string;
  /** The folder for what its runs have used. */
  notes: string;
  /** Stands for all that is known to count before the step runs. */
  stamp: string;
  /** What the values of variables are hashed with. */
  key: string;
}

/** How a step runs with the terminal. */
export interface Foreground {
  /** Present if it is being debugged: the project's root. The job's may be that of a mirror. */
  realRoot?: string;
  /** The address at which Bun's inspector waits for a debugger before the step starts. */
  inspector?: string | undefined;
  /** What the step prints goes to stderr, because stdout is for JSON. */
  keepsStdoutClear: boolean;
}

/** What a runner process says of a job that it has done. */
export interface RunnerResult {
  outputs: SealedMetadata[];
  guessed?: JsonObject | undefined;
  /** All that it was seen to do, if it runs people's code or a program. */
  journal: Entry[] | undefined;
  /** For each path under `files`, the signature of its files as they were stored. */
  signatures: Record<string, Hash>;
  /** For each output, how its metadata came about. It is absent if the step looked at its inputs' metadata. */
  lineages?: Lineage[] | undefined;
  /** The most memory that the step's processes had at one time, where the system tells. */
  peakBytes?: number | undefined;
  /** How long it ran, without the time that it waited in a queue. */
  durationMs?: number | undefined;
}

/** A job's result, with no path of the machine that ran it. */
export interface JobResult extends Omit<RunnerResult, "journal" | "signatures"> {
  use: Use | undefined;
}

/** What a running step says. */
export type StepSignal =
  | Notice
  | { type: "progress"; fraction: number }
  | { type: "output"; line: string }
  /** A line that the next one replaces, such as a progress bar. It is shown, and not logged. */
  | { type: "status"; line: string };

export type ToRunner = { type: "job"; job: Job; files: JobFiles } | { type: "abort" };

export type FromRunner =
  | { type: "started"; pid: number; way: Way | undefined }
  | RunnerEnded
  | { type: "signal"; signal: StepSignal }
  | { type: "done"; result: RunnerResult; reusable: boolean }
  | { type: "failed"; error: ErrorJson };
