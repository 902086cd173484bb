import { allSettledOrThrow } from "../../base/limiter.ts";
import type { Project } from "../../catalog/project.ts";
import { readingOf, refusal, versionIn } from "../http.ts";
import { PermanentError, TransientError } from "../retry.ts";
import type { Reading, ReadRequest, Transport, Watch } from "../transport.ts";
import { S3_CREDENTIALS_HINT, type S3Address, type S3Options } from "./access.ts";
import { type Bucket, openBucket, type S3Request, textOfTag } from "./bucket.ts";

/** An object or a prefix in a bucket; without credentials, in a public one. */
export class S3Transport implements Transport {
  readonly label: string;
  credentialsHint = S3_CREDENTIALS_HINT;
  write?: NonNullable<Transport["write"]>;
  readonly #ownKey: string;
  readonly #prefix: string;
  readonly #headers: Record<string, string>;
  readonly #open: () => Promise<Bucket>;
  #bucketExists = false;

  constructor(
    project: Project,
    { bucket, key }: S3Address,
    options: { s3: S3Options; headers?: Record<string, string> },
  ) {
    this.#ownKey = key;
    this.#headers = options.headers ?? {};
    this.#prefix = key.replace(/\/*$/, "/").replace(/^\/+/, "");
    this.label = `s3://${bucket}/${this.#prefix}`.slice(0, -1);
    this.#open = () => openBucket(project, bucket, options.s3);
  }

  async signIn(): Promise<void> {
    const bucket = await this.#open();
    this.credentialsHint = bucket.hint;
    if (!bucket.hasKeys) return;
    const uploader = new S3Uploader(bucket);
    this.write = (key, content, watch) => uploader.upload(this.#keyOf(key), content, watch);
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    const head = await this.#send("HEAD", key, { signal });
    if (head.ok) return versionIn(head);
    if (head.status === 404 && this.#bucketExists) return undefined;
    // Only the answer to a GET says what is wrong.
    const response = await this.#send("GET", key, { signal });
    if (response.ok) return versionIn(response);
    const answer = await response.text();
    if (response.status !== 404 || errorCodeIn(answer) === "NoSuchBucket") throw s3Refusal(response, answer);
    this.#bucketExists = true;
    return undefined;
  }

  async read(key: string, request: ReadRequest): Promise<Reading> {
    const response = await this.#send("GET", key, request);
    if (!response.ok) throw s3Refusal(response, await response.text());
    return readingOf(response);
  }

  async #send(method: "GET" | "HEAD", key: string, request: ReadRequest): Promise<Response> {
    const bucket = await this.#open();
    return bucket.send({ ...request, method, key: this.#keyOf(key), headers: this.#headers });
  }

  #keyOf(key: string): string {
    return key === "" ? this.#ownKey : this.#prefix + key;
  }
}

/** Faults that pass, though S3 may send them with the status 400 or even 200. */
const PASSING_FAULTS = ["RequestTimeout", "InternalError", "SlowDown", "IncompleteBody"];

function errorCodeIn(answer: string): string | undefined {
  return /<Code>(\w{1,60})<\/Code>/.exec(answer)?.[1];
}

/** The error for an answer of S3 that is not a success, given its body. */
function s3Refusal(response: Response, answer: string): Error {
  const code = errorCodeIn(answer);
  const error = refusal(response, code);
  if (error instanceof TransientError || !PASSING_FAULTS.includes(code ?? "")) return error;
  return new TransientError(error.message, { throttled: code === "SlowDown" });
}

const PART_BYTES = 16 * 2 ** 20;
/** S3 takes at most 10,000 parts. */
const MOST_PARTS = 9000;
const PARTS_AT_ONCE = 4;
const CLEAN_UP_MS = 3000;
const XML_ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'" };

type UploadRequest = Omit<S3Request, "signal" | "onSent">;

/** Uploads objects of any size, with only a few parts in memory. An object appears only when its upload is complete. */
class S3Uploader {
  readonly #bucket: Bucket;

  constructor(bucket: Bucket) {
    this.#bucket = bucket;
  }

  async upload(key: string, content: Blob, watch: Watch): Promise<void> {
    if (content.size <= PART_BYTES) {
      await this.#send({ method: "PUT", key, body: await content.bytes() }, watch);
      return;
    }
    await this.#uploadInParts(key, content, watch);
  }

  async #uploadInParts(key: string, content: Blob, watch: Watch): Promise<void> {
    const begin: UploadRequest = { method: "POST", key, query: { uploads: "" }, body: new Uint8Array() };
    const { answer } = await watch.retry(() => this.#send(begin, watch));
    const uploadId = textOfTag(answer, "UploadId")?.replace(/&\w+;/g, (entity) => XML_ENTITIES[entity] ?? entity);
    if (!uploadId) throw new PermanentError("it does not start an upload in parts");
    try {
      const etags = await this.#sendParts({ key, uploadId, content }, watch);
      const parts = etags.map((etag, i) => `<Part><PartNumber>${i + 1}</PartNumber><ETag>${etag}</ETag></Part>`);
      const body = new TextEncoder().encode(`<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`);
      const headers = { "content-type": "application/xml" };
      await watch.retry(() => this.#send({ method: "POST", key, query: { uploadId }, headers, body }, watch));
    } catch (error) {
      // Parts that are left behind are invisible, and are paid for.
      const signal = AbortSignal.timeout(CLEAN_UP_MS);
      await this.#bucket.send({ method: "DELETE", key, query: { uploadId }, signal }).catch(() => undefined);
      throw error;
    }
  }

  /** Returns the parts' ETags, in order. A part that fails is sent again by itself. */
  async #sendParts(upload: { key: string; uploadId: string; content: Blob }, watch: Watch): Promise<string[]> {
    const { key, uploadId, content } = upload;
    const partBytes = Math.max(PART_BYTES, Math.ceil(content.size / MOST_PARTS));
    const count = Math.ceil(content.size / partBytes);
    const etags: string[] = [];
    let next = 0;
    const sendInTurn = async (): Promise<void> => {
      try {
        while (next < count) {
          const index = next++;
          const body = await content.slice(index * partBytes, (index + 1) * partBytes).bytes();
          const part: UploadRequest = { method: "PUT", key, query: { partNumber: String(index + 1), uploadId }, body };
          const { headers } = await watch.retry(() => this.#send(part, watch));
          etags[index] = Bun.escapeHTML(headers.get("etag") ?? "");
        }
      } finally {
        // After a failure, the others start no further part.
        next = count;
      }
    };
    await allSettledOrThrow(Array.from({ length: PARTS_AT_ONCE }, sendInTurn));
    return etags;
  }

  async #send(step: UploadRequest, { signal, onBytes }: Watch): Promise<{ headers: Headers; answer: string }> {
    let counted = 0;
    const size = step.method === "PUT" ? (step.body?.length ?? 0) : 0;
    const onSent = (count: number): void => {
      counted += count;
      onBytes(count);
    };
    try {
      const response = await this.#bucket.send({ ...step, signal, onSent });
      const answer = await response.text();
      // S3 begins its answer to the last request of an upload before it knows whether that will work.
      if (!response.ok || errorCodeIn(answer)) throw s3Refusal(response, answer);
      onSent(size - counted);
      return { headers: response.headers, answer };
    } catch (error) {
      onBytes(-counted);
      throw error;
    }
  }
}
