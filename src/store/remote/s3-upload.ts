import { allSettledOrThrow } from "../../base/limiter.ts";
import { type Bucket, type S3Request, textOfTag } from "../s3/bucket.ts";
import type { Watch } from "./remote.ts";
import { errorCodeIn, s3Refusal } from "./s3-errors.ts";

const PART_BYTES = 16 * 2 ** 20;
/** S3 takes at most 10,000 parts. */
const MOST_PARTS = 9000;
const PARTS_AT_ONCE = 4;
const CLEAN_UP_MS = 3000;
const XML_ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'" };

type Step = Omit<S3Request, "signal" | "onSent">;

/** Uploads objects of any size, with only a few parts in memory. An object appears only when its upload is complete. */
export class S3Uploader {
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
    const begin: Step = { method: "POST", key, query: { uploads: "" }, body: new Uint8Array() };
    const { answer } = await watch.retry(() => this.#send(begin, watch));
    const uploadId = textOfTag(answer, "UploadId")?.replace(/&\w+;/g, (entity) => XML_ENTITIES[entity] ?? entity);
    if (!uploadId) throw new Error("it does not start an upload in parts");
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
          const part: Step = { method: "PUT", key, query: { partNumber: String(index + 1), uploadId }, body };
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

  async #send(step: Step, { signal, onBytes }: Watch): Promise<{ headers: Headers; answer: string }> {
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
