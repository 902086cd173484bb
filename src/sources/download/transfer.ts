import { EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { TransientError } from "../../base/retry.ts";
import { formatBytes } from "../../base/words.ts";
import { FileSink } from "../file-sink.ts";
import type { Report } from "../progress.ts";
import type { SecretRequest } from "./address.ts";
import type { PartialFile, Served } from "./partial.ts";
import { get, networkError, PermanentError, statusError } from "./request.ts";

export interface TransferJob {
  partial: PartialFile;
  /** Whether the result is checked against a hash, which makes it safe to resume without a validator. */
  checked: boolean;
  stallMs: number;
  signal: AbortSignal;
  report: Report;
}

/** One attempt to complete a partial file. It also says whether the file is pieced together from several. */
export async function transfer(request: SecretRequest, job: TransferJob): Promise<Served & { resumed: boolean }> {
  const { partial, signal, stallMs } = job;
  const earlier = partial.served;
  const offset = earlier && (earlier.validator || job.checked) ? partial.size : 0;
  const range: Record<string, string> = offset > 0 ? { range: `bytes=${offset}-` } : {};
  if (offset > 0 && earlier?.validator) range["if-range"] = earlier.validator;
  const stop = new AbortController();
  const watchdog = setTimeout(() => stop.abort(), stallMs);
  let [resumed, received] = [false, 0];
  try {
    const response = await get(request, range, AbortSignal.any([signal, stop.signal]));
    const served = servedBy(response);
    resumed = offset > 0 && response.status === 206;
    if (offset > 0 && (response.status === 416 || (resumed && !continues(response, offset, earlier)))) {
      partial.discard();
      return await transfer(request, job);
    }
    if (!resumed && response.status !== 200 && response.status !== 203) throw statusError(response);
    if (!resumed) partial.begin(served);
    const [start, total] = [resumed ? offset : 0, totalOf(response)];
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
    return { ...(resumed && earlier ? earlier : served), resumed };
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

function servedBy({ headers }: Response): Served {
  const etag = headers.get("etag");
  return {
    validator: etag && !etag.startsWith("W/") ? etag : headers.get("last-modified"),
    encoding: headers.get("content-encoding")?.toLowerCase() ?? null,
    type: headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? null,
    disposition: headers.get("content-disposition"),
  };
}

/** Some servers honour Range and ignore If-Range, so the answer itself has to show that it is the same file. */
function continues(response: Response, offset: number, earlier: Served | undefined): boolean {
  const { validator, encoding } = servedBy(response);
  const start = /^bytes (\d+)-/.exec(response.headers.get("content-range") ?? "")?.[1];
  return Number(start) === offset && validator === earlier?.validator && encoding === earlier.encoding;
}

function totalOf({ status, headers }: Response): number | undefined {
  const text = status === 206 ? headers.get("content-range")?.split("/")[1] : headers.get("content-length");
  return text && /^\d+$/.test(text) ? Number(text) : undefined;
}
