import type { Project } from "../../catalog/project.ts";
import { readingOf, refusal, versionIn } from "../http.ts";
import { TransientError } from "../retry.ts";
import type { Reading, ReadRequest, Transport } from "../transport.ts";
import { S3_CREDENTIALS_HINT, type S3Address, type S3Options } from "./access.ts";
import { type Bucket, openBucket } from "./bucket.ts";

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
    this.write = async (key, body, { signal, onBytes }) => {
      const response = await bucket.send({ method: "PUT", key: this.#keyOf(key), body, signal, onSent: onBytes });
      const answer = await response.text();
      if (!response.ok) throw s3Refusal(response, answer);
    };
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

/** Faults that pass, though S3 may send them with the status 400. */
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
