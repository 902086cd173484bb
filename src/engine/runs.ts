// The history of runs: every version of a dataset that was built in this checkout, committed or not. A run is a step's
// result with the runs that made its inputs, so two settings that happen to give the same model are still two runs. It
// holds what its pins would, and the code and settings files as they were. That is enough to compare it and to apply it.
//
// There is one small record for each, which never changes, and a file is kept once under its hash. All of it lies in
// the index, which no clean-up deletes and nothing shares.

import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { inFolder, moveIntoPlace, temporaryPath, writeNewFile } from "../base/disk/atomic.ts";
import { isInside, namesIn, portablePath, statIfExists } from "../base/disk/files.ts";
import { unlessForbidden } from "../base/disk/system-errors.ts";
import { failure, NotFoundError } from "../base/errors.ts";
import { type Hash, hashOnce, hexOf } from "../base/hash.ts";
import type { Project } from "../catalog/project.ts";
import type { SealedMetadata } from "../dataset/metadata.ts";
import { REFERENCE } from "../graph/params.ts";
import { datasourcesOf } from "../graph/step.ts";
import { isSecretFile } from "../observe/never-counted.ts";
import { Records } from "../store/index.ts";
import { partsOfDefinition, type Reads } from "../store/reads.ts";
import type { RecipeRecord } from "../store/records.ts";
import { refOf } from "../store/store.ts";
import type { InspectedStep } from "./inspect.ts";
import { keyOfResult, type Measures, measuresOf } from "./logs.ts";
import { type Provenance, provenanceIn, type SoundPin } from "./pins.ts";
import type { Traversal } from "./traversal.ts";

/** A larger file is data, and so are a step's files beyond this many. */
const LARGEST_KEPT_BYTES = 2 ** 20;
const MOST_KEPT_FILES = 500;
const SHORT_ID_DIGITS = 7;

export interface Run {
  /** Its id, a dash, and a hash of its entry's name, by which an entry's runs are found without opening the others. */
  key: string;
  built_at: string;
  made: Provenance;
  outputs: SealedMetadata[];
  /** The keys of the runs that made its inputs, and those inputs that were saved by hand. */
  inputs: string[];
  saved: SealedMetadata[];
  /** The hashes of the files that define the step, and of the other small files that it used, by path. */
  entries: Record<string, Hash>;
  files: Record<string, Hash>;
  private: boolean;
}

export function shortId({ key }: Run): string {
  return key.slice(0, SHORT_ID_DIGITS);
}

export function resultOfRun({ made, outputs }: Run): RecipeRecord {
  return { recipe: made.recipeHash, outputs, read: made.read };
}

export function pinsOfRun({ made, outputs, saved }: Run): SoundPin[] {
  const pin = (metadata: SealedMetadata, by?: Provenance): SoundPin => ({
    ...refOf(metadata),
    edited: false,
    made: by,
  });
  return [...outputs.map((metadata) => pin(metadata, made)), ...saved.map((metadata) => pin(metadata))];
}

export class History {
  readonly #project: Project;
  readonly #records: Records<Run>;
  readonly #files: Records<never>;
  readonly #runs = new Map<string, Run | undefined>();
  readonly #measures = new Map<Run, Measures | null>();
  /** The hash of each file that this command has kept, by its name and by what a step found there. */
  readonly #kept = new Map<string, Hash | undefined>();

  constructor(project: Project) {
    this.#project = project;
    this.#records = new Records(project.paths.index, "history");
    this.#files = new Records(project.paths.index, "history-files");
  }

  get(key: string): Run | undefined {
    return this.#runs.getOrInsertComputed(key, () => this.#records.get(key));
  }

  /** The oldest first. With no entry, those of all. */
  runsOf(entryName?: string): Run[] {
    const ending = entryName === undefined ? "" : endingOf(entryName);
    return this.#where((key) => key.endsWith(ending)).sort((a, b) => (a.built_at < b.built_at ? -1 : 1));
  }

  /** The run whose id starts so. */
  find(id: string): Run {
    const [run, ...others] = id.length < 4 ? [] : this.#where((key) => key.startsWith(id));
    const hint = '"edata compare NAME --runs" lists the runs of a dataset.';
    if (!run) throw new NotFoundError(`There is no run "${id}" in this checkout`, { hint });
    if (others.length === 0) return run;
    const ids = [run, ...others].map(({ key, made }) => `${key.slice(0, 12)} (${made.step})`);
    throw failure("BAD_USAGE", `Several runs start with "${id}"`, { hint: `Name one of ${ids.join(", ")}.` });
  }

  /** Of the runs that no other is made from, those that have one of these runs on their way. */
  endingIn(all: readonly Run[], some: ReadonlySet<Run>): Run[] {
    const inner = new Set(all.flatMap(({ inputs }) => inputs));
    return all.filter((run) => !inner.has(run.key) && this.withUpstream(run).some((each) => some.has(each)));
  }

  /** The run itself, and then all that it is made from. */
  withUpstream(run: Run): Run[] {
    const all = new Set([run]);
    // The loop also visits the runs that it adds.
    for (const { inputs } of all) for (const input of inputs.flatMap((key) => this.get(key) ?? [])) all.add(input);
    return [...all];
  }

  measuresOf(run: Run): Measures | null {
    return this.#measures.getOrInsertComputed(run, () => measuresOf(this.#project.paths, resultOfRun(run)));
  }

  /** Where a file with that content is, if one was kept. It has the extension of its name. */
  pathOf(name: string, hash: Hash): string {
    return this.#files.fileOf(hexOf(hash), /(?<=\.)\w{1,8}$/.exec(basename(name))?.[0] ?? "file");
  }

  /**
   * Keeps the files of a step, unless this command has already. So a build calls it before any step runs and as each
   * ends, and what a person edits afterwards is no part of the run.
   */
  keepFiles(
    { step, transformations, dependedFiles }: InspectedStep,
    read: Reads | undefined,
  ): Pick<Run, "entries" | "files"> {
    const { root, steps, datasources } = this.#project;
    const entries = [steps.fileOf(step.entryName), ...datasourcesOf(step).map((name) => datasources.fileOf(name))];
    const referred = [...JSON.stringify(step.transformations).matchAll(REFERENCE)].map(([, file = ""]) => file);
    const used = [
      ...transformations.map(({ recipe }) => recipe.code),
      ...[dependedFiles?.hashes, step.dependsOn.keys, read?.files, read?.modules],
      ...Object.keys(read?.definitions ?? {}).map((key) => ({ [partsOfDefinition(key).file]: "" })),
    ].flatMap((facts) => Object.entries<unknown>(facts ?? {}));
    const keep = (files: [name: string, fact: unknown][]): Record<string, Hash> => {
      const hashes = files.slice(0, MOST_KEPT_FILES).flatMap(([name, fact]) => {
        const hash = fact !== null && this.#kept.getOrInsertComputed(`${fact} ${name}`, () => this.#keep(name));
        return hash ? [[name, hash]] : [];
      });
      return Object.fromEntries(hashes);
    };
    const names = [...entries.map((path) => portablePath(root, path)), ...referred];
    return { entries: keep(names.map((name) => [name, ""])), files: keep(used) };
  }

  /** Adds a run for each step that a traversal has a result of, and gives their keys by dataset. */
  add({ visits, datasets }: Traversal): Map<string, string> {
    const keys = new Map<string, string>();
    for (const { step, ready, decision, result } of visits.values()) {
      // A plan gives the outputs that a step would have, without its record.
      if (!ready || !result || (!result.record && decision?.action === "restore")) continue;
      const { recipeHash: recipe, read: asPinned } = ready.provenance;
      const record = result.record ?? {
        ...provenanceIn(ready.pins),
        recipe,
        read: asPinned,
        outputs: result.outputs.map(({ metadata }) => metadata),
      };
      const inputs = [...new Set(step.inputs.flatMap((name) => keys.get(name) ?? []))];
      const key = hexOf(hashOnce("xxh64", keyOfResult(record) + inputs)) + endingOf(step.entryName);
      for (const name of step.outputs) keys.set(name, key);
      if (existsSync(this.#records.fileOf(key))) continue;
      const { guessed, read, kept, outputs } = record;
      const run: Run = {
        key,
        built_at: new Date().toISOString(),
        made: { ...ready.provenance, localChanges: undefined, guessed, read, kept },
        outputs,
        inputs,
        saved: step.inputs.flatMap((name) => (keys.has(name) ? [] : (datasets.get(name)?.ref?.metadata ?? []))),
        ...this.keepFiles(ready, read),
        private: ready.private,
      };
      unlessForbidden(() => this.#records.set(key, run));
    }
    return keys;
  }

  #where(fits: (key: string) => boolean): Run[] {
    const keys = namesIn(this.#records.folder).map((name) => basename(name, ".json"));
    return keys.filter(fits).flatMap((key) => this.get(key) ?? []);
  }

  #keep(name: string): Hash | undefined {
    const { root, paths } = this.#project;
    const path = resolve(root, name);
    const stats = statIfExists(path);
    const isData = isInside(paths.raw, path) || (stats?.size ?? 0) > LARGEST_KEPT_BYTES;
    if (!stats?.isFile() || isData || !isInside(root, path) || isSecretFile(name)) return undefined;
    const content = readFileSync(path);
    const hash = hashOnce("sha256", content);
    const copy = this.pathOf(name, hash);
    if (!existsSync(copy)) {
      unlessForbidden(() => {
        // At the top of the index, a sweep finds what a kill has left.
        const temporary = temporaryPath(paths.index);
        writeNewFile(temporary, content, { mode: stats.mode & 0o777 });
        inFolder(dirname(copy), () => moveIntoPlace(temporary, copy));
      });
    }
    return hash;
  }
}

function endingOf(entryName: string): string {
  return `-${Bun.hash.crc32(entryName).toString(16)}`;
}
