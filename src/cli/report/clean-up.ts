import { formatBytes, plural, printable, quotedList } from "../../base/words.ts";
import { type CleanUp, deleteItems } from "../../engine/maintain/clean-up.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { shownPath } from "./messages.ts";
import type { Result } from "./result.ts";

/** Carries out a clean-up, or with `dryRun` lists it. `caution` is printed only if there is something to delete. */
export function cleanUp(
  workspace: Workspace,
  { deleted, kept, busy }: CleanUp,
  { dryRun, caution }: { dryRun: boolean; caution?: string | undefined },
): Result {
  const paths = deleted.flatMap((item) => item.paths).map(shownPath);
  const bytes = deleted.reduce((sum, item) => sum + item.bytes, 0);
  if (!dryRun) deleteItems(workspace, deleted);
  const lines = dryRun ? paths.map((path) => printable(path)) : [];
  if (kept.length > 0) lines.push(`Kept ${quotedList(kept)}, which cannot be made again here.`);
  if (busy) lines.push("A build is running, so what it may need is kept.");
  const verb = dryRun ? "Would delete" : "Deleted";
  if (paths.length === 0) lines.push("Nothing to delete.");
  else lines.push(`${verb} ${plural(paths.length, "file")} (${formatBytes(bytes)}).`);
  if (caution && paths.length > 0) lines.push(caution);
  return {
    json: () => ({ dry_run: dryRun, deleted: paths, bytes, kept, build_running: busy }),
    text: () => lines.join("\n"),
  };
}
