import { STATUS_CODES } from "node:http";
import { errnoOf } from "../../base/disk/system-errors.ts";
import { isTransientStatus, retryAfterMs, TransientError } from "../../base/retry.ts";
import { VERSION } from "../../base/version.ts";
import type { SecretRequest } from "./address.ts";

const MOST_REDIRECTS = 20;

/** A fault that another attempt at the same address would meet again. */
export class PermanentError extends Error {
  override name = "PermanentError";
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

/** Follows redirects itself: `fetch` would take headers such as X-Api-Key along to another host. */
export async function get(
  request: SecretRequest,
  extra: Record<string, string>,
  signal: AbortSignal,
): Promise<Response> {
  let { url } = request;
  for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const headers = new Headers({ "user-agent": `edata/${VERSION}`, "accept-encoding": "identity", ...extra });
    if (isSameSite(request.url, url)) for (const [name, value] of request.headers) headers.set(name, value);
    const response = await fetch(url, { headers, signal, redirect: "manual", decompress: false, timeout: false });
    const location = [301, 302, 303, 307, 308].includes(response.status) ? response.headers.get("location") : null;
    if (location === null) return response;
    await response.body?.cancel();
    const next = URL.parse(location, url.href);
    if (!next || !/^https?:$/.test(next.protocol))
      throw new PermanentError("it redirects to something that is not http(s)");
    url = next;
  }
  throw new PermanentError(`it redirects more than ${MOST_REDIRECTS} times`);
}

/** The same origin, or its upgrade from http to https. */
function isSameSite(from: URL, to: URL): boolean {
  return from.origin === to.origin || (from.host === to.host && from.port === "" && to.protocol === "https:");
}

export function statusError({ status, headers }: Response): Error {
  const said = `the server answered ${status} ${STATUS_CODES[status] ?? ""}`.trimEnd();
  if (!isTransientStatus(status)) return new PermanentError(said, status);
  const waitMs = retryAfterMs(headers.get("retry-after"));
  return new TransientError(waitMs ? `${said} and asked to wait ${Math.ceil(waitMs / 1000)} s` : said, { waitMs });
}

/** Words an error of `fetch` by its code alone: its message can quote the URL, credentials included. */
export function networkError(error: unknown, progressed: boolean): Error {
  const code = errnoOf(error) ?? "";
  if (/CERT|SSL|TLS|SIGNATURE/.test(code))
    return new PermanentError(
      `the server's certificate is not trusted (${code}); NODE_EXTRA_CA_CERTS can name your own`,
    );
  if (/ENOTFOUND|EAI_/.test(code)) return new TransientError("the host name is unknown");
  if (/refused|FailedToOpenSocket/i.test(code)) return new TransientError("no connection could be made");
  const why = /RESET|Closed|EPIPE/.test(code)
    ? "the connection was cut"
    : `the connection failed${code && ` (${code})`}`;
  return new TransientError(why, { progressed });
}
