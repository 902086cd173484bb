import { STATUS_CODES } from "node:http";
import { errnoOf } from "../../base/disk/system-errors.ts";
import { isTransientStatus, retryAfterMs, TransientError } from "../../base/retry.ts";
import { VERSION } from "../../base/version.ts";
import { CookieJar } from "./cookies.ts";

const MOST_REDIRECTS = 20;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
const WEB_PROTOCOLS = ["http:", "https:"];

/** What the codes of the errors that `fetch` throws look like. */
const ERROR_CODES = {
  untrustedCertificate: /CERT|SSL|TLS|SIGNATURE/,
  unknownHost: /ENOTFOUND|EAI_/,
  noConnection: /refused|FailedToOpenSocket/i,
  connectionCut: /RESET|Closed|EPIPE/,
};

const BYTE_ABOVE_ASCII = /[\x80-\xff]/g;

/** Asks for a file, with these headers besides its own. */
export type Get = (extra: Record<string, string>, signal: AbortSignal) => Promise<Response>;

/** An address with its credentials filled in. No part of it may reach a message. */
interface SecretRequest {
  url: URL;
  headers: Headers;
}

/** A fault that another attempt at the same address would meet again. */
export class PermanentError extends Error {
  override name = "PermanentError";
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

/** Sends a GET request. Redirects are followed here, because `fetch` would take headers such as X-Api-Key along to another host. */
export async function get(
  request: SecretRequest,
  extra: Record<string, string>,
  signal: AbortSignal,
): Promise<Response> {
  let { url } = request;
  const cookies = new CookieJar();
  for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const headers = new Headers({ "user-agent": `edata/${VERSION}`, "accept-encoding": "identity", ...extra });
    if (isSameSite(request.url, url)) {
      for (const [name, value] of request.headers) headers.set(name, value);
    }
    const cookiePairs = [headers.get("cookie"), ...cookies.pairsFor(url)].filter(Boolean);
    if (cookiePairs.length > 0) headers.set("cookie", cookiePairs.join("; "));
    const response = await fetch(url, { headers, signal, redirect: "manual", decompress: false, timeout: false });
    const location = REDIRECT_STATUSES.includes(response.status) ? response.headers.get("location") : null;
    if (location === null) return response;
    await response.body?.cancel();
    cookies.take(url, response.headers);
    const next = URL.parse(withBytesEscaped(location), url.href);
    if (!next || !WEB_PROTOCOLS.includes(next.protocol))
      throw new PermanentError("it redirects to something that is not http(s)");
    url = next;
  }
  throw new PermanentError(`it redirects more than ${MOST_REDIRECTS} times`);
}

/** A header has one character for each byte. A browser asks for those very bytes, be they UTF-8 or not. */
function withBytesEscaped(location: string): string {
  return location.replace(BYTE_ABOVE_ASCII, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** The same origin, or its upgrade from http to https. */
function isSameSite(from: URL, to: URL): boolean {
  const isUpgrade = from.host === to.host && from.port === "" && to.protocol === "https:";
  return from.origin === to.origin || isUpgrade;
}

export function statusError({ status, headers }: Response): Error {
  const said = `the server answered ${status} ${STATUS_CODES[status] ?? ""}`.trimEnd();
  if (!isTransientStatus(status)) return new PermanentError(said, status);
  const waitMs = retryAfterMs(headers.get("retry-after"));
  const askedToWait = waitMs ? ` and asked to wait ${Math.ceil(waitMs / 1000)} s` : "";
  return new TransientError(said + askedToWait, { waitMs });
}

/** Words an error of `fetch` by its code alone: its message can quote the URL, credentials included. */
export function networkError(error: unknown, progressed: boolean): Error {
  const code = errnoOf(error) ?? "";
  if (ERROR_CODES.untrustedCertificate.test(code))
    return new PermanentError(
      `the server's certificate is not trusted (${code}); NODE_EXTRA_CA_CERTS can name your own`,
    );
  if (ERROR_CODES.unknownHost.test(code)) return new TransientError("the host name is unknown");
  if (ERROR_CODES.noConnection.test(code)) return new TransientError("no connection could be made");
  if (ERROR_CODES.connectionCut.test(code)) return new TransientError("the connection was cut", { progressed });
  const why = code ? `the connection failed (${code})` : "the connection failed";
  return new TransientError(why, { progressed });
}
