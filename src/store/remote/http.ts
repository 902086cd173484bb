import { unescape as percentDecode } from "node:querystring";
import type { Remote } from "./remote.ts";
import { bodyOf, refusal, versionIn } from "./request.ts";

/** A bucket behind a web server answers 403 for what it does not have, unless it may be listed. */
const ABSENT = [403, 404, 410];
const NO_HEAD = [405, 501];

/** Published data: any web server over a folder or bucket that was pushed to. It is read-only. */
export class HttpRemote implements Remote {
  readonly label: string;
  readonly hint = 'Check "remote" in catalog/config.json or EDATA_REMOTE, and that the server is online.';
  readonly #base: URL;
  readonly #headers: Record<string, string>;

  /** A password, or a query string such as a signature, goes with every request, and appears in no message. */
  constructor(base: URL) {
    const login = `${percentDecode(base.username)}:${percentDecode(base.password)}`;
    this.label = base.origin + base.pathname.replace(/\/+$/, "");
    this.#base = base;
    this.#headers = login === ":" ? {} : { authorization: `Basic ${Buffer.from(login).toString("base64")}` };
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    let response = await this.#request(key, "HEAD", signal);
    if (NO_HEAD.includes(response.status)) response = await this.#request(key, "GET", signal);
    if (response.ok) return versionIn(response);
    if (ABSENT.includes(response.status)) return undefined;
    throw refusal(response);
  }

  async read(key: string, signal: AbortSignal): Promise<ReadableStream<Uint8Array>> {
    const response = await this.#request(key, "GET", signal);
    if (!response.ok) throw refusal(response);
    return bodyOf(response);
  }

  #request(key: string, method: string, signal: AbortSignal): Promise<Response> {
    return fetch(`${this.label}/${key}${this.#base.search}`, { method, signal, headers: this.#headers });
  }
}
