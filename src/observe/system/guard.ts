// Stops a step before it destroys what nothing can bring back: a person's raw data, and from a mirror, any file of the
// real project. It is a guard against slips, and no sandbox.
//
// A call that would certainly change such a file fails, and so does the step. A database or a memory map is opened for
// writing even to be read, so that has to go through. The file is copied first, and the copy is kept if it did change.

import { constants, copyFileSync, cpSync, lstatSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { discard, inFolder, temporaryPath, writeAtomic } from "../../base/disk/atomic.ts";
import { liesIn, portablePath } from "../../base/disk/files.ts";
import { unlessItThrows } from "../../base/errors.ts";
import { RawOwners } from "../../sources/raw/owners.ts";
import { stateAt } from "../journal.ts";
import { Leftovers } from "../leftovers.ts";
import { hasLitterName } from "../never-counted.ts";
import type { Guarded } from "./protocol.ts";

/** Where the disk has no reflinks, a larger file is not copied. A change to it is found after the run. */
const LARGEST_COPY_BYTES = 32 * 2 ** 20;
/** Tools keep their caches in these, which a mirror shares with the project. */
const OF_TOOLS = /(?:^|\/)(?:\.[^/]+|node_modules|site-packages)\//;

export class Guard {
  readonly #guarded: Guarded;
  /** When the build began. A file that is younger is taken for a step's. */
  since = Date.now();
  readonly #raw: RawOwners;
  readonly #root: string;
  readonly #notGuarded: string[];
  /** For each file that is open for writing, its state before that and its copy. */
  readonly #copies = new Map<string, { state: string; copy: string }>();

  constructor(guarded: Guarded) {
    this.#guarded = guarded;
    this.#raw = new RawOwners(guarded.raw);
    this.#root = realpathSync(guarded.root);
    this.#notGuarded = guarded.own.map((folder) => resolved(folder, true) ?? folder);
  }

  /** Why a path may not be changed, if it may not. A call that opens it follows a link there, and others do not. */
  refusal(given: string, { follows }: { follows: boolean }): string | undefined {
    const path = resolved(given, follows);
    if (path === undefined || this.#notGuarded.some((folder) => liesIn(folder, path))) return undefined;
    const { isMirrored, root, paths } = this.#guarded;
    const name = portablePath(this.#root, path);
    const isReal = isMirrored && liesIn(this.#root, path) && !OF_TOOLS.test(name);
    if ((!isReal && !this.#raw.touching(path)) || hasLitterName(name)) return undefined;
    const isByWayOfMirror = this.#notGuarded.some((folder) => liesIn(folder, given));
    if (isReal && !isByWayOfMirror) return `${name} of the real project, by an absolute path`;
    // Programs leave indexes and the like beside raw files, and may write those again.
    const stats = lstatSync(path, { throwIfNoEntry: false });
    const isOfSteps = !stats || stats.birthtimeMs > this.since || new Leftovers({ root, paths }).isMade(name);
    return isOfSteps ? undefined : `${name}, which is ${this.#raw.touching(path) ? "raw data" : "the real project's"}`;
  }

  /** Copies a guarded file that is about to be opened for reading and writing. */
  copyFirst(given: string): void {
    const path = realpathSync(given);
    if (this.#copies.has(path)) return;
    const { scratch } = this.#guarded.paths;
    const [state, copy] = [stateAt(path), temporaryPath(scratch)];
    const { COPYFILE_FICLONE, COPYFILE_FICLONE_FORCE } = constants;
    const how = lstatSync(path).size > LARGEST_COPY_BYTES ? COPYFILE_FICLONE_FORCE : COPYFILE_FICLONE;
    try {
      inFolder(scratch, () => copyFileSync(path, copy, how));
      this.#copies.set(path, { state, copy });
    } catch {
      discard(copy);
    }
  }

  /** Keeps the copies of the files that have changed, and says where. It is called when a run ends, in whatever way. */
  keepOriginals(): string[] {
    const { displaced } = this.#guarded.paths;
    const kept: string[] = [];
    for (const [path, { state, copy }] of this.#copies) {
      if (stateAt(path) !== state) {
        const original = join(displaced, `original-${Date.now()}`, basename(path));
        writeAtomic(join(displaced, ".gitignore"), "*\n");
        cpSync(copy, original);
        kept.push(
          `${portablePath(this.#root, path)} in place. The original is ${portablePath(this.#guarded.root, original)}`,
        );
      }
      discard(copy);
    }
    this.#copies.clear();
    return kept;
  }
}

/** The path with its links resolved; `undefined` if the folder that it would lie in does not exist. */
function resolved(path: string, follows: boolean): string | undefined {
  return unlessItThrows(() =>
    follows && stateAt(path) ? realpathSync(path) : join(realpathSync(dirname(path)), basename(path)),
  );
}
