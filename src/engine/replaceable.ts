// What edata can bring back. Whatever deletes or renames a result asks here first.
//
// A result can be made again if a step gives it from code and files. One that was saved by hand, adopted or kept never
// came from today's step, and one whose step is not repeatable or used the network would come out otherwise. Such a
// result gets a mark in the cache as it is stored, which holds whatever the pins, entries and branches say later.

import { basename, dirname, join } from "node:path";
import { readTextIfExists, statIfExists } from "../base/disk/files.ts";
import { parseOrUndefined } from "../base/json.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import { datasetsOf, type StepEntry } from "../catalog/schemas/step.ts";
import { isSealed } from "../dataset/metadata.ts";
import { templateTest } from "../graph/params.ts";
import { datasourcesOf } from "../graph/step.ts";
import { upstreamOf } from "../graph/traverse.ts";
import { EVERY_FILE } from "../observe/facts.ts";
import { canBeHad } from "../sources/raw/raw-files.ts";
import { savedNameOf } from "../store/cache-folder.ts";
import type { Provenance, SoundPin } from "./pins.ts";
import { planOf } from "./plan.ts";
import { allDatasets, scopeOf } from "./scope.ts";
import type { Workspace } from "./workspace.ts";

/** Whether running the step again would give the result, given all that it used. */
export function repeats(entry: StepEntry | undefined, made: Pick<Provenance, "read" | "kept"> | undefined): boolean {
  return made !== undefined && entry?.repeatable !== false && !made.kept && !made.read?.network;
}

/** For the hex of a stored result's id, gives the dataset's name if no step would give that result again. */
export type IrreplaceableTest = (hex: string) => string | undefined;

/** It goes by the marks, and for results that came by a pull or from an earlier release, by today's entries. */
export function irreplaceableResults({ paths, steps }: Project): IrreplaceableTest {
  const unrepeatable = [...steps.all().values()].filter(({ repeatable }) => repeatable === false);
  const tests = unrepeatable.flatMap((entry) => datasetsOf(entry, "output")).map(templateTest);
  const byEntries = (hex: string): string | undefined => {
    const metadata = parseOrUndefined(readTextIfExists(join(paths.cache, `${hex}.metadata`)));
    return isSealed(metadata) && tests.some((fits) => fits(metadata.dataset_name)) ? metadata.dataset_name : undefined;
  };
  return (hex) => savedNameOf(paths.cache, hex) ?? (tests.length > 0 ? byEntries(hex) : undefined);
}

/**
 * The pinned datasets that this machine could not make again: those that would not repeat, those whose step is gone or
 * broken, and those whose files or inputs are neither here nor to be had.
 */
export async function irreplaceablePins(
  workspace: Workspace,
  pins: ReadonlyMap<string, SoundPin>,
): Promise<Map<string, SoundPin>> {
  const { project, graph, store } = workspace;
  const { steps } = upstreamOf(graph, allDatasets(workspace));
  const found = await planOf(workspace, { ...scopeOf(workspace, []), steps });
  const result = new Map(pins);
  const obtainable = new Set<string>();
  for (const [name, pin] of pins) if (await store.find(pin)) obtainable.add(name);
  for (const { step, state } of found.steps) {
    const lacksInput = !step.inputs.every((name) => obtainable.has(name));
    const lacksFile = step.outputs.some((name) => usesAbsentFile(project, pins.get(name)?.made));
    if (state === "error" || lacksInput || lacksFile) continue;
    const sources = await Promise.all(
      datasourcesOf(step).map((name) => canBeHad(workspace, { datasource: name, params: step.params })),
    );
    for (const name of sources.every(Boolean) ? step.outputs : []) {
      obtainable.add(name);
      if (repeats(step.entry, pins.get(name)?.made)) result.delete(name);
    }
  }
  return result;
}

/** Whether a file or folder that a step depended on, or was seen to read, is not on this machine. */
function usesAbsentFile(project: Project, made: Provenance | undefined): boolean {
  const { files, folders, modules } = made?.read ?? {};
  const isAbsent = (name: string): boolean =>
    !statIfExists(resolveUserPath(project, basename(name).includes(EVERY_FILE) ? dirname(name) : name));
  // A command's code is the files that it names.
  const code = Object.assign({}, ...(made?.recipe.transformations.map((each) => each.code) ?? []));
  const used = Object.entries({ ...code, ...made?.recipe.files, ...files, ...folders, ...modules });
  return used.some(([name, fact]) => fact !== null && isAbsent(name));
}
