// The local record: for each result of a step, the facts that are this machine's and so cannot be in a pin. It belongs
// to one checkout, and no clean-up deletes it. So my upgrade of a program reruns my steps, and my colleague's other
// build of it does not.

import { unlessForbidden } from "../base/disk/system-errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import { canonicalJson } from "../base/json.ts";
import type { Project } from "../catalog/project.ts";
import { Records } from "../store/index.ts";

type FactsByName = Record<string, string | null>;

/** Where Python looked for modules in a run, and which of those folders had each. */
export interface Imports {
  /** The interpreter, as it was found then. */
  python: string;
  folders: string[];
  names: string[];
  providers: Record<string, string>;
}

/** What a result rests on here. Most steps of a project have the same, so it is stored once for all of them. */
export interface LocalFacts {
  facts: Partial<Record<string, FactsByName>>;
  /** The folders in which R's and Python's packages were found. */
  libraries: string[];
  imports?: Imports | undefined;
}

export interface LocalRecord extends LocalFacts {
  /** What the pin says that the step found, and this checkout has never had or has only freed the space of. */
  absent: string[];
  /** For a result that was not watched, what its command and scripts name. */
  mentioned?: FactsByName | undefined;
  /** The outputs that look like its inputs, and that it is known to leave alone when it lists their folder. */
  passedOver?: string[] | undefined;
  /** Why it was not watched, if it was made here. */
  unwatched?: string | undefined;
  /** The files outside the project that it read are in the shared cache's record, which has not been seen yet. */
  lacksOutside?: true | undefined;
}

/** A result, as a pin or a record names it. */
export interface ResultName {
  transformations: unknown;
  outputs: readonly { hashes?: unknown }[];
}

type Stored = Omit<LocalRecord, keyof LocalFacts> & { result: string; shared: string };

/** How many results of one step share a record. Each earlier one has its own. */
const MOST_RESULTS = 32;

export class LocalRecords {
  readonly #steps: Records<Stored[]>;
  readonly #shared: Records<LocalFacts>;
  readonly #keys: Records<string>;
  readonly #sharedById = new Map<string, LocalFacts | undefined>();
  #key: string | undefined;

  constructor({ paths }: Project) {
    this.#steps = new Records(paths.index, "local");
    this.#shared = new Records(paths.index, "local-facts");
    this.#keys = new Records(paths.index, "keys");
  }

  /** This checkout's own secret, for hashes that must not be guessed at. */
  get key(): string {
    // Nobody else may read it, so people who share a checkout have one each.
    const owner = `user ${process.getuid?.() ?? ""}`;
    this.#key ??= this.#keys.get(owner);
    if (this.#key !== undefined) return this.#key;
    const fresh = crypto.randomUUID();
    this.#key = unlessForbidden(() => (this.#keys.add(owner, fresh) ? fresh : this.#keys.get(owner))) ?? fresh;
    return this.#key;
  }

  /** The record of this very result, and that of the step's latest. Steps that share facts get the same `facts` object. */
  find(step: string, result: ResultName): { own: LocalRecord | undefined; latest: LocalRecord | undefined } {
    const stored = this.#steps.get(step) ?? [];
    const key = keyOf(result);
    const own = this.#open(
      stored.find((each) => each.result === key) ??
        (stored.length < MOST_RESULTS ? undefined : this.#steps.get(`${step} ${key}`)?.[0]),
    );
    return { own, latest: own ?? this.#open(stored[0]) };
  }

  set(step: string, result: ResultName, { facts, libraries, imports, ...rest }: LocalRecord): void {
    const common = { facts, libraries, imports };
    const [key, shared] = [keyOf(result), hexOf(hashOnce("xxh64", JSON.stringify(common)))];
    const others = (this.#steps.get(step) ?? []).filter((each) => each.result !== key);
    unlessForbidden(() => {
      if (!this.#sharedById.get(shared)) this.#shared.set(shared, common);
      this.#sharedById.set(shared, common);
      this.#steps.set(step, [{ ...rest, result: key, shared }, ...others].slice(0, MOST_RESULTS));
      for (const old of others.slice(MOST_RESULTS - 1)) this.#steps.set(`${step} ${old.result}`, [old]);
    });
  }

  rename(from: string, to: string): void {
    const stored = this.#steps.get(from);
    if (stored) this.#steps.set(to, stored);
  }

  #open(stored: Stored | undefined): LocalRecord | undefined {
    if (!stored) return undefined;
    const { result: _, shared, ...rest } = stored;
    const common = this.#sharedById.getOrInsertComputed(shared, () => this.#shared.get(shared));
    return common && { ...common, ...rest };
  }
}

/** Names and metadata are left out, so that neither `mv` nor a new description loses the record. */
function keyOf({ transformations, outputs }: ResultName): string {
  return hexOf(hashOnce("xxh64", canonicalJson([transformations, outputs.map(({ hashes }) => hashes)])));
}
