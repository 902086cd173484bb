import { isForbidden } from "../../base/disk/system-errors.ts";
import { hasCode } from "../../base/errors.ts";
import { formatCount, quotedList } from "../../base/words.ts";
import { type Family, isSettled } from "../../graph/families/family.ts";
import { paramsInPin, pinNamesLike } from "../../graph/families/pinned.ts";
import { makeStep, spellingIn } from "../../graph/step.ts";
import { declaredPathOf, normalisePath } from "../outputs/output-paths.ts";
import { readSoundPin } from "../pins.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";

/** The pins of members whose file or value has gone. */
export function gonePins({ project, graph }: Workspace, family: Family): string[] {
  if (family.isListed || !isSettled(family) || family.absent.length > 0) return [];
  const made = new Set(graph.datasets);
  const wasMember = (pin: string): boolean => {
    try {
      return paramsInPin(project, family, pin) !== undefined;
    } catch (error) {
      // A pin that does not parse may be that of a saved dataset.
      if (hasCode(error, "BAD_CATALOG")) return false;
      throw error;
    }
  };
  return pinNamesLike(project, family).filter((pin) => !made.has(pin) && wasMember(pin));
}

/** Removes the pins, named copies and files of members that have gone. Their results stay in the cache, in case they return. */
async function removeGoneMembers(workspace: Workspace, families: readonly Family[]): Promise<void> {
  const { project, store, task } = workspace;
  for (const family of families) {
    const gone = gonePins(workspace, family);
    if (gone.length === 0) continue;
    try {
      for (const name of gone) {
        await removeFromPath(workspace, family, name);
        await store.withdraw(name);
        project.pins.delete(name);
      }
    } catch (error) {
      // A read-only project can still be loaded from.
      if (isForbidden(error)) return;
      throw error;
    }
    const pins = gone.length === 1 ? "the pin of a member" : `${formatCount(gone.length)} pins of members`;
    task.emit({
      type: "note",
      message: `Removed ${pins} that "${family.name}" has lost: ${quotedList(gone, 3)}`,
    });
  }
}

/** Deletes what a former member put at a path of the project, unless someone has changed it or another step has the path. */
async function removeFromPath(workspace: Workspace, { name, entry }: Family, dataset: string): Promise<void> {
  const made = (entry.files ?? entry.export) && readSoundPin(workspace.project, dataset)?.made;
  if (!made) return;
  const declared = declaredPathOf(makeStep(name, entry, spellingIn(made.step)), dataset);
  if (!declared || workspace.outputPaths.ownerOf(normalisePath(declared.path))?.path === normalisePath(declared.path))
    return;
  const [{ OutputPlace }, { filesAt }] = await Promise.all([
    import("../outputs/placed.ts"),
    import("../../store/disk-files.ts"),
  ]);
  const place = new OutputPlace(workspace, declared.path);
  await place.change(async () => {
    if (place.idOf(filesAt(place.path)) !== undefined) place.clear();
  });
}

/** Brings the catalog in line with who the members are, and gives the part of a scope that can be built. */
export async function buildablePart(workspace: Workspace, scope: Scope): Promise<Scope> {
  if (!workspace.frozen) await removeGoneMembers(workspace, scope.families);
  const unsettled = new Set(scope.families.filter((family) => !isSettled(family)).map(({ name }) => name));
  if (unsettled.size === 0) return scope;
  // What is made from the steps that are left out is blocked, as it is by a step that fails.
  const steps = scope.steps.filter(({ families }) => !families.some((name) => unsettled.has(name)));
  return { ...scope, steps, families: scope.families.filter(isSettled) };
}
