/** One member of an archive. It has to be read, if at all, before the next one is asked for. */
export type ArchiveEntry =
  /** It has at least `declaredSize` bytes, unless the archive is damaged. */
  | { kind: "file"; name: string; declaredSize?: number; open(): Promise<AsyncIterable<Uint8Array>> }
  /** `target` is named from the archive's root. */
  | { kind: "link"; name: string; target: string }
  /** A device or the like. */
  | { kind: "other"; name: string };

/** An archive that cannot be unpacked for a reason other than damage. */
export class CannotUnpackError extends Error {
  override name = "CannotUnpackError";
  readonly hint = 'If you trust it, unpack it yourself and use the folder as a "path".';
}
