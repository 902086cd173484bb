import type { Project } from "../../catalog/project.ts";
import { hasS3Credentials, S3_CREDENTIALS_HINT, type S3Address, s3Client, s3ReadUrl } from "../s3.ts";
import type { OnBytes, Remote } from "./remote.ts";
import { bodyOf, refusal, versionIn } from "./request.ts";

const PART_BYTES = 16 * 2 ** 20;
/** S3 takes at most 10,000 parts. */
const MOST_PARTS = 9000;

/**
 * A prefix in a bucket; without credentials, in a public one. It is read with `fetch`, because a request of Bun's S3
 * client cannot be cancelled, and its `stat` takes a missing bucket for a missing key.
 */
export class S3Remote implements Remote {
  readonly label: string;
  readonly hint = S3_CREDENTIALS_HINT;
  readonly write?: NonNullable<Remote["write"]>;
  readonly #urlOf: (key: string, method: "GET" | "HEAD") => string;
  #bucketExists = false;

  constructor(project: Project, { bucket, key: folder }: S3Address) {
    const prefix = folder.replace(/\/*$/, "/").replace(/^\/+/, "");
    this.label = `s3://${bucket}/${prefix}`.slice(0, -1);
    this.#urlOf = (key, method) => s3ReadUrl(project, { bucket, key: prefix + key }, method);
    if (!hasS3Credentials(project)) return;
    const client = s3Client(project, bucket);
    this.write = (key, content, onBytes) => upload(client.file(prefix + key), content, onBytes);
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    const head = await fetch(this.#urlOf(key, "HEAD"), { method: "HEAD", signal });
    if (head.ok) return versionIn(head);
    if (head.status === 404 && this.#bucketExists) return undefined;
    // Only the answer to a GET says what is wrong.
    const response = await fetch(this.#urlOf(key, "GET"), { signal });
    if (response.ok) return versionIn(response);
    const code = await errorCodeIn(response);
    if (response.status !== 404 || code === "NoSuchBucket") throw refusal(response, code);
    this.#bucketExists = true;
    return undefined;
  }

  async read(key: string, signal: AbortSignal): Promise<ReadableStream<Uint8Array>> {
    const response = await fetch(this.#urlOf(key, "GET"), { signal });
    if (!response.ok) throw refusal(response, await errorCodeIn(response));
    return bodyOf(response);
  }
}

async function errorCodeIn(response: Response): Promise<string | undefined> {
  return /<Code>(\w{1,60})<\/Code>/.exec(await response.text())?.[1];
}

/** An object appears only when its upload is complete. */
async function upload(file: Bun.S3File, content: Blob, onBytes: OnBytes): Promise<void> {
  if (content.size <= PART_BYTES) {
    await file.write(await content.bytes(), { retry: 0 });
    return onBytes(content.size);
  }
  // If anything throws, `end` must not be called: even when it is given an error, it makes an object of the parts.
  const partSize = Math.max(PART_BYTES, Math.ceil(content.size / MOST_PARTS));
  const writer = file.writer({ partSize });
  for (let at = 0; at < content.size; at += partSize) {
    const part = await content.slice(at, at + partSize).bytes();
    await writer.write(part);
    await writer.flush();
    onBytes(part.length);
  }
  await writer.end();
}
