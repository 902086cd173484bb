// Which step makes which path of the project.

import { posix } from "node:path";
import { getOwn } from "../../base/json.ts";
import { datasetsOf, placeholdersIn } from "../../catalog/schemas/step.ts";
import { pick } from "../../graph/families/family.ts";
import { fillText } from "../../graph/params.ts";
import type { Step } from "../../graph/step.ts";
import type { DeclaredPath } from "../../steps/job.ts";

/** A file or folder of the project that a step makes. */
export interface OutputPath {
  step: Step;
  dataset: string;
  /** The key of the step's entry that declares it. */
  key: "files" | "export";
  /** From the project's root, with no slash at the end. */
  path: string;
}

/** The paths that a step declares under `files` and `export`. */
export function outputPathsOf(step: Step): OutputPath[] {
  const declared = (key: OutputPath["key"], paths: Record<string, string | string[]>): OutputPath[] =>
    Object.entries(paths).flatMap(([dataset, some]) =>
      [some].flat().map((path) => ({ step, dataset, key, path: normalisePath(path) })),
    );
  return [...declared("files", { ...step.files, ...step.fileLists }), ...declared("export", step.exports)];
}

/** Where a step puts one of its outputs, if anywhere. */
export function declaredPathOf(step: Step | undefined, dataset: string): DeclaredPath | undefined {
  const file = getOwn(step?.files, dataset);
  if (file !== undefined) return { key: "files", path: file, list: getOwn(step?.fileLists, dataset) };
  const exported = getOwn(step?.exports, dataset);
  return exported === undefined ? undefined : { key: "export", path: exported };
}

/**
 * The input of a step that read this output. If it found a member's file by listing a folder, as a glob does, it would
 * find any new member's too, so it has to gather them.
 */
export function inputFor({ step, dataset, key, path }: OutputPath, listings: Record<string, unknown>): string {
  const template = datasetsOf(step.entry, "output")[step.outputs.indexOf(dataset)] ?? dataset;
  const parts = normalisePath([getOwn(step.entry[key], template) ?? path].flat()[0] ?? path).split("/");
  const isListed = (i: number): boolean => Object.hasOwn(listings, posix.join(...path.split("/").slice(0, i)));
  const first = parts.findIndex((part, i) => part.includes("{") && isListed(i));
  return first < 0 ? dataset : fillText(template, pick(step.spelled, placeholdersIn(parts.slice(0, first).join("/"))));
}

export function normalisePath(path: string): string {
  return posix.normalize(path).replace(/\/$/, "");
}

/** Paths that differ only in case or in Unicode composition are one file on macOS and Windows. */
function keyOf(path: string): string {
  return path.normalize("NFC").toLowerCase();
}

/** The folders that a path lies in, the nearest first. */
export function foldersAbove(path: string): string[] {
  const folders: string[] = [];
  for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1)) folders.push(path.slice(0, end));
  return folders;
}

/** Which step makes which path. */
export class OutputPaths {
  readonly #steps = new Set<string>();
  readonly #owners = new Map<string, OutputPath>();
  /** For each folder that has outputs below it, one of them. */
  readonly #below = new Map<string, OutputPath>();
  readonly #overlaps = new Map<string, [own: OutputPath, other: OutputPath]>();

  add(step: Step): void {
    if (this.#steps.has(step.name)) return;
    this.#steps.add(step.name);
    for (const output of outputPathsOf(step)) {
      const key = keyOf(output.path);
      const other = this.ownerOf(output.path) ?? this.#below.get(key);
      if (other) {
        this.#overlaps.set(other.step.name, [other, output]);
        this.#overlaps.set(step.name, [output, other]);
      }
      this.#owners.set(key, output);
      for (const folder of foldersAbove(key)) this.#below.set(folder, output);
    }
  }

  /** The output that a path is, or lies in. */
  ownerOf(path: string): OutputPath | undefined {
    if (this.#owners.size === 0) return undefined;
    const key = keyOf(path);
    return [key, ...foldersAbove(key)].map((each) => this.#owners.get(each)).find(Boolean);
  }

  /** Whether a path is an output, lies in one, or is a folder on the way to one. */
  touches(path: string): boolean {
    return this.ownerOf(path) !== undefined || this.#below.has(keyOf(path));
  }

  /** An output of the step, and another output that is at, above or below its path. */
  overlapOf(step: Step): [own: OutputPath, other: OutputPath] | undefined {
    return this.#overlaps.get(step.name);
  }
}
