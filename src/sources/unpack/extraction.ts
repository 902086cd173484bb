import { createReadStream } from "node:fs";
import { join, posix } from "node:path";
import { remove } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { EasydataError, failure, messageOf, throwIfInterrupted } from "../../base/errors.ts";
import { compareText } from "../../base/json.ts";
import type { Report } from "../../base/task.ts";
import { printable } from "../../base/words.ts";
import { UnsupportedMemberError } from "../../formats/compression/zip.ts";
import { memberFilter } from "../read/members.ts";
import { type Budget, FileSink } from "../streams.ts";
import { type Archive, entriesOf } from "./archive.ts";
import { isCompressedFile, packingInName } from "./packing.ts";
import type { Manifest } from "./unpacked-folder.ts";

/** Every member counts as at least this many bytes, so that millions of empty ones cannot fill a disk either. */
const ENTRY_BYTES = 512;
const MOST_PASSED_OVER = 1000;
const MOST_LINK_HOPS = 40;

const LAST_EXTENSION = /\.\w+$/;
const DECOMPRESSED_EXTENSION = /\.(gz|zst|bz2)$/i;
/** A path that starts with a slash or a Windows drive. */
const ABSOLUTE_PATH = /^(\/|[a-z]:)/i;

const BAD_NAME_ERRNOS = ["EEXIST", "EISDIR", "ENOTDIR", "ENAMETOOLONG"];
/** Matches the codes of the operating system, such as EACCES, and not those of zlib. */
const SYSTEM_ERRNO = /^E[A-Z]+$/;

export interface ExtractionJob {
  folder: string;
  members: readonly string[] | undefined;
  /** Whether members that are compressed files, such as part-1.csv.gz, are decompressed too. In a fileset they are not. */
  inner: boolean;
  budget: Budget;
  signal: AbortSignal;
  report: Report;
}

/** Writes an archive's chosen members below a folder. It makes plain files only, so no member can lead out of it. */
export class Extraction {
  readonly #job: ExtractionJob;
  readonly #isWanted: (name: string) => boolean;
  readonly #written = new Map<string, Manifest["members"][number]>();
  readonly #links = new Map<string, string>();
  readonly #passedOver: string[] = [];
  readonly #skipped: string[] = [];

  constructor(job: ExtractionJob) {
    this.#job = job;
    this.#isWanted = memberFilter(job.members, !job.inner);
  }

  async run(archive: Archive): Promise<Manifest> {
    try {
      await this.#extract(archive);
      await this.#copyLinked(archive);
      if (this.#job.inner) await this.#decompressMembers();
    } catch (error) {
      throw explain(archive, error);
    }
    const members = [...this.#written.values()].sort((a, b) => compareText(a.name, b.name));
    return { members, passedOver: this.#passedOver, skipped: this.#skipped };
  }

  async #extract(archive: Archive): Promise<void> {
    for await (const entry of entriesOf(archive)) {
      throwIfInterrupted(this.#job.signal);
      const name = safeName(entry.name);
      if (!entry.sole && !this.#wants(name)) {
        if (this.#passedOver.length < MOST_PASSED_OVER) this.#passedOver.push(name);
      } else if (entry.kind === "file") {
        if (name.includes("\ufffd") && this.#written.has(name)) {
          throw new UnsupportedMemberError(`the names of two members are not UTF-8, and both read "${name}"`);
        }
        this.#job.budget.requireRoom(entry.declaredSize ?? 0);
        await this.#write(name, await entry.open());
      } else if (entry.kind === "link") {
        this.#links.set(name, posix.normalize(entry.target).normalize("NFC"));
      } else {
        this.#skipped.push(name);
      }
    }
  }

  /** The pattern "*.csv" also takes a.csv.gz, if that is going to be decompressed to a.csv. */
  #wants(name: string): boolean {
    if (this.#isWanted(name)) return true;
    const willBeDecompressed = this.#job.inner && isDecompressed(name);
    return willBeDecompressed && this.#isWanted(name.replace(LAST_EXTENSION, ""));
  }

  /** Writes each link as a copy of its target. tar stores hard-linked files as links, so skipping them would lose data. */
  async #copyLinked(archive: Archive): Promise<void> {
    const byTarget = Map.groupBy(this.#links.keys(), (name) => this.#resolve(name));
    const copy = async (from: string, names: string[]): Promise<void> => {
      for (const name of names) await this.#write(name, createReadStream(join(this.#job.folder, from)));
    };
    for (const [target, names] of byTarget) {
      if (!this.#written.has(target)) continue;
      await copy(target, names);
      byTarget.delete(target);
    }
    if (byTarget.size === 0) return;
    // The other targets were not among the chosen members, so the archive is read again for them.
    for await (const entry of entriesOf(archive)) {
      const [first, ...others] = byTarget.get(safeName(entry.name)) ?? [];
      if (first === undefined || entry.kind !== "file") continue;
      await this.#write(first, await entry.open());
      await copy(first, others);
      byTarget.delete(safeName(entry.name));
    }
    for (const names of byTarget.values()) this.#skipped.push(...names);
  }

  #resolve(name: string): string {
    let target = name;
    for (let hops = 0; hops < MOST_LINK_HOPS; hops++) {
      const next = this.#links.get(target);
      if (next === undefined) break;
      target = next;
    }
    return target;
  }

  async #decompressMembers(): Promise<void> {
    for (const name of [...this.#written.keys()].filter(isDecompressed)) {
      const path = join(this.#job.folder, name);
      for await (const entry of entriesOf({ path, name, packing: packingInName(name) ?? "gz" })) {
        if (!entry.sole || entry.kind !== "file") break;
        await this.#write(posix.join(posix.dirname(name), entry.name), await entry.open());
        this.#written.delete(name);
      }
      if (!this.#written.has(name)) remove(path);
    }
  }

  async #write(name: string, bytes: AsyncIterable<Uint8Array>): Promise<void> {
    const { folder, budget, signal, report } = this.#job;
    const hasher = new Bun.CryptoHasher("sha256");
    let size = 0;
    // A later member of the same name replaces the earlier one. If any other file is in the way, the two names differ
    // only in case, and "wx" makes that an error.
    using sink = new FileSink(join(folder, name), this.#written.has(name) ? "w" : "wx");
    for await (const chunk of bytes) {
      throwIfInterrupted(signal);
      budget.spend(chunk.length);
      sink.write(chunk);
      hasher.update(chunk);
      size += chunk.length;
      report(budget.spent);
    }
    budget.spend(Math.max(0, ENTRY_BYTES - size));
    this.#written.set(name, { name, size, hash: `sha256:${hasher.digest("hex")}` });
  }
}

function isDecompressed(name: string): boolean {
  return isCompressedFile(name) && DECOMPRESSED_EXTENSION.test(name);
}

function safeName(written: string): string {
  const path = written.normalize("NFC").replaceAll("\\", "/");
  const parts = path.split("/").filter((part) => part !== "" && part !== ".");
  const leadsOutside = parts.includes("..") || ABSOLUTE_PATH.test(path);
  const isValid = parts.length > 0 && !path.includes("\0");
  if (isValid && !leadsOutside) return parts.join("/");
  throw new UnsupportedMemberError(`its member "${printable(written)}" would land outside its folder`);
}

function explain({ name, path }: Archive, error: unknown): EasydataError {
  const refuse = (why: string, hint: string): EasydataError =>
    failure("BAD_INPUT", `Cannot unpack "${name}": ${why}`, { location: { file: path }, hint, cause: error });
  const errno = errnoOf(error) ?? "";
  if (BAD_NAME_ERRNOS.includes(errno))
    return refuse("a member's name is too long, or clashes with another on this disk", 'Leave it out with "members".');
  if (error instanceof EasydataError) return error;
  if (error instanceof UnsupportedMemberError)
    return refuse(error.message, 'If you trust it, unpack it yourself and use the folder as a "path".');
  if (SYSTEM_ERRNO.test(errno)) return fileError("read", path, error);
  const why = `it is damaged, cut short or not an archive (${printable(messageOf(error))})`;
  return refuse(why, 'Get the file again. If it is no archive, set "unpack": false.');
}
