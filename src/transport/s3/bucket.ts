import { failure, messageOf } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { AS_STORED, inPieces, rangeHeaders, redirectIn, send, USER_AGENT } from "../http.ts";
import type { ReadRequest } from "../transport.ts";
import { type Access, accessFor, type Keys, S3_CREDENTIALS_HINT, type S3Options } from "./access.ts";

const DEFAULT_REGION = "us-east-1";
const REGION = /^[\w-]{1,40}$/;
const REGION_IN_ANSWER = /<Region>([^<]*)</;
const REGION_IN_ENDPOINT = /\bs3[.-](?:dualstack\.)?([a-z]{2}(?:-[a-z]+)+-\d+)\./;
/** AWS's certificate does not cover a host name made from a bucket name with dots. */
const FITS_HOST_NAME = /^[a-z0-9-]+$/;
const MAY_NAME_REGION = [301, 307, 400];
const KEYS_REFUSED = [400, 401, 403];
/** A body up to this size is sent in one piece. */
const SMALL_BODY_BYTES = 2 ** 20;

interface S3Request extends ReadRequest {
  method: "GET" | "HEAD" | "PUT";
  key: string;
  headers?: Record<string, string>;
  body?: Uint8Array<ArrayBuffer>;
  /** Hears of the body's bytes as the connection takes them. */
  onSent?(count: number): void;
}

const opened = new WeakMap<Project, Map<string, Promise<Bucket>>>();

/** Finds a bucket's credentials once for a project, since that can take seconds or ask the user for something. */
export function openBucket(project: Project, name: string, { endpoint, profile }: S3Options): Promise<Bucket> {
  const buckets = opened.getOrInsertComputed(project, () => new Map());
  const open = async (): Promise<Bucket> => new Bucket(name, await accessFor(project, { endpoint, profile }));
  return buckets.getOrInsertComputed(JSON.stringify([name, endpoint, profile]), open);
}

/**
 * Sends requests to a bucket, in whichever region it turns out to be. Bun's own S3 client will not do: it cannot be
 * cancelled, tells nothing of an upload's progress, and refuses long session tokens.
 */
export class Bucket {
  readonly #name: string;
  readonly #access: Access;
  #region: string;

  constructor(name: string, access: Access) {
    this.#name = name;
    this.#access = access;
    this.#region = access.region ?? REGION_IN_ENDPOINT.exec(access.endpoint ?? "")?.[1] ?? DEFAULT_REGION;
  }

  get hasKeys(): boolean {
    return this.#access.keys !== undefined;
  }

  /** What to try when the bucket refuses. */
  get hint(): string {
    const { whyNoKeys } = this.#access;
    return whyNoKeys ? `No credentials were found: ${whyNoKeys}\n${S3_CREDENTIALS_HINT}` : S3_CREDENTIALS_HINT;
  }

  async send(request: S3Request): Promise<Response> {
    const response = await this.#sendToRegion(request, await this.#keys());
    if (request.method !== "GET" && request.method !== "HEAD") return response;
    if (this.#access.areKeysFound && KEYS_REFUSED.includes(response.status)) {
      const unsigned = await this.#sendToRegion(request, undefined);
      if (!KEYS_REFUSED.includes(unsigned.status)) return followed(unsigned, request);
    }
    return followed(response, request);
  }

  async #keys(): Promise<Keys | undefined> {
    try {
      return await this.#access.keys?.();
    } catch (error) {
      const message = `Cannot renew the credentials for s3://${this.#name}: ${messageOf(error)}`;
      throw failure("REMOTE_FAILED", message, { hint: "Sign in again, and run the command again." });
    }
  }

  async #sendToRegion(request: S3Request, keys: Keys | undefined): Promise<Response> {
    const tried = this.#region;
    const response = await this.#sendOnce(request, keys, tried);
    const named = MAY_NAME_REGION.includes(response.status) ? await regionNamedIn(response) : undefined;
    if (named === undefined || named === tried) return response;
    this.#region = named;
    return this.#sendOnce(request, keys, named);
  }

  async #sendOnce(request: S3Request, keys: Keys | undefined, region: string): Promise<Response> {
    const { method, body, signal } = request;
    const { ca } = this.#access;
    const url = this.#urlOf(request, region);
    let headers = { ...request.headers, ...rangeHeaders(request) };
    if (keys) {
      const { signedHeaders } = await import("./sign.ts");
      headers = await signedHeaders({ method, url, headers, body }, keys, region);
    }
    return fetch(url, {
      method,
      // S3 takes no body of unknown length.
      headers: { ...USER_AGENT, ...AS_STORED, ...headers, ...(body && { "content-length": String(body.length) }) },
      body: body && body.length > SMALL_BODY_BYTES ? inPieces(body, request.onSent) : (body ?? null),
      signal,
      redirect: "manual",
      decompress: false,
      timeout: false,
      ...(ca !== undefined && { tls: { ca } }),
    });
  }

  #urlOf({ key }: S3Request, region: string): URL {
    const path = key.split("/").map(escaped).join("/");
    return new URL(`${bucketUrl(this.#name, { ...this.#access, region })}/${path}`);
  }
}

/** By default the bucket's name goes in the host name on AWS, and in the path elsewhere, as the AWS tools have it. */
export function bucketUrl(name: string, { endpoint, region, style }: Access & { region: string }): string {
  const service = endpoint ?? `https://s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  const isVirtual = style === "virtual" || (style !== "path" && !endpoint && FITS_HOST_NAME.test(name));
  return isVirtual ? service.replace("://", `://${name}.`) : `${service}/${name}`;
}

/** A signature needs every character escaped but letters, digits and "-._~". */
function escaped(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

async function regionNamedIn(response: Response): Promise<string | undefined> {
  const region =
    response.headers.get("x-amz-bucket-region") ?? REGION_IN_ANSWER.exec(await response.clone().text())?.[1];
  return region !== undefined && REGION.test(region) ? region : undefined;
}

/** Some services send a reader on to the place that has the bytes. Only the range goes along. */
function followed(response: Response, { method, signal, range, ifRange }: S3Request): Promise<Response> | Response {
  const next = redirectIn(response);
  return next ? send(next, { method, signal, range, ifRange, raw: true }) : response;
}
