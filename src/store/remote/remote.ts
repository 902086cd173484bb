/** Counts the bytes of a transfer, and stops it by throwing. */
export type OnBytes = (count: number) => void;

/** A place that holds files by key. Every backend passes one contract suite. */
export interface Remote {
  /** For messages: it never holds a credential. */
  readonly label: string;
  /** What to try when it fails. */
  readonly hint: string;
  /** Throws unless the place exists, or with `toWrite`, can be made. By default, asking for any key tells. */
  check?(toWrite: boolean): Promise<void>;
  /** A token that changes whenever the object does; `undefined` if there is no such object. */
  version(key: string, signal: AbortSignal): Promise<string | undefined>;
  /** The object's bytes. */
  read(key: string, signal: AbortSignal): Promise<ReadableStream<Uint8Array>>;
  /** The object appears whole or not at all. Absent on a remote that is read-only. */
  write?(key: string, content: Blob, onBytes: OnBytes): Promise<void>;
}
