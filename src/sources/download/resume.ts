import { join } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists, remove, statIfExists } from "../../base/disk/files.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import type { Report } from "../../base/task.ts";
import { formatBytes } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import { type Attempt, PermanentError, TransientError, watched } from "../../transport/retry.ts";
import type { Reading, Transport } from "../../transport/transport.ts";
import { FileSink } from "../streams.ts";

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

const RANGE_NOT_SATISFIABLE = 416;

/** A file that was changed less long before it was served may be changed again under the same date. */
const SETTLED_MS = 60_000;

interface TransferJob {
  partial: PartialFile;
  /** Whether the result is checked against a hash, which makes it safe to resume without a validator. */
  checked: boolean;
  stallMs: number;
  signal: AbortSignal;
  report: Report;
}

/** One attempt to complete a partial file. `resumed` says whether it kept the bytes of an earlier attempt. */
export async function transfer(transport: Transport, job: TransferJob): Promise<Served & { resumed: boolean }> {
  const { partial, signal, stallMs } = job;
  const earlier = partial.served;
  const canResume = earlier !== undefined && (Boolean(earlier.ifRange) || job.checked);
  const offset = canResume ? partial.size : 0;
  const range = offset > 0 ? { start: offset } : undefined;
  let progressed = false;

  /** Gives `undefined` if the earlier bytes are of no use. */
  const attempt: Attempt<(Served & { resumed: boolean }) | undefined> = async (signal, alive) => {
    const reading = await transport.read("", { signal, range, ifRange: earlier?.ifRange, raw: true });
    alive();
    const served = servedBy(reading);
    const resumed = reading.partFrom !== undefined;
    if (resumed && !range) throw new PermanentError("it sends only a part of the file");
    const total = served.total ?? (resumed ? earlier?.total : undefined) ?? undefined;
    const isAnotherFile = resumed && !(reading.partFrom === offset && isSameFile(served, earlier));
    const isUnmarkedRange = range && !resumed && served.total === (earlier?.total ?? 0) - offset;
    // Without the size of the whole, nothing would show that the server has sent only some of the rest.
    const isEndUnknown = resumed && total === undefined && !job.checked;
    if (isAnotherFile || isUnmarkedRange || isEndUnknown) return undefined;
    if (!resumed) partial.begin(served);

    let size = resumed ? offset : 0;
    using sink = new FileSink(partial.path, "a");
    for await (const chunk of reading.body) {
      alive();
      sink.write(chunk);
      size += chunk.length;
      progressed = resumed && size <= (total ?? Infinity);
      job.report(size, total);
    }
    if (total !== undefined && size < total)
      throw new TransientError(`it ended after ${formatBytes(size)} of ${formatBytes(total)}`);
    if (total !== undefined && size > total) {
      partial.discard();
      throw new TransientError("the server sent more than the file's size");
    }
    return { ...(resumed && earlier ? earlier : served), resumed };
  };

  try {
    const onSilence = (): Error => new TransientError(`nothing arrived for ${stallMs / 1000} s`);
    const served = await watched(attempt, { signal, quietMs: stallMs, onSilence });
    if (served) return served;
  } catch (error) {
    if (error instanceof TransientError) error.progressed = progressed;
    const isRangeRefused = range && error instanceof PermanentError && error.status === RANGE_NOT_SATISFIABLE;
    if (!isRangeRefused) throw error;
  }
  partial.discard();
  return transfer(transport, job);
}

function servedBy({ headers = new Headers(), total }: Reading): Served {
  return {
    ifRange: strongValidatorIn(headers),
    etag: headers.get("etag"),
    modified: headers.get("last-modified"),
    total: total ?? null,
    encoding: headers.get("content-encoding")?.toLowerCase() ?? null,
    type: headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? null,
    disposition: headers.get("content-disposition"),
  };
}

/** A weak ETag says that the bytes may differ between two answers, whatever their dates say. */
function strongValidatorIn(headers: Headers): string | null {
  const etag = headers.get("etag");
  if (etag) return etag.startsWith("W/") ? null : etag;
  const modified = headers.get("last-modified");
  const servedAt = Date.parse(headers.get("date") ?? "") || Date.now();
  return servedAt - Date.parse(modified ?? "") >= SETTLED_MS ? modified : null;
}

/** Some servers honour Range and ignore If-Range, so the answer itself has to show that it is the same file. */
function isSameFile(now: Served, earlier: Served | undefined): boolean {
  if (!earlier || now.etag !== earlier.etag || now.encoding !== earlier.encoding) return false;
  const isSameSize = now.total === null || earlier.total === null || now.total === earlier.total;
  return isSameSize && (now.etag !== null || now.modified === earlier.modified);
}
