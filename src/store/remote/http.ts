import { isTransientStatus, retryAfterMs, TransientError } from "../../base/retry.ts";
import type { Remote } from "./remote.ts";

/** Published data: any web server over a folder or bucket that was pushed to. It is read-only. */
export class HttpRemote implements Remote {
  readonly label: string;
  readonly #urlOf: (key: string) => string;

  constructor(label: string, urlOf: (key: string) => string) {
    this.label = label;
    this.#urlOf = urlOf;
  }

  /** A query string, such as a signature, goes with every request, and appears in no message. */
  static at(base: URL): HttpRemote {
    const folder = base.pathname.replace(/\/*$/, "/");
    return new HttpRemote(
      base.origin + base.pathname,
      (key) => Object.assign(new URL(base), { pathname: folder + key }).href,
    );
  }

  async version(key: string): Promise<string | undefined> {
    const { status, headers } = await this.#request(key, "HEAD");
    // A bucket that may not be listed answers 403 for what it does not have.
    if (status === 404 || status === 403 || status === 410) return undefined;
    return ["content-length", "etag", "last-modified"].map((name) => headers.get(name)).join(" ");
  }

  async read(key: string): Promise<ReadableStream<Uint8Array>> {
    const { ok, status, body } = await this.#request(key, "GET");
    if (!ok || !body) throw new Error(`it answers ${status}`);
    return body;
  }

  async #request(key: string, method: string): Promise<Response> {
    const url = new URL(this.#urlOf(key));
    const secret = url.username && btoa(`${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`);
    url.username = url.password = "";
    const response = await fetch(url, { method, headers: secret ? { authorization: `Basic ${secret}` } : {} });
    const { status, headers } = response;
    if (response.ok || [403, 404, 410].includes(status)) return response;
    await response.body?.cancel();
    if (isTransientStatus(status))
      throw new TransientError(`it answers ${status}`, { waitMs: retryAfterMs(headers.get("retry-after")) });
    throw new Error(`it answers ${status}`);
  }
}
