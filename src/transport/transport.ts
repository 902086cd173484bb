// A transport moves bytes to and from a place that holds objects by key: a folder, a web server, a bucket, or
// whatever rclone reaches. Downloads and the shared cache use the same ones, so credentials, redirects and the wording
// of faults are the same for both.
//
// A transport makes one attempt at what it is asked. It sets no time limit, checks no content and never lists, because
// its callers differ in how long they wait and in what they believe; `retry.ts` has what they build that from. Nothing
// that it says or throws may show a credential. To add one, implement `Transport`, choose it by its address in
// `open.ts`, and add it to the backends of tests/sharing/contract.test.ts.

/** Uploads have a folder of their own, so that finding the abandoned ones does not list the whole cache. */
export const UPLOADS = "tmp";

/** A key is a relative path with forward slashes. The empty key stands for the transport's own address, as one file. */
export interface Transport {
  /** For messages: it never holds a credential. */
  readonly label: string;
  /** What to try when it is refused, if it finds its credentials itself. */
  readonly credentialsHint?: string;
  /** Finds its credentials, which may take long. Call it once, before anything else. */
  signIn?(): Promise<void>;
  /** Throws unless the place exists, or with `toWrite`, can be made. By default, asking for any key tells. */
  check?(toWrite: boolean): Promise<void>;
  /** A token that changes whenever the object does; `undefined` if there is no such object. */
  version(key: string, signal: AbortSignal): Promise<string | undefined>;
  /** Begins to read an object, or a range of it. One that is missing is an error. */
  read(key: string, request: ReadRequest): Promise<Reading>;
  /** The object appears whole or not at all. Absent where the place is read-only. */
  write?(key: string, content: Uint8Array<ArrayBuffer>, watch: Watch): Promise<void>;
}

export interface ReadRequest {
  signal: AbortSignal;
  /** Offsets of bytes, as `slice` takes them. A server may send the whole object all the same: see `partFrom`. */
  range?: { start: number; end?: number } | undefined;
  /** The ETag or date of an earlier answer. The whole object is wanted if it has changed since. */
  ifRange?: string | null | undefined;
  /** Ask for the bytes as they are stored, and undo no Content-Encoding. A range always does. */
  raw?: boolean;
}

export interface Reading {
  body: ReadableStream<Uint8Array>;
  /** Present if the body is a part of the object: its offset, or NaN if the server does not say. */
  partFrom?: number | undefined;
  /** The size of the whole object, if it is known and the request was raw or for a range. */
  total?: number | undefined;
  /** What a server said about the object. */
  headers?: Headers;
}

/** What ties an upload to the command that wants it. */
export interface Watch {
  /** Hears of bytes as they go, if the transport can tell. */
  onBytes(count: number): void;
  /** Aborts when the upload is given up. */
  signal: AbortSignal;
}
