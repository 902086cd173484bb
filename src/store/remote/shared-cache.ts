// The shared cache lets one person use what another has built. It needs no server, listing or lock, so any transport
// will do: objects are named by their hashes, as in the local cache, and each appears whole or not at all.
//
// Nothing on it is believed unchecked, and what a check found is remembered for as long as the object's version stays
// the same. A damaged object counts as absent, and the next push replaces it. docs/sharing.md specifies the layout.

import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, moveIntoPlace, temporaryPath } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import { failure, hasCode } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash, hashOnce } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { Limiter } from "../../base/limiter.ts";
import type { Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import { blobKey, datasetKey, recordKey } from "../cache-folder.ts";
import type { FileHashes } from "../file-hashes.ts";
import { Cache } from "../index.ts";
import { parseRecords, RECORD_FORMAT, type RecipeRecord, recordsText, withRecord } from "../records.ts";
import { type DatasetRef, Store } from "../store.ts";
import { usableRemote } from "./address.ts";
import { Transfers } from "./transfers.ts";

const AT_ONCE = 8;
/** A smaller file of a fileset gets no line of its own: there may be a million. */
const SHOWN_BYTES = 16 * 2 ** 20;
const DAMAGED = "damaged";

/** One object of the shared cache, and how to tell whether a copy of it is right. */
interface SharedObject {
  key: string;
  /** For messages. A recipe's record has none. */
  label?: string;
  /** Whether its transfer is shown. */
  shown?: boolean;
  /** Stands for the right content, where the key alone does not decide it. */
  content?: string;
  isRight(path: string): Promise<boolean> | boolean;
}

/** A record from a later edata is not damage, and so must not be repaired. */
function recordTextIn(path: string): string | undefined {
  const text = readTextIfExists(path);
  const value = parseOrUndefined(text);
  if (!isRecord(value) || typeof value.format !== "number" || value.format <= RECORD_FORMAT) return text;
  throw failure(
    "NEWER_FORMAT",
    `A recipe's record has format version ${value.format}, and this edata reads up to ${RECORD_FORMAT}`,
    { hint: "Please upgrade edata." },
  );
}

/** A file of a fileset. */
interface SharedFile {
  name: string;
  size: number;
  hash: Hash;
}

/** Whether an upload was needed. */
type Pushed = "uploaded" | "present";

/** A remote, used as a cache: `<id>.dataset`, `<recipe>.recipe` and `files/<hash>`. */
export class SharedCache {
  readonly #transfers: Transfers;
  readonly #local: { project: Project; task: Task; store: Store; files: FileHashes };
  readonly #checks: Cache;
  readonly #slots = new Limiter(AT_ONCE);
  readonly #underWay = new Map<string, Promise<unknown>>();
  readonly #damaged = new Set<string>();
  #down = false;

  constructor(address: string, local: { project: Project; task: Task; store: Store; files: FileHashes }) {
    this.#transfers = new Transfers(address, local);
    this.#local = local;
    this.#checks = new Cache(local.project.paths.index, "remote");
  }

  get label(): string {
    return this.#transfers.remote.label;
  }

  /** Throws unless the remote answers and, with `toWrite`, is of a kind that can be written. */
  async connect(options: { toWrite?: boolean } = {}): Promise<this> {
    await this.#transfers.check(options.toWrite ?? false);
    return this;
  }

  /** For a build, which can do without: the first failure is a warning, and the remote is not asked again. */
  async ifReachable<T>(use: (shared: this) => Promise<T>): Promise<T | undefined> {
    try {
      return this.#down ? undefined : await use(this);
    } catch (error) {
      if (!hasCode(error, "REMOTE_FAILED")) throw error;
      if (!this.#down)
        this.#local.task.emit({ type: "warning", message: `${error.message}. Going on without it`, hint: error.hint });
      this.#down = true;
      return undefined;
    }
  }

  /** Whether it has a copy that is not known to be damaged. */
  hasDataset(ref: DatasetRef): Promise<boolean> {
    return this.#has(this.#dataset(ref));
  }

  hasFile(file: SharedFile): Promise<boolean> {
    return this.#has(this.#file(file));
  }

  /** Whether this machine has checked the remote's copy of a file, and it has not changed since. */
  async isKnownToHave(file: SharedFile): Promise<boolean> {
    const object = this.#file(file);
    if (!this.#checks.has(`${this.label} ${object.key}`)) return false;
    const version = await this.#slots.run(() => this.#transfers.version(object.key));
    return version !== undefined && this.#lastCheck(object, version) === "right";
  }

  /** Whether a pull by this object has found the content with that id or hash to be damaged. */
  foundDamaged(hash: Hash): boolean {
    return this.#damaged.has(datasetKey(hash)) || this.#damaged.has(blobKey(hash));
  }

  /** The dataset's path in the local cache; `undefined` if the remote has no sound copy. */
  pullDataset(ref: DatasetRef): Promise<string | undefined> {
    return this.#pull(this.#dataset(ref), (temporary) => this.#local.store.commit(temporary, ref));
  }

  pushDataset(ref: DatasetRef, path: string): Promise<Pushed> {
    return this.#push(this.#dataset(ref), () => Bun.file(path));
  }

  /** The results that the remote knows of a recipe, the newest first. */
  async pullRecords(recipe: Hash): Promise<RecipeRecord[]> {
    const read = (path: string): RecipeRecord[] => parseRecords(recordTextIn(path), recipe);
    const object = { key: recordKey(recipe), content: "a record", isRight: (path: string) => read(path).length > 0 };
    return (await this.#pull(object, read)) ?? [];
  }

  /** Adds a result to those of its recipe. Push a step's outputs first: the record is what makes them known. */
  pushRecord(record: RecipeRecord): Promise<Pushed> {
    let earlier: RecipeRecord[] = [];
    const hasRecord = (path: string): boolean => {
      earlier = parseRecords(recordTextIn(path), record.recipe);
      return withRecord(earlier, record) === earlier;
    };
    const content = hashOnce("xxh64", recordsText([record]));
    const object = { key: recordKey(record.recipe), content, isRight: hasRecord };
    return this.#push(object, () => new Blob([recordsText(withRecord(earlier, record))]));
  }

  /** A file of a fileset, which goes to `files/` in the local cache. */
  pullFile(file: SharedFile): Promise<string | undefined> {
    const object = this.#file(file);
    const path = join(this.#local.project.paths.cache, object.key);
    return this.#pull(object, (temporary) => {
      mkdirSync(dirname(path), { recursive: true });
      moveIntoPlace(temporary, path);
      return path;
    });
  }

  pushFile(file: SharedFile, path: string): Promise<Pushed> {
    return this.#push(this.#file(file), () => Bun.file(path));
  }

  close(): void {
    this.#checks.save();
  }

  #dataset({ metadata, id }: DatasetRef): SharedObject {
    const isRight = (path: string): Promise<boolean> =>
      this.#local.store.verify(path, id, { remember: false }).then(
        () => true,
        (error: unknown) => (hasCode(error, "DAMAGED_FILE") ? false : Promise.reject(error)),
      );
    return { key: datasetKey(id), label: metadata.dataset_name, shown: true, isRight };
  }

  #file({ name, size, hash }: SharedFile): SharedObject {
    const isRight = async (path: string): Promise<boolean> =>
      (await this.#local.files.of(path, fileAlgorithmOf(hash)))?.hash === hash;
    return { key: blobKey(hash), label: name, shown: size >= SHOWN_BYTES, isRight };
  }

  #lastCheck({ key }: SharedObject, version: string): string | undefined {
    return this.#checks.get(`${this.label} ${key}`, version);
  }

  #note(object: SharedObject, version: string, isRight: boolean): void {
    this.#checks.set(`${this.label} ${object.key}`, version, isRight ? (object.content ?? "right") : DAMAGED);
  }

  /** Two callers that want the same thing at the same time share one transfer. */
  #once<T>(name: string, work: () => Promise<T>): Promise<T> {
    const running =
      (this.#underWay.get(name) as Promise<T> | undefined) ??
      this.#slots.run(work).finally(() => this.#underWay.delete(name));
    this.#underWay.set(name, running);
    return running;
  }

  async #has(object: SharedObject): Promise<boolean> {
    const version = await this.#slots.run(() => this.#transfers.version(object.key));
    return version !== undefined && this.#lastCheck(object, version) !== DAMAGED;
  }

  #pull<T>(object: SharedObject, take: (temporary: string) => Promise<T> | T): Promise<T | undefined> {
    return this.#once(`pull ${object.key}`, async () => {
      // What has just failed its check is not downloaded again, unless it has been replaced since.
      const version = this.#down ? undefined : await this.#transfers.version(object.key);
      if (version === undefined) return undefined;
      if (this.#damaged.has(object.key) && this.#lastCheck(object, version) === DAMAGED) return undefined;
      const taken = await this.#inspect(object, { version, shown: object.shown ?? false }, take);
      if (taken !== undefined) return taken;
      this.#damaged.add(object.key);
      this.#warnOfDamage(object, 'It is not used. "edata push" repairs it, once it has been built.');
      return undefined;
    });
  }

  #push(object: SharedObject, content: () => Blob): Promise<Pushed> {
    return this.#once(`push ${object.key} ${object.content}`, async () => {
      const version = await this.#transfers.version(object.key);
      if (version !== undefined) {
        // An object that someone else put there is read once: only its bytes can tell that it needs no repair.
        const known = this.#lastCheck(object, version);
        if (known === (object.content ?? "right")) return "present";
        const isKnownDamaged = known === DAMAGED && object.content === undefined;
        if (!isKnownDamaged && (await this.#inspect(object, { version, shown: false }, () => true))) return "present";
        if (object.label) this.#warnOfDamage(object, "It is being replaced.");
      }
      await this.#transfers.upload(object.key, content(), object.shown ? object.label : undefined);
      this.#note(object, (await this.#transfers.version(object.key)) ?? "", true);
      return "uploaded";
    });
  }

  async #inspect<T>(
    object: SharedObject,
    seen: { version: string; shown: boolean },
    take: (temporary: string) => Promise<T> | T,
  ): Promise<T | undefined> {
    const temporary = temporaryPath(this.#local.project.paths.cache);
    try {
      await this.#transfers.download(object.key, temporary, seen.shown ? object.label : undefined);
      const isRight = await object.isRight(temporary);
      this.#note(object, seen.version, isRight);
      return isRight ? await take(temporary) : undefined;
    } catch (error) {
      if (hasCode(error, "NEWER_FORMAT")) error.location = { file: `${this.label}/${object.key}` };
      throw error;
    } finally {
      discard(temporary);
    }
  }

  #warnOfDamage({ key, label }: SharedObject, hint: string): void {
    const message = `The shared cache has a damaged copy of ${label ? `"${label}"` : "a recipe's record"}: ${this.label}/${key}`;
    this.#local.task.emit({ type: "warning", message, hint });
  }
}

/** Resolves to the path of a checked local copy; `undefined` if the shared cache cannot give one. */
export type FilePuller = (file: SharedFile) => Promise<string | undefined>;

/** Pulls a fileset's files one by one, as they are opened. */
export function filePuller(local: { project: Project; task: Task; files: FileHashes; offline: boolean }): FilePuller {
  const address = usableRemote(local);
  const shared = address
    ? new SharedCache(address, { ...local, store: new Store(local.project.paths, () => {}) })
    : null;
  return async (file) => shared?.ifReachable(() => shared.pullFile(file));
}
