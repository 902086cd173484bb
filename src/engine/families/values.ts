import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import { hasCode } from "../../base/errors.ts";
import { hashOnce, hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import type { ReadValues, ValueColumns } from "../../graph/families/family.ts";
import type { Params } from "../../graph/params.ts";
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
  const slot = hexOf(hashOnce("xxh64", JSON.stringify([wanted.dataset, wanted.columns])));
  const file = join(workspace.project.paths.index, `values-${slot}.json`);
  const kept = parseOrUndefined(readTextIfExists(file));
  if (isRecord(kept) && kept.id === id && Array.isArray(kept.rows)) return { id, rows: kept.rows as Params[] };

  const path = await findData();
  if (path === undefined) return undefined;
  const { readValues } = await import("./read-values.ts");
  try {
    const values = { id, rows: readValues(workspace.graph, path, wanted) };
    keep(file, values);
    return values;
  } catch (error) {
    if (hasCode(error, "BAD_INPUT")) return { id, error };
    throw error;
  }
}

function keep(file: string, values: ReadValues): void {
  try {
    writeAtomic(file, JSON.stringify(values));
  } catch {
    // A read-only project does without.
  }
}
