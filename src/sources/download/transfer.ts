import { EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { TransientError } from "../../base/retry.ts";
import { formatBytes } from "../../base/words.ts";
import { FileSink } from "../file-sink.ts";
import type { Report } from "../progress.ts";
import type { SecretRequest } from "./address.ts";
import type { PartialFile, Served } from "./partial.ts";
import { get, networkError, PermanentError, statusError } from "./request.ts";

/** 203 is what a proxy may answer in place of 200. */
const WHOLE_FILE_STATUSES = [200, 203];
const PARTIAL_CONTENT = 206;
const RANGE_NOT_SATISFIABLE = 416;

const RANGE_START = /^bytes (\d+)-/;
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
export async function transfer(request: SecretRequest, job: TransferJob): Promise<Served & { resumed: boolean }> {
  const { partial, signal, stallMs } = job;
  const earlier = partial.served;
  const canResume = earlier !== undefined && (Boolean(earlier.validator) || job.checked);
  const offset = canResume ? partial.size : 0;
  const stop = new AbortController();
  const watchdog = setTimeout(() => stop.abort(), stallMs);
  let resumed = false;
  let received = 0;
  try {
    const response = await get(request, rangeHeaders(offset, earlier), AbortSignal.any([signal, stop.signal]));
    const served = servedBy(response);
    resumed = offset > 0 && response.status === PARTIAL_CONTENT;
    const isRangeRefused = offset > 0 && response.status === RANGE_NOT_SATISFIABLE;
    const isAnotherFile = resumed && !continues(response, offset, earlier);
    if (isRangeRefused || isAnotherFile) {
      partial.discard();
      return await transfer(request, job);
    }
    if (!resumed) {
      if (!WHOLE_FILE_STATUSES.includes(response.status)) throw statusError(response);
      partial.begin(served);
    }
    const start = resumed ? offset : 0;
    const total = totalOf(response);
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
  return earlier?.validator ? { range, "if-range": earlier.validator } : { range };
}

function servedBy({ headers }: Response): Served {
  const etag = headers.get("etag");
  const isStrongEtag = etag && !etag.startsWith("W/");
  return {
    validator: isStrongEtag ? etag : headers.get("last-modified"),
    encoding: headers.get("content-encoding")?.toLowerCase() ?? null,
    type: headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? null,
    disposition: headers.get("content-disposition"),
  };
}

/** Some servers honour Range and ignore If-Range, so the answer itself has to show that it is the same file. */
function continues(response: Response, offset: number, earlier: Served | undefined): boolean {
  const { validator, encoding } = servedBy(response);
  const start = RANGE_START.exec(response.headers.get("content-range") ?? "")?.[1];
  return Number(start) === offset && validator === earlier?.validator && encoding === earlier.encoding;
}

function totalOf({ status, headers }: Response): number | undefined {
  const text = status === PARTIAL_CONTENT ? headers.get("content-range")?.split("/")[1] : headers.get("content-length");
  return text && DIGITS.test(text) ? Number(text) : undefined;
}
