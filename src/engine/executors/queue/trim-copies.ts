import { filesAt } from "../../../store/disk-files.ts";
import { oldestLease } from "../../../store/lease.ts";
import { OutputPlace } from "../../outputs/output-place.ts";
import { readPin } from "../../pins.ts";
import type { Workspace } from "../../workspace.ts";

/**
 * Deletes the copies of outputs at their paths, the oldest first, until they fit in `roomBytes`. Returns the size that
 * is left. What is pinned stays, and so does everything while a step runs. What somebody has changed does not count.
 */
export async function trimCopies(workspace: Workspace, roomBytes: number): Promise<number> {
  const copies = OutputPlace.remembered(workspace).flatMap((place) => {
    const files = filesAt(place.path);
    const id = place.idOf(files);
    const bytes = files.reduce((sum, { stats }) => sum + stats.size, 0);
    const placedAt = files.reduce((latest, { stats }) => Math.max(latest, stats.ctimeMs), 0);
    return id ? [{ place, id, bytes, placedAt }] : [];
  });
  let size = copies.reduce((sum, { bytes }) => sum + bytes, 0);
  if (size === 0 || size <= roomBytes) return size;
  const { project } = workspace;
  const pins = project.pins.names().map((name) => readPin(project, name));
  const pinned = new Set(pins.flatMap((pin) => (pin?.edited === false ? pin.id : [])));
  const isIdle = (): boolean => oldestLease(project.paths.locks) === undefined;
  for (const { place, id, bytes } of copies.sort((a, b) => a.placedAt - b.placedAt)) {
    if (size <= roomBytes || !isIdle()) break;
    if (pinned.has(id)) continue;
    await place.change(async () => {
      if (!isIdle() || place.heldId() !== id) return;
      place.clear();
      size -= bytes;
      workspace.task.emit({ type: "note", message: `Deleted the copy at ${place.name} to make room` });
    });
  }
  return size;
}
