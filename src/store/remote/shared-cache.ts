// The shared cache lets one person use what another has built. It needs no server, listing or lock, so any transport
// will do: every object is found by a hash, and appears whole or not at all.
//
// A small value is stored as it is. Any other result is a manifest (`manifest.ts`) of compressed chunks (`chunks.ts`),
// which lie in packs. A pusher reuses the chunks of the latest versions of the same thing, which one more object names
// (`push.ts`), and a puller those of an older version on its own disk (`pull.ts`). Both are only savings: a manifest
// and its packs are all that a result needs. Packs go up first, so whoever finds a manifest can rely on them.
//
// What is damaged counts as absent, and the next push replaces it. docs/file-format.md specifies the layout.

import { readTextIfExists } from "../../base/disk/files.ts";
import { failure, hasCode } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { Limiter, withProgress } from "../../base/task.ts";
import { datasetKey, recordKey } from "../cache-folder.ts";
import { parseRecords, RECORD_FORMAT, type RecipeRecord, recordsText, withRecord } from "../records.ts";
import type { DatasetRef } from "../store.ts";
import type { Manifest } from "./manifest.ts";
import { DAMAGED, digestOf, type Local, latestKey, Objects, type SharedFile, type TransferOutcome } from "./objects.ts";
import { type FileLister, pullDataset, pullFiles } from "./pull.ts";
import { type LocalResult, type Pushed, push } from "./push.ts";
import { Meter } from "./transfers.ts";

const RESULTS_AT_ONCE = 8;

export class SharedCache {
  readonly label: string;
  readonly #objects: Objects;
  readonly #slots = new Limiter(RESULTS_AT_ONCE);
  /** Results that may share chunks are pushed in turn, by the key of their latest versions. */
  readonly #turns = new Map<string, Limiter>();
  readonly #underWay = new Map<string, Promise<unknown>>();
  /** The results that a pull by this object has found damaged, with the version that their key had. */
  readonly #damaged = new Map<Hash, string>();
  /** What a result's files are pulled by, for as long as the caller holds on to the result. */
  readonly #manifests = new WeakMap<object, Promise<Manifest[]>>();
  #down = false;

  constructor(address: string, local: Local) {
    this.#objects = new Objects(address, local);
    this.label = this.#objects.label;
  }

  /** Throws unless the remote answers and, with `toWrite`, is of a kind that can be written. */
  async connect(options: { toWrite?: boolean } = {}): Promise<this> {
    await this.#objects.transfers.check(options.toWrite ?? false);
    return this;
  }

  /** For a build, which can do without: the first failure is a warning, and the remote is not asked again. */
  async ifReachable<T>(use: (shared: this) => Promise<T>): Promise<T | undefined> {
    try {
      return this.#down ? undefined : await use(this);
    } catch (error) {
      if (!hasCode(error, "REMOTE_FAILED")) throw error;
      const { task } = this.#objects.local;
      if (!this.#down)
        task.emit({ type: "warning", message: `${error.message}. Going on without it`, hint: error.hint });
      this.#down = true;
      return undefined;
    }
  }

  /** Whether it has a copy that is not known to be damaged. */
  async hasDataset({ id }: DatasetRef): Promise<boolean> {
    const seen = await this.#objects.find(datasetKey(id));
    return seen !== undefined && this.#objects.noteOn(seen) !== DAMAGED && this.#damaged.get(id) !== seen.version;
  }

  foundDamaged({ id }: DatasetRef): boolean {
    return this.#damaged.has(id);
  }

  /** The results that the remote knows of a recipe, the newest first. */
  pullRecords(recipe: Hash): Promise<RecipeRecord[]> {
    return this.#once(`pull ${recipe}`, async () => {
      const seen = await this.#objects.find(recordKey(recipe));
      const records = seen ? await this.#objects.withCopy(seen, (path) => recordsIn(path, recipe)) : [];
      if (seen && records.length === 0) this.#objects.warnOfDamage(undefined, seen.key);
      return records;
    });
  }

  /** Adds a result to those of its recipe. Push a step's outputs first: the record is what makes them known. */
  pushRecord(record: RecipeRecord): Promise<void> {
    const key = recordKey(record.recipe);
    const note = `has ${digestOf(recordsText([record]))}`;
    return this.#once(`push ${key} ${note}`, async () => {
      const seen = await this.#objects.find(key);
      if (seen && this.#objects.noteOn(seen) === note) return;
      const earlier = seen ? await this.#objects.withCopy(seen, (path) => recordsIn(path, record.recipe)) : [];
      const records = withRecord(earlier, record);
      if (seen && records === earlier) this.#objects.note(seen, note);
      else await this.#objects.put(key, Buffer.from(recordsText(records)), { note });
    });
  }

  /** Uploads what the remote lacks of a result. */
  push<File extends SharedFile>(result: LocalResult<File>): Promise<Pushed> {
    const turn = this.#turns.getOrInsertComputed(latestKey(result), () => new Limiter(1));
    return turn.run(() =>
      this.#shown("push", result.metadata.dataset_name, (meter) => push(this.#objects, result, meter)),
    );
  }

  /** The dataset's path in the local cache; `undefined` if the remote has no sound copy. */
  pullDataset(ref: DatasetRef): Promise<string | undefined> {
    const pull = async (meter: Meter): Promise<string | undefined> => {
      const seen = await this.#objects.find(datasetKey(ref.id));
      // What has just failed its check is not downloaded again, unless it has been replaced since.
      if (!seen || this.#damaged.get(ref.id) === seen.version) return undefined;
      const pulled = await pullDataset(this.#objects, { ref, seen }, meter);
      if (!pulled) this.#damaged.set(ref.id, seen.version);
      else if (ref.kind.type !== "value") this.#manifests.set(ref, Promise.resolve(pulled.manifests));
      return pulled?.path;
    };
    return this.#once(`pull ${ref.id}`, () => this.#shown("pull", ref.metadata.dataset_name, pull));
  }

  /** Puts some of the files that a result lists in the local cache, and gives the outcome of each. */
  async pullFiles(ref: DatasetRef, files: readonly SharedFile[], listed?: FileLister): Promise<TransferOutcome[]> {
    if (files.length === 0) return [];
    const objects = this.#objects;
    return this.#shown("pull", `files of ${ref.metadata.dataset_name}`, async (meter) => {
      let manifests = await this.#manifests.getOrInsertComputed(ref, () => objects.manifestsOf([ref]));
      // A datasource's files may also have been pushed with another listing of them.
      if (ref.kind.type === "source" && files.some(({ hash }) => !manifests[0]?.files.has(hash))) {
        const readLatest = async (): Promise<Manifest[]> => objects.manifestsOf(await objects.latest(ref));
        manifests = [...manifests, ...(await this.#manifests.getOrInsertComputed(ref.kind, readLatest))];
      }
      return pullFiles(objects, { ref, files, manifests, listed }, meter);
    });
  }

  close(): void {
    this.#objects.saveNotes();
  }

  /** Two callers that want the same thing at the same time share one transfer. */
  #once<T>(name: string, work: () => Promise<T>): Promise<T> {
    const start = (): Promise<T> => work().finally(() => this.#underWay.delete(name));
    return this.#underWay.getOrInsertComputed(name, start) as Promise<T>;
  }

  #shown<T>(action: "push" | "pull", label: string, work: (meter: Meter) => Promise<T>): Promise<T> {
    const { task } = this.#objects.local;
    return this.#slots.run(() => withProgress(task, { action, label }, (report) => work(new Meter(report))));
  }
}

/** A record from a later edata is not damage, and so must not be repaired. */
function recordsIn(path: string, recipe: Hash): RecipeRecord[] {
  const text = readTextIfExists(path);
  const value = parseOrUndefined(text);
  if (!isRecord(value) || typeof value.format !== "number" || value.format <= RECORD_FORMAT)
    return parseRecords(text, recipe);
  throw failure(
    "NEWER_FORMAT",
    `A recipe's record has format version ${value.format}, and this edata reads up to ${RECORD_FORMAT}`,
    { hint: "Please upgrade edata." },
  );
}
