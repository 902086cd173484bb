import { join } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists, remove, statIfExists } from "../../base/disk/files.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";

/** The headers that the server sent when the download began. */
export interface Served {
  /** What shows that a later answer has the very same bytes: a strong ETag, or a date that can be relied on. */
  ifRange: string | null;
  etag: string | null;
  modified: string | null;
  /** The size of the whole file. */
  total: number | null;
  encoding: string | null;
  type: string | null;
  disposition: string | null;
}

/** An unfinished download, which a later attempt or a later process can go on with. Use it under the download's lock. */
export class PartialFile {
  readonly path: string;
  /** Where the bytes go when a Content-Encoding is undone. */
  readonly decodedPath: string;
  readonly #servedPath: string;

  constructor({ paths }: Project, key: string) {
    const stem = join(paths.downloads, key);
    this.path = `${stem}.part`;
    this.decodedPath = `${stem}.decoded`;
    this.#servedPath = `${stem}.json`;
  }

  get size(): number {
    return statIfExists(this.path)?.size ?? 0;
  }

  get served(): Served | undefined {
    const served = parseOrUndefined(readTextIfExists(this.#servedPath));
    return isRecord(served) ? (served as unknown as Served) : undefined;
  }

  /** Starts the download afresh. The old bytes are removed first, so that they are never taken for the start of the new ones. */
  begin(served: Served): void {
    remove(this.path);
    writeAtomic(this.#servedPath, JSON.stringify(served));
  }

  discard(): void {
    for (const path of [this.path, this.decodedPath, this.#servedPath]) discard(path);
  }
}
