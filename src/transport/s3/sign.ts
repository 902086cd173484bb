import { SignatureV4 } from "@smithy/signature-v4";
import type { Keys } from "./access.ts";

type Data = string | ArrayBuffer | ArrayBufferView;

function bytesOf(data: Data): string | Uint8Array {
  if (typeof data === "string") return data;
  return ArrayBuffer.isView(data)
    ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
    : new Uint8Array(data);
}

/** SHA-256, or with a secret its HMAC, in the form that the signer takes. */
class Sha256 {
  readonly #hasher: Bun.CryptoHasher;

  constructor(secret?: Data) {
    this.#hasher = new Bun.CryptoHasher("sha256", secret === undefined ? undefined : bytesOf(secret));
  }

  update(data: Data): void {
    this.#hasher.update(bytesOf(data));
  }

  async digest(): Promise<Uint8Array> {
    return this.#hasher.digest();
  }
}

interface Unsigned {
  method: string;
  url: URL;
  headers: Record<string, string>;
  body: Uint8Array | undefined;
}

/** The request's headers with its signature. That covers the body, so the service refuses one damaged on the way. */
export async function signedHeaders(
  request: Unsigned,
  credentials: Keys,
  region: string,
): Promise<Record<string, string>> {
  const { method, url, headers, body } = request;
  const signer = new SignatureV4({ credentials, region, service: "s3", sha256: Sha256, uriEscapePath: false });
  const signed = await signer.sign({
    method,
    protocol: url.protocol,
    hostname: url.hostname,
    path: url.pathname,
    headers: { ...headers, host: url.host },
    body,
  });
  return signed.headers;
}
