/** Counts the bytes of a transfer, and stops it by throwing. */
export type OnBytes = (count: number) => void;

/** A place that holds files by key. Every backend passes one contract suite. */
export interface Remote {
  /** For messages: it never holds a credential. */
  readonly label: string;
  /** A token that changes whenever the object does; `undefined` if there is no such object. */
  version(key: string): Promise<string | undefined>;
  /** The object's bytes. */
  read(key: string): Promise<ReadableStream<Uint8Array>>;
  /** The object appears whole or not at all. Absent on a remote that is read-only. */
  write?(key: string, content: Blob, onBytes: OnBytes): Promise<void>;
}
