// The files that steps have left in the project without declaring them: logs, caches, side-cars. If one step's writing
// of such a file made its readers stale, two steps that share one would never settle. So only a person's change counts,
// and to tell the two apart this checkout remembers the state in which a step last left each.

import { posix, resolve } from "node:path";
import { statIfExists } from "../base/disk/files.ts";
import { getOwn, setOwn } from "../base/json.ts";
import type { Paths } from "../catalog/settings.ts";
import { Records } from "../store/index.ts";
import { ABSENT, stateAt } from "./journal.ts";

interface Leftover {
  step: string;
  /** As the step left it. */
  state: string;
  /** A step made it, where there was nothing. */
  isMade: boolean;
  /** The facts that it has had since a person last changed it. */
  facts: Fact[];
  /** A warning has said that a later run read it. */
  wasRead?: true;
}

type Fact = string | null;

/** A file that a thousand steps read and write in turn is still known to each. */
const MOST_FACTS = 2000;

/** There is a record for each folder, which is written when the command ends. Losing one only reruns steps. */
export class Leftovers {
  readonly #root: string;
  readonly #records: Records<Record<string, Leftover>>;
  readonly #folders = new Map<string, Record<string, Leftover>>();
  readonly #unsaved = new Set<string>();
  /** What steps of this command have written. Several may be at it at once, and each then finds it changed. */
  readonly #written = new Set<string>();
  /** The facts that this command has found for people's files, by state and name, in case a step goes on to write one. */
  readonly #seen = new Map<string, Set<Fact>>();

  constructor({ root, paths }: { root: string; paths: Pick<Paths, "index"> }) {
    this.#root = root;
    this.#records = new Records(paths.index, "leftovers");
  }

  /** The state in which a step last left it. */
  lastStateOf(name: string): string | undefined {
    return this.#find(name)?.state;
  }

  /** Whether any step has written it, whatever has happened to it since. */
  isKnown(name: string): boolean {
    return this.#find(name) !== undefined;
  }

  /** Whether a step made it, and no person has changed it since. */
  isMade(name: string): boolean {
    return this.#untouched(name)?.isMade ?? false;
  }

  stillStands(name: string, fact: Fact): boolean {
    return this.#untouched(name)?.facts.includes(fact) ?? false;
  }

  /** Takes note of today's fact about a path, and returns it. */
  note(name: string, fact: Fact): Fact {
    const leftover = this.#untouched(name);
    if (leftover && !leftover.facts.includes(fact)) {
      this.#set(name, { ...leftover, facts: [...leftover.facts, fact].slice(-MOST_FACTS) });
    } else if (!leftover) {
      this.#seen.getOrInsert(`${this.#stateOf(name)}/${name}`, new Set()).add(fact);
    }
    return fact;
  }

  /** Takes note that a step has changed a path that it found in some state. Returns whether no step had before. */
  add(name: string, { step, found }: { step: string; found: string }): boolean {
    const earlier = this.#find(name);
    const factsIn = (state: string): Fact[] => [...(this.#seen.get(`${state}/${name}`) ?? [])];
    const goesOn = earlier && (earlier.state === found || this.#written.has(name));
    const state = this.#stateOf(name);
    const factsAsFound = found === ABSENT ? [null] : factsIn(found);
    const facts = [...(goesOn ? earlier.facts : factsAsFound), ...factsIn(state)];
    this.#set(name, { ...earlier, step, state, isMade: goesOn ? earlier.isMade : found === ABSENT, facts });
    this.#written.add(name);
    return earlier === undefined;
  }

  /** The step that left a file which has now been read, the first time that this is asked. `found` is its state then. */
  firstRead(name: string, found = this.#stateOf(name)): string | undefined {
    const leftover = this.#find(name);
    if (leftover?.state !== found || leftover.wasRead) return undefined;
    this.#set(name, { ...leftover, wasRead: true });
    return leftover.step;
  }

  save(): void {
    try {
      for (const folder of this.#unsaved) {
        const ours = Object.entries(this.#inFolder(folder));
        const theirs = Object.entries(this.#records.get(folder) ?? {});
        // Another process may have added to the folder, or written one of its files again.
        const isLatest = ([name, { state }]: [string, Leftover]): boolean =>
          state === this.#stateOf(posix.join(folder, name));
        this.#records.set(
          folder,
          Object.fromEntries([...theirs, ...ours, ...theirs.filter(isLatest), ...ours.filter(isLatest)]),
        );
      }
    } catch {
      // A read-only project does without.
    }
    this.#unsaved.clear();
  }

  #stateOf(name: string): string {
    return stateAt(resolve(this.#root, name));
  }

  #inFolder(folder: string): Record<string, Leftover> {
    return this.#folders.getOrInsertComputed(folder, () => this.#records.get(folder) ?? {});
  }

  #find(name: string): Leftover | undefined {
    return getOwn(this.#inFolder(posix.dirname(name)), posix.basename(name));
  }

  #untouched(name: string): Leftover | undefined {
    const leftover = this.#find(name);
    // This look tells the memo.
    if (leftover) statIfExists(resolve(this.#root, name));
    return leftover && leftover.state === this.#stateOf(name) ? leftover : undefined;
  }

  #set(name: string, leftover: Leftover): void {
    setOwn(this.#inFolder(posix.dirname(name)), posix.basename(name), leftover);
    this.#unsaved.add(posix.dirname(name));
  }
}
