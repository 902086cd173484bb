import { isThrottlingStatus, isTransientStatus, retryAfterMs, TransientError } from "../../base/retry.ts";

/** The error for an answer that is not a success. */
export function refusal({ status, headers }: Response, detail?: string): Error {
  const message = `it answers ${status}${detail ? ` (${detail})` : ""}`;
  return isTransientStatus(status)
    ? new TransientError(message, {
        waitMs: retryAfterMs(headers.get("retry-after")),
        throttled: isThrottlingStatus(status),
      })
    : new Error(message);
}

export function versionIn({ headers }: Response): string {
  return ["content-length", "etag", "last-modified"].map((name) => headers.get(name)).join(" ");
}

export function bodyOf({ body }: Response): ReadableStream<Uint8Array> {
  return body ?? new Blob().stream();
}
