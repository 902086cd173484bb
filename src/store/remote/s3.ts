import { errnoOf } from "../../base/system-errors.ts";
import type { OnBytes, Remote } from "./remote.ts";

const PART_BYTES = 16 * 2 ** 20;
/** S3 takes at most 10,000 parts. */
const MOST_PARTS = 9000;

/** A prefix in a bucket. An object there appears only when its upload is complete. */
export class S3Remote implements Remote {
  readonly label: string;
  readonly #client: Bun.S3Client;
  readonly #prefix: string;

  constructor(label: string, client: Bun.S3Client, prefix: string) {
    this.label = label;
    this.#client = client;
    this.#prefix = prefix;
  }

  async version(key: string): Promise<string | undefined> {
    try {
      const { size, etag, lastModified } = await this.#client.stat(this.#prefix + key);
      return `${size} ${etag} ${lastModified.getTime()}`;
    } catch (error) {
      if (errnoOf(error) === "NoSuchKey") return undefined;
      throw error;
    }
  }

  async read(key: string): Promise<ReadableStream<Uint8Array>> {
    return this.#client.file(this.#prefix + key).stream();
  }

  async write(key: string, content: Blob, onBytes: OnBytes): Promise<void> {
    const file = this.#client.file(this.#prefix + key);
    if (content.size <= PART_BYTES) {
      const bytes = await content.bytes();
      onBytes(bytes.length);
      await file.write(bytes, { retry: 0 });
      return;
    }
    // If anything throws, `end` is never called, and the parts never become an object.
    const partSize = Math.max(PART_BYTES, Math.ceil(content.size / MOST_PARTS));
    const writer = file.writer({ partSize, queueSize: 3 });
    for (let at = 0; at < content.size; at += partSize) {
      const part = await content.slice(at, at + partSize).bytes();
      await writer.write(part);
      await writer.flush();
      onBytes(part.length);
    }
    await writer.end();
  }
}
