// Questions about all of the catalog's pins, including those that no step makes any more.

import { join } from "node:path";
import { realPath, statIfExists } from "../../base/disk/files.ts";
import { type Project, projectAt } from "../../catalog/project.ts";
import { matchTemplate } from "../../graph/params.ts";
import { originOf } from "../../sources/download/records.ts";
import type { Update } from "../../sources/fetch.ts";
import { otherWorktrees } from "../../store/git.ts";
import { Records } from "../../store/index.ts";
import { pinEdited } from "../errors.ts";
import { provenanceOfPin, readPin, type SoundPin } from "../pins.ts";
import type { Workspace } from "../workspace.ts";

/** The pins that no step makes any more, as after an output is renamed. */
export function unusedPins({ project, graph }: Workspace): string[] {
  const listed = new Set(graph.datasets);
  const { templates } = graph;
  const isMade = (name: string): boolean =>
    listed.has(name) || templates.some((template) => matchTemplate(template, name).length > 0);
  return project.pins.names().filter((name) => !isMade(name) && provenanceOfPin(project, name));
}

/** Every pin in the catalog. Throws for one that was edited: what it should name cannot be known, and so not spared. */
export function allPins({ project }: { project: Project }): Map<string, SoundPin> {
  const pins = new Map<string, SoundPin>();
  for (const name of project.pins.names()) {
    const pin = readPin(project, name);
    if (pin?.edited) throw pinEdited(project, name);
    if (pin) pins.set(name, pin);
  }
  return pins;
}

/** The pins, committed or not, of the other git worktrees and projects that use this cache. */
export function pinnedElsewhere({ project }: Workspace): SoundPin[] {
  const { root, paths } = project;
  const roots = new Set([...otherWorktrees(root), ...new Records<string>(paths.cache, ".projects").values()]);
  const others = [...roots]
    .filter((other) => other !== root && statIfExists(join(other, "catalog")))
    .map((other) => projectAt(other));
  const sharing = others.filter((other) => realPath(other.paths.cache) === realPath(paths.cache));
  return sharing.flatMap((other) => [...allPins({ project: other }).values()]);
}

/**
 * A download whose URL has params keeps its hash in its dataset's pin. A pin cannot take another hash without its step,
 * so one that holds an earlier hash is deleted, and the next build pins the latest download. Returns those datasets.
 */
export function unpinEarlierDownloads(workspace: Workspace, updates: readonly Update[]): string[] {
  const varying = updates.filter(({ file }) => file.varies);
  if (varying.length === 0) return [];
  const latest = new Map(varying.map(({ file, hash }) => [originOf(file.url ?? ""), hash]));
  const outdated: string[] = [];
  for (const [name, { made }] of allPins(workspace)) {
    const files = made?.recipe.transformations.flatMap(({ source }) => source?.files ?? []) ?? [];
    if (files.some(({ origin, hash }) => origin && (latest.get(origin) ?? hash) !== hash)) outdated.push(name);
  }
  for (const name of outdated) workspace.project.pins.delete(name);
  return outdated;
}
