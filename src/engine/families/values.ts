import { hasCode } from "../../base/errors.ts";
import type { ReadValues, ValueColumns } from "../../graph/families/family.ts";
import type { Params } from "../../graph/params.ts";
import { Cache } from "../../store/index.ts";
import type { DatasetRef } from "../../store/store.ts";
import { type Scope, scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";

/** The columns that a scope's families wait for, and whose datasets wait for no family themselves. */
export function nextToRead(workspace: Workspace, { families }: Scope): ValueColumns[] {
  const unread = new Set(families.flatMap((family) => family.unread));
  const canBeBuilt = ({ dataset }: ValueColumns): boolean =>
    scopeOf(workspace, [dataset]).families.every((family) => family.unread.length === 0);
  return [...unread].filter(canBeBuilt);
}

/**
 * The values in some columns of a dataset; `undefined` if they were not read before, and `findData` gives no path.
 * They are kept in the index, so that an up-to-date check does not go through a large table again.
 */
export async function valuesIn(
  workspace: Workspace,
  wanted: ValueColumns,
  { ref, findData }: { ref: DatasetRef; findData(): Promise<string | undefined> },
): Promise<ReadValues | undefined> {
  const { id } = ref;
  const cache = new Cache(workspace.project.paths.index, "values");
  const key = JSON.stringify([wanted.dataset, wanted.columns]);
  const kept = cache.get(key, id);
  if (kept !== undefined) return { id, rows: JSON.parse(kept) as Params[] };

  const path = await findData();
  if (path === undefined) return undefined;
  const { readValues } = await import("./read-values.ts");
  try {
    const rows = readValues(workspace.graph, path, wanted);
    cache.set(key, id, JSON.stringify(rows));
    cache.save();
    return { id, rows };
  } catch (error) {
    if (hasCode(error, "BAD_INPUT")) return { id, error };
    throw error;
  }
}
