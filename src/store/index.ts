// The index is all that a checkout remembers between commands, in named buckets. Many processes use it at once, from
// several machines, on disks where locks and appends cannot be trusted. So it is plain JSON files, which are replaced
// whole by a rename and read without a lock. A file that does not parse counts as absent.
//
// There are two kinds of bucket. `Records` hold what cannot be worked out again: one file for each key, written at
// once. A `Cache` holds what only saves time: many keys in a file, written when a command ends. To add a bucket, give
// it a line in one of the tables below. Raise its version when its values change their form or meaning: it then starts
// empty, beside the one that other versions of edata use. Records that users would miss have to be carried over.

import { existsSync, readFileSync } from "node:fs";
import { uptime } from "node:os";
import { dirname, join } from "node:path";
import {
  discard,
  inFolder,
  moveIntoPlace,
  sweepTemporaries,
  temporaryPath,
  writeAtomic,
  writeNewFile,
} from "../base/disk/atomic.ts";
import { namesIn, readTextIfExists, remove, statIfExists } from "../base/disk/files.ts";
import { mirrorFolder, shareFolder } from "../base/disk/mirror.ts";
import { errnoOf, fileError } from "../base/disk/system-errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import { parseOrUndefined } from "../base/json.ts";

interface Bucket {
  version: number;
  /** What it holds is true only until this machine restarts. Machines that share the folder each have their own. */
  perBoot?: true;
  /** Its keys are fit to name files. Any other key is hashed. */
  plainKeys?: true;
  /** A write is flushed, so that it outlasts a power cut. */
  durable?: true;
  /** Only their owner may read its files. */
  secret?: true;
}

const RECORDS = {
  /** What edata last put at each output's path. */
  outputs: { version: 1 },
  /** The signature of each file that `-o` has written. */
  copies: { version: 1 },
  /** For each family over files, the values whose files this checkout had at its last build. */
  members: { version: 1 },
  /** The results that were made here with each value of a secret, under keyed hashes. */
  secrets: { version: 1 },
  /** The undeclared files that private steps have left. */
  private: { version: 1 },
  /** What the run that made each result took, beside its log. */
  runs: { version: 2, plainKeys: true },
  /** The history of runs, the files that they used, and the values of their results that a clean-up has deleted. */
  history: { version: 1, plainKeys: true },
  "history-files": { version: 1, plainKeys: true },
  "history-values": { version: 1 },
  /** The files that a command names, and was seen to write. */
  written: { version: 1 },
  /** Where each Python said that it looks for packages. */
  python: { version: 1 },
  /** For each step, the local record of its results, and the parts of those that many steps share. */
  local: { version: 1 },
  "local-facts": { version: 1 },
  /** The secret that the local record's hashes are keyed with. */
  keys: { version: 1, secret: true },
  /** For each folder, the files that steps have left there without declaring them. */
  leftovers: { version: 1 },
  /** The steps that the usual way of watching would break. */
  watching: { version: 1 },
  /** The manifest that a shared cache last gave for each fileset. */
  manifests: { version: 1 },
  /** The warnings that are given only once. */
  warned: { version: 1 },
  /** The roots of the projects that use a cache outside them. It lies in that cache. */
  ".projects": { version: 1 },
  /** Which files of data/raw are downloads. It lies in that folder, because data/interim may be deleted. */
  ".downloads": { version: 1, durable: true },
} satisfies Record<string, Bucket>;

const CACHES = {
  /** The hashes of people's files. */
  files: { version: 1 },
  /** The stored results that were found to be sound. */
  store: { version: 1, perBoot: true },
  /** The same, for large blobs. */
  blobs: { version: 1, perBoot: true },
  /** The same, for the objects of shared caches. */
  remote: { version: 1 },
  /** The fingerprints of TypeScript functions. */
  code: { version: 1 },
  /** The summaries of Python files. */
  "python-code": { version: 1 },
  /** The values in the columns that families take their members from. */
  values: { version: 1 },
} satisfies Record<string, Bucket>;

function pathOf(index: string, name: string, { version, perBoot }: Bucket): string {
  const versioned = version === 1 ? name : `${name}.v${version}`;
  return join(index, perBoot ? ofThisBoot(versioned) : versioned);
}

/**
 * A checkout's own knowledge, which no clean-up deletes. One key costs the same however many there are. Every read goes
 * to the disk, so it sees what other processes have written, and the memo notices when it changes. The last write of a
 * key wins: hold a lock to change a value that others may change too. Writes throw in a read-only project.
 */
export class Records<Value> {
  readonly folder: string;
  readonly #index: string;
  readonly #bucket: Bucket;

  constructor(index: string, name: keyof typeof RECORDS) {
    this.#index = index;
    this.#bucket = RECORDS[name];
    this.folder = pathOf(index, name, this.#bucket);
  }

  /** Whether a key has ever been set. */
  get exists(): boolean {
    return statIfExists(this.folder) !== undefined;
  }

  /** With another extension, it is a place for a file that goes with the record. */
  fileOf(key: string, extension = "json"): string {
    return join(this.folder, `${this.#bucket.plainKeys ? key : hexOf(hashOnce("xxh64", key))}.${extension}`);
  }

  get(key: string): Value | undefined {
    return this.#read(this.fileOf(key));
  }

  /** In no set order. The records of the keys in `except` are not even read. */
  values(except: readonly string[] = []): Value[] {
    const files = namesIn(this.folder).flatMap((name) => (name.endsWith(".json") ? join(this.folder, name) : []));
    const wanted = new Set(files).difference(new Set(files.length > 0 ? except.map((key) => this.fileOf(key)) : []));
    return [...wanted].map((file) => this.#read(file)).filter((value) => value !== undefined);
  }

  set(key: string, value: Value): void {
    if (this.#bucket.durable) writeAtomic(this.fileOf(key), JSON.stringify(value), { durable: true });
    else replaceFile(this.#index, this.fileOf(key), value);
  }

  /** Sets a key only if it is new, and returns whether it was. Of processes that try together, one gets `true`. */
  add(key: string, value: Value): boolean {
    try {
      writeNewFile(this.fileOf(key), JSON.stringify(value), { mode: this.#bucket.secret ? 0o600 : 0o666 });
      return true;
    } catch (error) {
      if (errnoOf(error) === "EEXIST") return false;
      throw fileError("write", this.fileOf(key), error);
    }
  }

  delete(key: string): void {
    remove(this.fileOf(key));
  }

  #read(file: string): Value | undefined {
    return (parseOrUndefined(readTextIfExists(file)) ?? undefined) as Value | undefined;
  }
}

/** What a mirror of the project has its own of: all that is about the files at some path. */
const OF_PATHS: readonly (keyof typeof RECORDS)[] = ["outputs", "copies", "members", "leftovers", ".downloads"];

/** Makes an index for a mirror, through which it knows what the project does, and the other way round. */
export function shareIndex(index: string, mirrors: string): void {
  for (const [name, bucket] of Object.entries<Bucket>(RECORDS)) {
    if (!OF_PATHS.some((own) => own === name)) shareFolder(pathOf(index, name, bucket), pathOf(mirrors, name, bucket));
  }
  // A cache is replaced whole, so the mirror only starts from the project's.
  mirrorFolder(index, mirrors, (path) => (path.endsWith(".json") ? "link" : "omit"));
}

/** From this size on, the newest entries of a cache are dealt out to its shards. */
const MOST_RECENT_BYTES = 256 * 1024;
const SHARDS = 128;

/** For each key, its stamp and its value with a space between them. */
type Entries = Map<string, string>;

/**
 * Facts that are slow to work out. Each has a stamp, such as a file's signature, which names all that it rests on. So an
 * entry may be old, or lost when two processes save together, and is never wrong, and the memo need not know of it.
 * A small cache is one file. A large one has shards too, so that a key costs that file and one shard.
 */
export class Cache {
  readonly #index: string;
  readonly #path: string;
  readonly #added: Entries = new Map();
  readonly #files = new Map<number | "recent", Entries>();

  constructor(index: string, name: keyof typeof CACHES) {
    this.#index = index;
    this.#path = pathOf(index, name, CACHES[name]);
  }

  /** `undefined` unless the key was last set with this very stamp. */
  get(key: string, stamp: string): string | undefined {
    const entry = this.#entryOf(key);
    return typeof entry === "string" && entry.startsWith(`${stamp} `) ? entry.slice(stamp.length + 1) : undefined;
  }

  /** Whether the key was set, with whatever stamp. */
  has(key: string): boolean {
    return this.#entryOf(key) !== undefined;
  }

  set(key: string, stamp: string, value: string): void {
    this.#added.set(key, `${stamp} ${value}`);
  }

  /** Adds what was set to what other processes have saved meanwhile. It never fails: a read-only project does without. */
  save(): void {
    if (this.#added.size === 0) return;
    const recent = new Map([...this.#read("recent"), ...this.#added]);
    this.#added.clear();
    const bytes = recent.entries().reduce((sum, [key, entry]) => sum + key.length + String(entry).length, 0);
    if (bytes > MOST_RECENT_BYTES) {
      for (const [shard, entries] of Map.groupBy(recent, ([key]) => shardOf(key)))
        this.#write(shard, new Map([...this.#read(shard), ...entries]));
      recent.clear();
    }
    this.#write("recent", recent);
  }

  /** Saves, and forgets every key that is no longer wanted. */
  prune(isWanted: (key: string) => boolean): void {
    this.save();
    for (const part of ["recent" as const, ...Array(SHARDS).keys()]) {
      const entries = this.#read(part);
      const wanted = new Map(entries.entries().filter(([key]) => isWanted(key)));
      if (wanted.size < entries.size) this.#write(part, wanted);
    }
  }

  #entryOf(key: string): string | undefined {
    const entryIn = (part: number | "recent"): string | undefined =>
      (this.#files.get(part) ?? this.#read(part)).get(key);
    return this.#added.get(key) ?? entryIn("recent") ?? entryIn(shardOf(key));
  }

  #fileOf(part: number | "recent"): string {
    return part === "recent" ? `${this.#path}.json` : join(this.#path, `${part}.json`);
  }

  #read(part: number | "recent"): Entries {
    const file = this.#fileOf(part);
    let entries: Entries = new Map();
    try {
      // Most shards do not exist, and a look costs far less than the error of a failed read.
      if (existsSync(file)) entries = new Map(JSON.parse(readFileSync(file, "utf8")));
    } catch {
      // A power cut has torn it.
    }
    this.#files.set(part, entries);
    return entries;
  }

  #write(part: number | "recent", entries: Entries): void {
    this.#files.set(part, entries);
    try {
      replaceFile(this.#index, this.#fileOf(part), [...entries]);
    } catch {
      // The next command works these facts out again.
    }
  }
}

function shardOf(key: string): number {
  return Bun.hash.crc32(key) % SHARDS;
}

/** The temporary file lies at the top of the index, so that a sweep finds it without listing the buckets. */
function replaceFile(index: string, file: string, value: unknown): void {
  const temporary = temporaryPath(index);
  try {
    writeNewFile(temporary, JSON.stringify(value));
    inFolder(dirname(file), () => moveIntoPlace(temporary, file));
  } catch (error) {
    discard(temporary);
    throw fileError("write", file, error);
  }
}

/** Matches what `ofThisBoot` gives. The group is the boot's id. */
const OF_A_BOOT = /\.boot-(\w+)(?:\.json)?$/;
const MOST_BOOTS = 32;

/** Differs after every start of the machine, and so after every power cut. */
export function bootId(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").slice(0, 8);
  } catch {
    return Math.round((Date.now() / 1000 - uptime()) / 20).toString(36);
  }
}

/** A name in the index for what holds only until this machine restarts. */
export function ofThisBoot(name: string): string {
  return `${name}.boot-${bootId()}`;
}

/**
 * Deletes what killed processes left, and the files of all but the boots that wrote last. No machine can tell whether
 * another has restarted.
 */
export function sweepIndex(index: string): void {
  sweepTemporaries(index);
  const names = namesIn(index).filter((name) => OF_A_BOOT.test(name));
  const byBoot = Map.groupBy(names, (name) => OF_A_BOOT.exec(name)?.[1]);
  if (byBoot.size <= MOST_BOOTS) return;
  const boots = [...byBoot.values()].map((ofBoot) => {
    const paths = ofBoot.map((name) => join(index, name));
    return { paths, writtenAt: Math.max(...paths.map((path) => statIfExists(path)?.mtimeMs ?? 0)) };
  });
  const oldBoots = boots.sort((a, b) => b.writtenAt - a.writtenAt).slice(MOST_BOOTS);
  for (const path of oldBoots.flatMap(({ paths }) => paths)) discard(path);
}
