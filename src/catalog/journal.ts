import { join } from "node:path";
import { writeAtomic } from "../base/disk/atomic.ts";
import { readTextIfExists, remove } from "../base/disk/files.ts";
import { failure } from "../base/errors.ts";
import { isRecord, parseOrUndefined } from "../base/json.ts";

/** The new text of each file that changes, by its path in the catalog. With `null`, the file is deleted. */
export type CatalogChanges = Record<string, string | null>;

const ENTRY_PATH = /^(transformers|datasources|datasets)\/[^/\\]+\.json$/;

function journalIn(catalog: string): string {
  return join(catalog, ".unfinished-change");
}

/** Changes many entries as one. They are written down first, so that the next command can finish the job after a kill. */
export function changeTogether(catalog: string, changes: CatalogChanges): void {
  writeAtomic(journalIn(catalog), JSON.stringify(changes), { durable: true });
  finishChanges(catalog);
}

/** Carries out the changes that are written down, if there are any. Doing so twice does no harm. */
export function finishChanges(catalog: string): void {
  const journal = journalIn(catalog);
  const text = readTextIfExists(journal);
  if (text === undefined) return;
  const changes = parseOrUndefined(text);
  if (!isRecord(changes) || !Object.keys(changes).every((path) => ENTRY_PATH.test(path))) {
    throw failure("BAD_CATALOG", "A change of the catalog was cut short, and its record makes no sense", {
      location: { file: journal },
      hint: "Delete that file, and restore the catalog with git.",
    });
  }
  // Deleting comes first, because on a disk that ignores case an old name and a new one may be the same file.
  for (const [path, content] of Object.entries(changes)) if (content === null) remove(join(catalog, path));
  for (const [path, content] of Object.entries(changes)) {
    if (typeof content === "string") writeAtomic(join(catalog, path), content, { durable: true });
  }
  remove(journal);
}
