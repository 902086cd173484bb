import { posix } from "node:path";
import { NotFoundError } from "../../base/errors.ts";
import { sortKeys } from "../../base/json.ts";
import type { Step } from "../../graph/step.ts";
import type { DependedFiles } from "../../steps/depends-on.ts";
import type { Recipe } from "../../steps/recipe.ts";
import type { InspectedStep } from "../inspect.ts";
import type { Workspace } from "../workspace.ts";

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
export function requireMemberFiles({ graph }: Workspace, { step, dependedFiles }: InspectedStep): void {
  const [absent] = dependedFiles?.absent ?? [];
  if (absent === undefined) return;
  throw new NotFoundError(`Step "${step.name}" has to run, and ${absent} is not on this machine`, {
    location: graph.locate(step, ["params"]),
    hint: 'Put the files there, or have someone who has them run "edata build --push".',
  });
}
