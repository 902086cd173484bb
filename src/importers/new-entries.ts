// What the importers share: names that are valid and free, and files that replace none of the user's.

import type { FileContent } from "../base/disk/atomic.ts";
import { portablePath, readIfExists, statIfExists } from "../base/disk/files.ts";
import { ObjectCollision } from "../base/errors.ts";
import { quotedList } from "../base/words.ts";
import { foldName, nameProblem } from "../catalog/names.ts";

const UNSAFE_IN_NAME = /^\.+|[^\p{L}\p{M}\p{N}_.-]+/gu;
const MAX_REPAIRED_NAME_LENGTH = 48;

function repairName(name: string): string {
  const characters = [...name.replace(UNSAFE_IN_NAME, "_")];
  return characters.slice(0, MAX_REPAIRED_NAME_LENGTH).join("") || "_";
}

/**
 * Maps another tool's names, which may be any text, to names that edata accepts. No two of them clash as file names, even
 * on a disk that ignores case.
 */
export class Names {
  readonly #given = new Map<string, string>();
  readonly #taken = new Set<string>();
  readonly #renamed: (old: string, name: string) => void;

  constructor(renamed: (old: string, name: string) => void) {
    this.#renamed = renamed;
  }

  /** The new name for an old one, which is the same on every call. */
  of(old: string): string {
    const known = this.#given.get(old);
    if (known !== undefined) return known;
    const name = this.fresh(old);
    this.#given.set(old, name);
    if (name !== old) this.#renamed(old, name);
    return name;
  }

  /** A name that has not been given out yet, as close to the wanted one as it can be. */
  fresh(wanted: string): string {
    const stem = nameProblem(wanted) ? repairName(wanted) : wanted;
    let name = stem;
    for (let i = 2; this.#taken.has(foldName(name)); i++) name = `${stem}_${i}`;
    this.#taken.add(foldName(name));
    return name;
  }
}

/** The files that are not there yet. Throws if one is there with other content. */
export function newFiles(root: string, files: readonly FileContent[]): FileContent[] {
  const changed = files.filter(({ path, content }) => !readIfExists(path)?.equals(Buffer.from(content)));
  const taken = changed.filter(({ path }) => statIfExists(path)).map(({ path }) => portablePath(root, path));
  if (taken.length === 0) return changed;
  throw new ObjectCollision(`The import would replace ${quotedList(taken)}`, {
    hint: "To import them anew, delete those files or move them away.",
  });
}
