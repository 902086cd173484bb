import { basename, dirname, join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { datasourcesOf } from "../../graph/step.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { canBeHad } from "../../sources/raw/availability.ts";
import { pinEdited } from "../errors.ts";
import { readPin, type SoundPin } from "../pins.ts";
import { planOf } from "../plan.ts";
import { EVERY_FILE } from "../reads/today.ts";
import { allDatasets, scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";

/** Every pin in the catalog. Throws for one that was edited: what it should name cannot be known, and so not spared. */
export function allPins({ project }: Workspace): Map<string, SoundPin> {
  const pins = new Map<string, SoundPin>();
  for (const name of project.pins.names()) {
    const pin = readPin(project, name);
    if (pin?.edited) throw pinEdited(project, name);
    if (pin) pins.set(name, pin);
  }
  return pins;
}

/**
 * The pinned datasets that this machine could not make again: those saved with `dump()`, those whose step is gone,
 * broken or not repeatable, and those whose files or inputs are neither here nor to be had.
 */
export async function irreplaceable(
  workspace: Workspace,
  pins: ReadonlyMap<string, SoundPin>,
): Promise<Map<string, SoundPin>> {
  const { steps } = upstreamOf(workspace.graph, allDatasets(workspace));
  const found = await planOf(workspace, { ...scopeOf(workspace, []), steps });
  const result = new Map(pins);
  const obtainable = new Set<string>();
  for (const [name, pin] of pins) if (await workspace.store.find(pin)) obtainable.add(name);
  for (const { step, state, reasons } of found.steps) {
    const lacksFile = reasons.some(
      (reason) => reason.type === "file" && !statIfExists(resolveUserPath(workspace.project, reason.file)),
    );
    const lacksMemberFile =
      step.memberFiles.length > 0 && Boolean(workspace.graph.families.get(step.entryName)?.absent.length);
    const lacksInput = !step.inputs.every((name) => obtainable.has(name));
    const lacksRead = step.outputs.some((name) => readsAbsentFile(workspace.project, pins.get(name)));
    if (state === "error" || lacksFile || lacksMemberFile || lacksRead || lacksInput) continue;
    const sources = await Promise.all(
      datasourcesOf(step).map((name) => canBeHad(workspace, { datasource: name, params: step.params })),
    );
    for (const name of sources.every(Boolean) ? step.outputs : []) {
      obtainable.add(name);
      if (step.entry.repeatable !== false) result.delete(name);
    }
  }
  return result;
}

/** Whether a file or folder that the pin's step was seen to read is not on this machine. */
function readsAbsentFile({ root }: Project, pin: SoundPin | undefined): boolean {
  const { files, folders, modules } = pin?.made?.read ?? {};
  const isAbsent = (name: string): boolean =>
    !statIfExists(join(root, basename(name) === EVERY_FILE ? dirname(name) : name));
  return Object.entries({ ...files, ...folders, ...modules }).some(([name, fact]) => fact !== null && isAbsent(name));
}
