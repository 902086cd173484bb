// The errors that several parts of the engine give, and the signals with which a build changes its course.

import { posix, resolve } from "node:path";
import { namesIn } from "../base/disk/files.ts";
import { type EasydataError, NotFoundError, ValidationError } from "../base/errors.ts";
import { canonicalJson, getOwn } from "../base/json.ts";
import { didYouMean, quotedList } from "../base/words.ts";
import type { Project } from "../catalog/project.ts";
import { fileOfStep, type Graph } from "../graph/graph.ts";
import { entryNameOf, type Step } from "../graph/step.ts";
import type { DatasetRef } from "../store/store.ts";
import { outputPathsOf } from "./outputs/output-paths.ts";
import type { SoundPin } from "./pins.ts";

const LIKELY_CAUSES =
  'The likely causes are the clock, unseeded randomness, the network, and a file or variable that is not in "depends_on".';

export function pinEdited(
  project: Project,
  dataset: string,
  fix = 'run "edata build --accept" to write it anew',
): EasydataError {
  return new ValidationError(
    `The pin of "${dataset}" was edited by hand or by a merge: it no longer matches its own hashes`,
    {
      code: "PIN_EDITED",
      location: { file: project.pins.fileOf(dataset) },
      hint: `Restore it with git, or ${fix}. To change a description, use "metadata" in the step's entry.`,
    },
  );
}

function buildHint(dataset: string): string {
  return `Run a plain "edata build ${dataset}", and commit the pin.`;
}

export function notPinned(project: Project, dataset: string): EasydataError {
  return new ValidationError(`"${dataset}" has no pin to be checked against`, {
    code: "NOT_PINNED",
    location: { file: project.pins.fileOf(dataset) },
    hint: buildHint(dataset),
  });
}

export function mismatch(
  project: Project,
  { got, pinned }: { got: DatasetRef; pinned: SoundPin },
  run: {
    step: string;
    sameRecipe: boolean;
    exhaustive?: boolean | undefined;
    missed?: readonly string[];
    excuse?: string | undefined;
  },
): EasydataError {
  const name = got.metadata.dataset_name;
  const pinnedHash = (attribute: string): string | undefined => getOwn(pinned.metadata.hashes, attribute);
  const gotHash = (attribute: string): string | undefined => getOwn(got.metadata.hashes, attribute);
  const attributes = Object.keys({ ...pinned.metadata.hashes, ...got.metadata.hashes });
  const changedAttributes = attributes.filter((attribute) => pinnedHash(attribute) !== gotHash(attribute));
  const keys = Object.keys({ ...pinned.metadata, ...got.metadata });
  const changedKeys = keys.filter((key) => canonicalJson(pinned.metadata[key]) !== canonicalJson(got.metadata[key]));

  const hashLine = (attribute: string): string =>
    `${attribute}: pinned ${pinnedHash(attribute) ?? "nothing"}, got ${gotHash(attribute) ?? "nothing"}`;
  const differences =
    changedAttributes.length > 0
      ? changedAttributes.map(hashLine)
      : [`metadata ${quotedList(changedKeys)}: pinned id ${pinned.id}, got ${got.id}`];
  const firstDifference = changedAttributes[0] ? ["hashes", changedAttributes[0]] : changedKeys.slice(0, 1);
  const what = run.sameRecipe
    ? `step "${run.step}" gave another result for the same recipe`
    : `step "${run.step}" has changed since it was pinned`;
  const message = [`"${name}" does not match its pin: ${what}`, ...differences].join("\n  ");
  // A plain build would find the pinned result at hand, and so run nothing.
  const acceptCommand = run.exhaustive ? `edata build --accept --exhaustive ${name}` : "edata build --accept";
  const cause = run.missed?.length
    ? `The pinned run read ${quotedList(run.missed)}, which this run did not find.`
    : run.excuse
      ? `The step ${run.excuse}.`
      : LIKELY_CAUSES;
  return new ValidationError(message, {
    location: project.pins.locate(name, firstDifference),
    hint: run.sameRecipe ? `${cause} If the new result is right, run "${acceptCommand}".` : buildHint(name),
  });
}

/** For a dataset that no step makes, and that was not saved with `dump()` either. */
export function unproduced(
  at: { project: Project; graph: Graph },
  dataset: string,
  need: { target: string; neededBy: Step | undefined; pin: SoundPin | undefined },
): EasydataError {
  const { project, graph } = at;
  const { target, neededBy, pin } = need;
  const formerStep = pin?.made && entryNameOf(pin.made.step);
  const hint = formerStep
    ? `Restore ${fileOfStep({ entryName: formerStep })} with git, or add a step that makes "${dataset}".`
    : unknownDatasetHint(at, dataset);
  const reason = formerStep ? `: ${whyNoLongerMade(project, formerStep)}` : "";
  if (neededBy) {
    const message = `Cannot build "${target}": step "${neededBy.name}" needs "${dataset}", which nothing produces${reason}`;
    return new NotFoundError(message, { location: graph.locateDataset(neededBy, "input", dataset), hint });
  }
  const message = formerStep ? `Nothing produces "${dataset}"${reason}` : `There is no dataset "${dataset}"`;
  return new NotFoundError(message, { hint });
}

function whyNoLongerMade(project: Project, step: string): string {
  return project.steps.has(step) ? `step "${step}" no longer makes it` : `the entry of its step "${step}" is gone`;
}

function unknownDatasetHint({ project, graph }: { project: Project; graph: Graph }, dataset: string): string {
  const stepOfThatName = graph.listed.find((step) => step.name === dataset);
  if (stepOfThatName) return `"${dataset}" is a step. It makes ${quotedList(stepOfThatName.outputs)}.`;
  const known = [...graph.datasets, ...graph.templates, ...project.pins.names()].filter((name) => name !== dataset);
  if (known.length === 0) return 'The catalog is empty. Start with "edata add source NAME URL".';
  // A file among several of one output has no name, but its path will do.
  const file = graph.listed
    .flatMap(outputPathsOf)
    .flatMap(({ path }) => [path, ...namesIn(resolve(project.root, path)).map((name) => `${path}/${name}`)])
    .find((path) => posix.parse(path).name === dataset);
  if (file !== undefined) return `Did you mean "${file}"?`;
  return didYouMean(dataset, known) ?? 'Run "edata list" to see the datasets.';
}

export function savedCopyMissing(project: Project, dataset: string): EasydataError {
  return new NotFoundError(`"${dataset}" was saved with dump(), no copy here matches its pin, and no step makes it`, {
    location: { file: project.pins.fileOf(dataset) },
    hint: `Run the script that dumps it, have its author run "edata push", or put ${dataset}.dataset in data/processed.`,
  });
}

/**
 * The build has to be planned again, because a file changed or was deleted while it ran, or because a pin was accepted
 * after steps downstream had been judged by it. It starts over, and keeps all that it has made.
 * `cause` is the error to report if this happens to one step again.
 */
export class Replan extends Error {
  constructor(cause?: unknown) {
    super("The build has to be planned again", { cause });
  }
}

/** A step does not run, because of a failure that is reported elsewhere. */
export class Blocked extends Error {}

/** An executor cannot run a step after all, so the next executor gets it. */
export class Declined extends Error {}
