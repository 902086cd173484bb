import { quotedList } from "../../base/words.ts";
import type { EngineTask } from "../../engine/events.ts";

/** An entry that is about to be written. With --overwrite, it has what the command line did not set anew. */
export interface Draft<T> {
  entry: T;
  /** The keys that come from the old entry. */
  kept: string[];
  /** In words, what the old entry had and this one cannot hold. */
  dropped: string[];
}

/** Drops the members that are `undefined`, which would otherwise override those of the old entry. */
export function givenOnly<T extends object>(members: T): { [K in keyof T]?: Exclude<T[K], undefined> } {
  return JSON.parse(JSON.stringify(members));
}

export function keptKeys(entry: object, given: object): string[] {
  return Object.keys(entry).filter((key) => key !== "$schema" && !Object.hasOwn(given, key));
}

export function reportKeptAndDropped(task: EngineTask, { kept, dropped }: Draft<unknown>, file: string): void {
  if (kept.length > 0)
    task.emit({ type: "note", message: `Kept from the old entry: ${quotedList(kept, kept.length)}.` });
  if (dropped.length > 0)
    task.emit({
      type: "warning",
      message: `The new entry is without ${dropped.join(", ")}`,
      location: { file },
      hint: "Add what still applies to the file.",
    });
}
