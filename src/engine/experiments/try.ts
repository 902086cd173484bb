// `edata try` builds a dataset for each combination of some settings, and leaves the project as it is. Each trial is an
// ordinary build in a mirror of the project, in which those settings have been edited. So a script needs no change, and
// what it is seen to read has the same names as in the project.
//
// The project is mirrored once, at the start, and each trial gets a copy of that, so people can go on editing. A trial
// has its own catalog and outputs. It shares the cache, the local record and the history of runs with the project, and
// that is how its results outlive it.

import { cpSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join, relative } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { namesIn } from "../../base/disk/files.ts";
import { shareFolder } from "../../base/disk/mirror.ts";
import { toEasydataError } from "../../base/disk/system-errors.ts";
import { type EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { hashOnce, hexOf } from "../../base/hash.ts";
import { getOwn } from "../../base/json.ts";
import { allSettledOrThrow, Limiter } from "../../base/task.ts";
import { decodeText } from "../../base/text.ts";
import { type Project, projectAt, shownPath } from "../../catalog/project.ts";
import { mentionsOf } from "../../observe/mention.ts";
import { unlockFolders } from "../../store/disk-files.ts";
import { takeLease, withLock } from "../../store/lock.ts";
import type { ReadyStep } from "../decide.ts";
import type { EngineEvent } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import { Allocator, type MachineLimits } from "../executors/resources.ts";
import type { Subject } from "../history/versions.ts";
import { nameRealFiles, wholeMirror, writeInMirror } from "../mirror.ts";
import { GitIgnore } from "../outputs/gitignore.ts";
import { closedBits } from "../outputs/protect.ts";
import { build } from "../run/build.ts";
import { History } from "../runs.ts";
import { type Scope, scopeOfNames } from "../scope.ts";
import { Workspace } from "../workspace.ts";
import { type Place, placesOf, withValue } from "./settings.ts";

const COPY_AS_IT_IS = { recursive: true, verbatimSymlinks: true, preserveTimestamps: true };

/** The JSON of a value, for each setting. */
export type Combination = Record<string, string>;

export interface Trial {
  combination: Combination;
  /** The key of the run that each target has, by its name. */
  runs: Map<string, string>;
  errors: EasydataError[];
}

export interface TryOptions extends MachineLimits {
  /** How many trials go on at once. By default, as many as steps can on this machine. */
  atOnce: number | undefined;
  executorFor(workspace: Workspace, scope: Scope): Promise<Executor | undefined>;
}

/** A failure is in its trial, and stops no other. */
export async function tryAll(
  workspace: Workspace,
  { name, params }: Subject,
  { combinations, ...options }: TryOptions & { combinations: readonly Combination[] },
): Promise<Trial[]> {
  const { project, task } = workspace;
  const { steps } = scopeOfNames(workspace, [name], { params });
  const places = new Map<string, Place[]>();
  for (const key of Object.keys(combinations[0] ?? {})) places.set(key, await placesOf(project, steps, key));

  workspace.cache(GitIgnore).addOwnFiles();
  // The results go into the project's cache, and may be private.
  closedBits(workspace);
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  const folder = cleanUp.adopt(temporaryPath(project.paths.scratch), discard);
  const start = wholeMirror(workspace, join(folder, "start"));
  const trials = new Trials(workspace, { ...options, name, params, folder, start, places });
  const members = Map.groupBy(steps, ({ entryName }) => entryName).entries();
  task.emit({
    type: "planned",
    steps: steps.length * combinations.length,
    members: new Map(members.map(([entry, some]) => [entry, some.length * combinations.length])),
  });
  const slots = new Limiter(options.atOnce ?? trials.allocator.jobs);
  const done = await allSettledOrThrow(combinations.map((combination) => slots.run(() => trials.run(combination))));
  throwIfInterrupted(task.signal);
  warnOfUnused(workspace, name, { places, trials: done });
  return done;
}

/** Rows that are all alike would otherwise say that the setting makes no difference. */
function warnOfUnused(
  { project, task }: Workspace,
  name: string,
  { places, trials }: Pick<Setup, "places"> & { trials: Trial[] },
): void {
  const history = new History(project);
  const runs = trials.flatMap((trial) => [...trial.runs.values()].flatMap((key) => history.get(key) ?? []));
  const used = runs.flatMap((run) => history.withUpstream(run));
  const isUsed = (file: string): boolean =>
    used.some((run) => getOwn(run.entries, file) ?? getOwn(run.files, file) ?? getOwn(run.made.read?.files, file));
  for (const [key, [{ file = "" } = {}]] of runs.length > 0 ? places : []) {
    if (isUsed(file)) continue;
    const hint = `If a program that edata cannot watch reads it, add it to that step's "depends_on".`;
    task.emit({
      type: "warning",
      message: `No step on the way to "${name}" used ${file}, so ${key} had no effect`,
      hint,
    });
  }
}

interface Setup extends TryOptions, Subject {
  folder: string;
  start: string;
  places: ReadonlyMap<string, Place[]>;
}

/** The trials of one command, and what they have in common. */
class Trials {
  readonly allocator: Allocator;
  readonly #workspace: Workspace;
  readonly #setup: Setup;
  /** For each step as it stands in some trial, its first run. */
  readonly #firstRuns = new Map<string, Promise<unknown>>();

  constructor(workspace: Workspace, setup: Setup) {
    this.allocator = new Allocator(setup);
    this.#workspace = workspace;
    this.#setup = setup;
  }

  async run(combination: Combination): Promise<Trial> {
    const { project: real, task } = this.#workspace;
    const { folder, start } = this.#setup;
    throwIfInterrupted(task.signal);
    const label = Object.entries(combination)
      .map(([key, json]) => `${key}=${json}`)
      .join(",");
    const name = `try-${hexOf(hashOnce("xxh64", label))}`;
    const root = join(folder, name, relative(join(folder, "start"), start));
    // These two are the project's, so that they are still there after a failure.
    const [logs, checkpoints] = [join(real.paths.logs, name), join(real.paths.checkpoints, name)];
    return withLock({ folder: real.paths.locks, subject: `the trial of ${label}`, task }, async () => {
      const trial: Trial = { combination, runs: new Map(), errors: [] };
      try {
        cpSync(join(folder, "start"), join(folder, name), COPY_AS_IT_IS);
        const project = { ...projectAt(root), mirrorOf: real, edited: await this.#edited(combination) };
        shareFolder(logs, project.paths.logs);
        shareFolder(checkpoints, project.paths.checkpoints);
        writeInMirror(root, project.edited);
        // A checkpoint holds while its files keep their times, and this trial's edit is the same each time.
        for (const file of Object.keys(project.edited)) {
          const { atime, mtime } = statSync(join(start, file));
          utimesSync(join(root, file), atime, mtime);
        }
        Object.assign(trial, await this.#build(project, label));
        for (const error of trial.errors) {
          nameRealFiles(error, { mirror: root, root: real.root });
          error.hint &&= error.hint.replaceAll(shownPath(project, project.paths.logs), shownPath(real, logs));
        }
      } finally {
        unlockFolders(join(folder, name));
        discard(join(folder, name));
        if (trial.runs.size > 0 && trial.errors.length === 0) discard(logs);
        if (namesIn(checkpoints).length === 0) discard(checkpoints);
      }
      return trial;
    });
  }

  async #edited(combination: Combination): Promise<Record<string, string>> {
    const { places, start } = this.#setup;
    const texts = new Map<string, string>();
    for (const [key, json] of Object.entries(combination)) {
      for (const place of places.get(key) ?? []) {
        const text = texts.get(place.file) ?? decodeText(readFileSync(join(start, place.file)), place.file);
        texts.set(place.file, await withValue(text, place, json));
      }
    }
    return Object.fromEntries(texts);
  }

  async #build(project: Project, label: string): Promise<Pick<Trial, "runs" | "errors">> {
    const { task, offline } = this.#workspace;
    const { name, params, executorFor } = this.#setup;
    const emit = (event: EngineEvent): void => {
      if (event.type === "warning") nameRealFiles(event, { mirror: project.root, root: this.#workspace.project.root });
      if (event.type === "step-ended")
        task.emit({ ...event, report: { ...event.report, step: `${event.report.step}[${label}]` } });
      else if ("step" in event) task.emit({ ...event, step: `${event.step}[${label}]` });
      else if (event.type !== "planned" && !(event.type === "transfer" && event.action === "place")) task.emit(event);
    };
    await using workspace = new Workspace(project, { signal: task.signal, emit }, { offline });
    let scope: Scope;
    try {
      scope = scopeOfNames(workspace, [name], { params });
    } catch (error) {
      return { runs: new Map(), errors: [toEasydataError(error)] };
    }
    const { runs, errors, datasets } = await build(workspace, scope, {
      publish: [],
      keepGoing: true,
      isRun: true,
      allocator: this.allocator,
      executor: await executorFor(workspace, scope),
      inTurn: (ready, run) => this.#inTurn(workspace, ready, run),
    });
    const targets = scope.again().targets.filter((target) => datasets.has(target));
    return { runs: new Map(targets.map((target) => [target, runs.get(target) ?? ""])), errors };
  }

  /**
   * A step that stands alike in several trials runs in one of them first. The others then find its result, or else run
   * side by side. Where no pin tells what it reads, the files that it names stand for those.
   */
  async #inTurn<T>(workspace: Workspace, { observed, provenance }: ReadyStep, run: () => Promise<T>): Promise<T> {
    const { recipeHash, read } = provenance;
    const used = read ?? (observed && (await mentionsOf(workspace, observed, { counted: [] })).facts);
    const key = JSON.stringify([recipeHash, used]);
    const first = this.#firstRuns.get(key);
    const own = first ? first.then(run, run) : run();
    if (!first) this.#firstRuns.set(key, own);
    return own;
  }
}
