/** Counts the bytes of a transfer, and stops it by throwing. */
export type OnBytes = (count: number) => void;

/** What ties an upload to the command that wants it. */
export interface Watch {
  /** A negative count takes back bytes that have to be sent again. */
  onBytes: OnBytes;
  /** Aborts when the upload is given up. */
  signal: AbortSignal;
  /** Runs one request of several, again if need be, so that a fault does not cost the whole upload. */
  retry<T>(request: () => Promise<T>): Promise<T>;
}

/** A place that holds files by key. Every backend passes one contract suite. */
export interface Remote {
  /** For messages: it never holds a credential. */
  readonly label: string;
  /** What to try when it fails. */
  readonly hint: string;
  /** Finds its credentials, which may take long. It is called once, before anything else. */
  signIn?(): Promise<void>;
  /** Throws unless the place exists, or with `toWrite`, can be made. By default, asking for any key tells. */
  check?(toWrite: boolean): Promise<void>;
  /** A token that changes whenever the object does; `undefined` if there is no such object. */
  version(key: string, signal: AbortSignal): Promise<string | undefined>;
  /** The object's bytes. */
  read(key: string, signal: AbortSignal): Promise<ReadableStream<Uint8Array>>;
  /** The object appears whole or not at all. Absent on a remote that is read-only. */
  write?(key: string, content: Blob, watch: Watch): Promise<void>;
}
