import { EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { TransientError } from "../../base/retry.ts";
import { formatBytes } from "../../base/words.ts";
import { FileSink } from "../file-sink.ts";
import type { Report } from "../progress.ts";
import type { PartialFile, Served } from "./partial.ts";
import { type Get, networkError, PermanentError, statusError } from "./request.ts";

/** 203 is what a proxy may answer in place of 200. */
const WHOLE_FILE_STATUSES = [200, 203];
const PARTIAL_CONTENT = 206;
const RANGE_NOT_SATISFIABLE = 416;

/** A file that was changed less long before it was served may be changed again under the same date. */
const SETTLED_MS = 60_000;

const CONTENT_RANGE = /^bytes[ =](?<start>\d+)-\d+\/(?<total>\d+|\*)$/i;
const DIGITS = /^\d+$/;

export interface TransferJob {
  partial: PartialFile;
  /** Whether the result is checked against a hash, which makes it safe to resume without a validator. */
  checked: boolean;
  stallMs: number;
  signal: AbortSignal;
  report: Report;
}

/** One attempt to complete a partial file. `resumed` says whether it kept the bytes of an earlier attempt. */
export async function transfer(get: Get, job: TransferJob): Promise<Served & { resumed: boolean }> {
  const { partial, signal, stallMs } = job;
  const earlier = partial.served;
  const canResume = earlier !== undefined && (Boolean(earlier.ifRange) || job.checked);
  const offset = canResume ? partial.size : 0;
  const stop = new AbortController();
  const watchdog = setTimeout(() => stop.abort(), stallMs);
  let resumed = false;
  let received = 0;
  try {
    const response = await get(rangeHeaders(offset, earlier), AbortSignal.any([signal, stop.signal]));
    const served = servedBy(response);
    const range = rangeIn(response);
    // Some servers send a range with the status 200.
    resumed = offset > 0 && (response.status === PARTIAL_CONTENT || (range?.start ?? 0) > 0);
    const isRangeRefused = offset > 0 && response.status === RANGE_NOT_SATISFIABLE;
    const isAnotherFile = resumed && !(range?.start === offset && isSameFile(served, earlier));
    const isUnmarkedRange = offset > 0 && !resumed && response.ok && served.total === (earlier?.total ?? 0) - offset;
    // Without the size of the whole, nothing would show that the server has sent only some of the rest.
    const total = resumed ? (served.total ?? earlier?.total ?? undefined) : (served.total ?? undefined);
    const isEndUnknown = resumed && total === undefined && !job.checked;
    if (isRangeRefused || isAnotherFile || isUnmarkedRange || isEndUnknown) {
      stop.abort();
      partial.discard();
      return await transfer(get, job);
    }
    if (!resumed) {
      if (!WHOLE_FILE_STATUSES.includes(response.status)) throw statusError(response);
      partial.begin(served);
    }
    const start = resumed ? offset : 0;
    using sink = new FileSink(partial.path, "a");
    for await (const chunk of response.body ?? []) {
      sink.write(chunk);
      received += chunk.length;
      job.report(start + received, total);
      watchdog.refresh();
    }
    if (total !== undefined && start + received < total) {
      const why = `it ended after ${formatBytes(start + received)} of ${formatBytes(total)}`;
      throw new TransientError(why, { progressed: resumed && received > 0 });
    }
    if (total !== undefined && start + received > total) {
      partial.discard();
      throw new TransientError("the server sent more than the file's size");
    }
    const servedAtStart = resumed && earlier ? earlier : served;
    return { ...servedAtStart, resumed };
  } catch (error) {
    throwIfInterrupted(signal);
    if (error instanceof EasydataError || error instanceof PermanentError || error instanceof TransientError)
      throw error;
    const progressed = resumed && received > 0;
    if (stop.signal.aborted) throw new TransientError(`nothing arrived for ${stallMs / 1000} s`, { progressed });
    throw networkError(error, progressed);
  } finally {
    clearTimeout(watchdog);
    stop.abort();
  }
}

function rangeHeaders(offset: number, earlier: Served | undefined): Record<string, string> {
  if (offset === 0) return {};
  const range = `bytes=${offset}-`;
  return earlier?.ifRange ? { range, "if-range": earlier.ifRange } : { range };
}

function servedBy(response: Response): Served {
  const { headers } = response;
  return {
    ifRange: strongValidatorIn(headers),
    etag: headers.get("etag"),
    modified: headers.get("last-modified"),
    total: totalOf(response),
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

function rangeIn({ headers }: Response): { start: number; total: string | undefined } | undefined {
  const range = CONTENT_RANGE.exec(headers.get("content-range") ?? "")?.groups;
  return range && { start: Number(range.start), total: range.total };
}

function totalOf(response: Response): number | null {
  const text = rangeIn(response)?.total ?? response.headers.get("content-length");
  return text && DIGITS.test(text) ? Number(text) : null;
}
