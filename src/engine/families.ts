// Keeps the catalog in line with who a family's members are. A member whose file or value has gone loses its pin. One
// whose files are only absent from this machine stands as it is pinned, but cannot run.

import { posix } from "node:path";
import { isForbidden } from "../base/disk/system-errors.ts";
import { NotFoundError, unlessCode } from "../base/errors.ts";
import { sortKeys } from "../base/json.ts";
import { formatCount, quotedList } from "../base/words.ts";
import { type Family, isSettled } from "../graph/families/family.ts";
import { paramsInPin, pinNamesLike } from "../graph/read.ts";
import type { Step } from "../graph/step.ts";
import type { DependedFiles } from "../steps/depends-on.ts";
import type { Recipe } from "../steps/recipe.ts";
import type { Scope } from "./scope.ts";
import type { Workspace } from "./workspace.ts";

/** The pins of members whose file or value has gone. */
export function gonePins({ project, graph }: Workspace, family: Family): string[] {
  if (family.isListed || !isSettled(family) || family.absent.length > 0) return [];
  const made = new Set(graph.datasets);
  // A pin that does not parse may be that of a saved dataset.
  const wasMember = (pin: string): boolean =>
    unlessCode("BAD_CATALOG", () => paramsInPin(project, family, pin)) !== undefined;
  return pinNamesLike(project, family).filter((pin) => !made.has(pin) && wasMember(pin));
}

/** Removes the pins and named copies of members that have gone. Their results stay in the cache, in case they return. */
async function removeGoneMembers(workspace: Workspace, families: readonly Family[]): Promise<void> {
  const { project, store, task } = workspace;
  for (const family of families) {
    const gone = gonePins(workspace, family);
    try {
      for (const name of gone) {
        await store.withdraw(name);
        project.pins.delete(name);
      }
      workspace.absentMembers.remember(family);
    } catch (error) {
      // A read-only project can still be loaded from.
      if (isForbidden(error)) return;
      throw error;
    }
    if (gone.length === 0) continue;
    const pins = gone.length === 1 ? "the pin of a member" : `${formatCount(gone.length)} pins of members`;
    task.emit({
      type: "note",
      message: `Removed ${pins} that "${family.name}" has lost: ${quotedList(gone, 3)}`,
    });
  }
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

/** Takes a member's own files to be what its pin says, where they are not on this machine. */
export function withPinnedMemberFiles(
  step: Step,
  depended: DependedFiles,
  pinned: Recipe["files"] = {},
): DependedFiles {
  const absent = step.memberFiles.filter((pattern) => depended.hashes[pattern] === null);
  if (absent.length === 0) return depended;
  const hashes = { ...depended.hashes };
  for (const pattern of absent) {
    const asPinned = Object.entries(pinned).filter(([name]) => isNamedBy(pattern, name));
    if (asPinned.length > 0) delete hashes[pattern];
    for (const [name, hash] of asPinned) hashes[name] ??= hash;
  }
  return { ...depended, hashes: sortKeys(hashes), absent };
}

/** A recipe has either the pattern itself, or each file that it stands for. */
function isNamedBy(pattern: string, name: string): boolean {
  const path = posix.normalize(pattern);
  const expression = path.split("*").map(RegExp.escape).join("[^/]*");
  return name === pattern || new RegExp(`^${expression}${path.endsWith("/") ? "" : "$"}`).test(name);
}

/** Without its file a member could make something else, which would be recorded as made from the file. */
export function requireMemberFiles(
  { graph }: Workspace,
  { step, dependedFiles }: { step: Step; dependedFiles: DependedFiles | undefined },
): void {
  const [absent] = dependedFiles?.absent ?? [];
  if (absent === undefined) return;
  throw new NotFoundError(`Step "${step.name}" has to run, and ${absent} is not on this machine`, {
    location: graph.locate(step, ["params"]),
    hint: 'Put the files there, or have someone who has them run "edata build --push".',
  });
}
