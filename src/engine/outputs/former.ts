// What edata put at a path that is no output any more: another branch's member, or an export under its old name. A
// script that lists the folder, or still names that path, would take it for today's. So a build begins by clearing these.

import { isForbidden } from "../../base/disk/system-errors.ts";
import { hasCode } from "../../base/errors.ts";
import { filesAt } from "../../store/disk-files.ts";
import { trackedByGit } from "../../store/git.ts";
import type { Workspace } from "../workspace.ts";
import { roleOf } from "./check-paths.ts";
import { GitIgnore } from "./gitignore.ts";
import { outputPathsOf } from "./output-paths.ts";
import { OutputPlace } from "./output-place.ts";
import { setAside } from "./set-aside.ts";

export async function clearFormerOutputs(workspace: Workspace): Promise<void> {
  const { project, graph, frozen } = workspace;
  const declared = graph.listed.flatMap(outputPathsOf).map(({ path }) => path);
  const former: OutputPlace[] = [];
  for (const place of OutputPlace.remembered(workspace, declared)) {
    if (!(await isStillMade(workspace, place))) former.push(place);
  }
  if (former.length === 0) return;
  const names = former.map(({ name }) => name);
  const tracked = trackedByGit(project.root, names);
  try {
    for (const place of former) await place.change(() => clear(workspace, place, tracked.has(place.name)));
  } catch (error) {
    // A read-only project can still be loaded from.
    if (!isForbidden(error)) throw error;
  }
  if (!frozen)
    workspace
      .cache(GitIgnore)
      .removeOutputs(former.flatMap((place) => (filesAt(place.path).length > 0 ? [] : place.name)));
}

/** A member of a family that is not listed was loaded by its params, and has a pin. */
async function isStillMade({ project, graph, outputPaths }: Workspace, place: OutputPlace): Promise<boolean> {
  if (outputPaths.ownerOf(place.name)) return true;
  const name = await place.datasetName();
  if (name === undefined || !project.pins.has(name)) return false;
  try {
    // A family whose members cannot be told today has lost none.
    if (graph.unlistedFamilyLike(name)?.error) return true;
    const step = graph.producerOf(name);
    return step !== undefined && outputPathsOf(step).some(({ path }) => path === place.name);
  } catch (error) {
    if (hasCode(error, "BAD_NAME")) return true;
    throw error;
  }
}

/** What somebody has changed, committed or made a datasource of is theirs now, and stays. */
async function clear(workspace: Workspace, place: OutputPlace, isTracked: boolean): Promise<void> {
  const { project, graph, store } = workspace;
  const [id, name] = [place.heldId(), await place.datasetName()];
  if (id !== undefined && !isTracked && !roleOf(workspace, place.path)) {
    // A pin that no step makes is that of a step which somebody has removed by hand, and nothing would put it back.
    const isOrphan = name === undefined || (project.pins.has(name) && !graph.producerOf(name));
    if (!isOrphan && (await store.claimOf(store.cacheFile(id)))) place.clear();
    else setAside(workspace, place.pathsToClear(), `No step makes ${place.name} any more`);
  }
  place.forget();
}
