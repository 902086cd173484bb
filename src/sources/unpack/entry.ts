/** One member of an archive. It has to be read, if at all, before the next one is asked for. */
export type ArchiveEntry =
  /** It has at least `declaredSize` bytes, unless the archive is damaged. */
  | { kind: "file"; name: string; declaredSize?: number; open(): Promise<AsyncIterable<Uint8Array>> }
  /** `target` is named from the archive's root. */
  | { kind: "link"; name: string; target: string }
  /** A device or the like. */
  | { kind: "other"; name: string };
