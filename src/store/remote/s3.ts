import type { Project } from "../../catalog/project.ts";
import { S3_CREDENTIALS_HINT, type S3Address, type S3Options } from "../s3/address.ts";
import { type Bucket, openBucket } from "../s3/bucket.ts";
import type { Remote } from "./remote.ts";
import { bodyOf, versionIn } from "./request.ts";
import { errorCodeIn, s3Refusal } from "./s3-errors.ts";
import { S3Uploader } from "./s3-upload.ts";

/** A prefix in a bucket; without credentials, in a public one. */
export class S3Remote implements Remote {
  readonly label: string;
  hint = S3_CREDENTIALS_HINT;
  write?: NonNullable<Remote["write"]>;
  readonly #prefix: string;
  readonly #open: () => Promise<Bucket>;
  #bucketExists = false;

  constructor(project: Project, { bucket, key: folder }: S3Address, options: S3Options) {
    this.#prefix = folder.replace(/\/*$/, "/").replace(/^\/+/, "");
    this.label = `s3://${bucket}/${this.#prefix}`.slice(0, -1);
    this.#open = () => openBucket(project, bucket, options);
  }

  async signIn(): Promise<void> {
    const bucket = await this.#open();
    this.hint = bucket.hint;
    if (!bucket.hasKeys) return;
    const uploader = new S3Uploader(bucket);
    this.write = (key, content, watch) => uploader.upload(this.#prefix + key, content, watch);
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    const head = await this.#send("HEAD", key, signal);
    if (head.ok) return versionIn(head);
    if (head.status === 404 && this.#bucketExists) return undefined;
    // Only the answer to a GET says what is wrong.
    const response = await this.#send("GET", key, signal);
    if (response.ok) return versionIn(response);
    const answer = await response.text();
    if (response.status !== 404 || errorCodeIn(answer) === "NoSuchBucket") throw s3Refusal(response, answer);
    this.#bucketExists = true;
    return undefined;
  }

  async read(key: string, signal: AbortSignal): Promise<ReadableStream<Uint8Array>> {
    const response = await this.#send("GET", key, signal);
    if (!response.ok) throw s3Refusal(response, await response.text());
    return bodyOf(response);
  }

  async #send(method: "GET" | "HEAD", key: string, signal: AbortSignal): Promise<Response> {
    const bucket = await this.#open();
    return bucket.send({ method, key: this.#prefix + key, signal });
  }
}
