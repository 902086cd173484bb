import { STATUS_CODES } from "node:http";
import type { CookieJar } from "tough-cookie";
import { VERSION } from "../base/own-process.ts";
import { PermanentError, TransientError } from "./retry.ts";
import type { Reading, ReadRequest, Transport } from "./transport.ts";

const PIECE_BYTES = 256 * 1024;
const MOST_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const PARTIAL_CONTENT = 206;
/** 203 is what a proxy may answer in place of 200. */
const WITH_CONTENT = [200, 203, PARTIAL_CONTENT];
/** A bucket behind a web server answers 403 for what it does not have, unless it may be listed. */
const ABSENT = [403, 404, 410];
const NO_HEAD = [405, 501];
/** From 520 on, Cloudflare and its kin say that the server behind them fails. 526, a bad certificate, does not pass. */
const TRANSIENT = [408, 425, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524, 525, 527, 529, 530];
const THROTTLING = [429, 503, 529];

const CONTENT_RANGE = /^bytes[ =](?<start>\d+)-\d+\/(?<total>\d+|\*)$/i;
const PERCENT_ESCAPE = /%([0-9a-f]{2})/gi;
const BYTE_ABOVE_ASCII = /[\x80-\xff]/g;

export const USER_AGENT = { "user-agent": `edata/${VERSION}` };
export const AS_STORED = { "accept-encoding": "identity" };

/** A file on a web server, or a folder or bucket that one publishes. It is read-only. */
export class HttpTransport implements Transport {
  readonly label: string;
  readonly #url: URL;
  readonly #headers: Headers;

  /** A password, or a query string such as a signature, goes with every request, and appears in no message. */
  constructor(url: URL, headers: Record<string, string> = {}) {
    this.label = url.origin + url.pathname.replace(/\/+$/, "");
    this.#url = new URL(url.origin + url.pathname + url.search);
    this.#headers = new Headers(headers);
    const login = `${url.username}:${url.password}`;
    if (login !== ":" && !this.#headers.has("authorization")) {
      const bytes = login.replace(PERCENT_ESCAPE, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
      this.#headers.set("authorization", `Basic ${btoa(bytes)}`);
    }
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    let response = await this.#send("HEAD", key, { signal });
    if (NO_HEAD.includes(response.status)) response = await this.#send("GET", key, { signal });
    if (response.ok) return versionIn(response);
    if (ABSENT.includes(response.status)) return undefined;
    throw refusal(response);
  }

  async read(key: string, request: ReadRequest): Promise<Reading> {
    return readingOf(await this.#send("GET", key, request));
  }

  #send(method: string, key: string, request: ReadRequest): Promise<Response> {
    const url = key === "" ? this.#url : new URL(`${this.label}/${key}${this.#url.search}`);
    return send(url, { ...request, method, secretHeaders: this.#headers });
  }
}

/**
 * Sends a request without a body, and follows its redirects with the cookies that they set. `fetch` would follow them
 * too, but would take headers such as X-Api-Key along to another host.
 */
export async function send(
  start: URL,
  request: ReadRequest & { method: string; secretHeaders?: Headers },
): Promise<Response> {
  const { method, signal, secretHeaders = [] } = request;
  const isRaw = Boolean(request.raw || request.range);
  let cookies: CookieJar | undefined;
  for (let url = start, hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const headers = new Headers({ ...USER_AGENT, ...(isRaw && AS_STORED), ...rangeHeaders(request) });
    if (isSameSite(start, url)) for (const [name, value] of secretHeaders) headers.set(name, value);
    const cookie = [headers.get("cookie"), cookies?.getCookieStringSync(url.href)].filter(Boolean).join("; ");
    if (cookie) headers.set("cookie", cookie);

    const options = { method, headers, signal, decompress: !isRaw, timeout: false };
    const response = await fetch(url, { ...options, redirect: "manual" });
    const next = redirectIn(response);
    if (!next) return response;
    await response.body?.cancel();
    for (const line of response.headers.getSetCookie()) {
      cookies ??= new (await import("tough-cookie")).CookieJar(undefined, { allowSecureOnLocal: false });
      cookies.setCookieSync(line, url.href, { ignoreError: true });
    }
    url = next;
  }
  throw new PermanentError(`it redirects more than ${MOST_REDIRECTS} times`);
}

/** Where an answer sends the client on to, if it does. */
export function redirectIn({ status, headers, url }: Response): URL | undefined {
  const location = REDIRECTS.includes(status) ? headers.get("location") : null;
  if (location === null) return undefined;
  // A header has one character for each byte. A browser asks for those very bytes, whatever text they stand for.
  const escaped = location.replace(BYTE_ABOVE_ASCII, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const next = URL.parse(escaped, url);
  if (next?.protocol === "http:" || next?.protocol === "https:") return next;
  throw new PermanentError("it redirects to something that is not http(s)");
}

/** The same origin, or its upgrade from http to https. */
function isSameSite(from: URL, to: URL): boolean {
  const isUpgrade = from.host === to.host && from.port === "" && to.protocol === "https:";
  return from.origin === to.origin || isUpgrade;
}

export function rangeHeaders({ range, ifRange }: ReadRequest): Record<string, string> {
  if (!range) return {};
  const last = range.end === undefined ? "" : range.end - 1;
  return { range: `bytes=${range.start}-${last}`, ...(ifRange && { "if-range": ifRange }) };
}

/** Throws unless the answer has the object, or a part of it. */
export function readingOf(response: Response): Reading {
  const { status, headers, body } = response;
  if (!WITH_CONTENT.includes(status)) throw refusal(response);
  const range = CONTENT_RANGE.exec(headers.get("content-range") ?? "")?.groups;
  const start = Number(range?.start);
  const total = range?.total ?? headers.get("content-length") ?? "";
  return {
    body: body ?? new Blob().stream(),
    // Some servers send a part with the status 200.
    partFrom: status === PARTIAL_CONTENT || start > 0 ? start : undefined,
    total: /^\d+$/.test(total) ? Number(total) : undefined,
    headers,
  };
}

export function versionIn({ headers }: Response): string {
  return ["content-length", "etag", "last-modified"].map((name) => headers.get(name)).join(" ");
}

/** The error for an answer that is not a success. */
export function refusal({ status, headers }: Response, detail?: string): PermanentError | TransientError {
  const said = ["it answers", status, STATUS_CODES[status], detail && `(${detail})`].filter(Boolean).join(" ");
  if (!TRANSIENT.includes(status)) return new PermanentError(said, status);
  const waitMs = retryAfterMs(headers.get("retry-after"));
  const askedToWait = waitMs ? `, and has asked to wait ${Math.ceil(waitMs / 1000)} s` : "";
  return new TransientError(said + askedToWait, { waitMs, throttled: THROTTLING.includes(status) });
}

/** Reads a Retry-After header, which holds seconds or a date. */
function retryAfterMs(header: string | null): number | undefined {
  if (!header) return undefined;
  const ms = /^\d+(\.\d+)?$/.test(header.trim()) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** `fetch` asks for a piece only when the connection has room, so the pieces show how far an upload has come. */
export function inPieces(body: Uint8Array, onSent?: (count: number) => void): ReadableStream<Uint8Array> {
  let sent = 0;
  return new ReadableStream({
    pull(controller) {
      const piece = body.subarray(sent, sent + PIECE_BYTES);
      sent += piece.length;
      onSent?.(piece.length);
      controller.enqueue(piece);
      if (sent === body.length) controller.close();
    },
  });
}
