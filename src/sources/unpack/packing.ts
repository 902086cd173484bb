import { extname } from "node:path";
import { failure } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { formatOfStart, readFormatOf, unreadFormatOf } from "../../formats/list.ts";
import { OpenFile } from "../../formats/reading/open-file.ts";
import { listsFiles } from "../datasource.ts";

export type Compression = "gz" | "zst" | "bz2" | "xz";
export type Packing = Compression | "zip" | "tar";

/** Enough to see a tar file's mark. */
export const HEAD_BYTES = 512;

const EXTENSIONS: Record<string, Packing> = {
  ".zip": "zip",
  ".tar": "tar",
  ".gz": "gz",
  ".gzip": "gz",
  ".tgz": "gz",
  ".zst": "zst",
  ".zstd": "zst",
  ".tzst": "zst",
  ".bz2": "bz2",
  ".tbz": "bz2",
  ".tbz2": "bz2",
  ".xz": "xz",
  ".txz": "xz",
};

const UNSUPPORTED_EXTENSION = /\.(7z|rar|lz4|lzma)$/i;

const WORKBOOKS: unknown[] = ["xlsx", "ods"];
/** The formats whose readers unpack them. */
const SELF_PACKED: unknown[] = [...WORKBOOKS, "npz", "rds"];

/** How each format starts, in hexadecimal. */
const SIGNATURES: [Packing, RegExp][] = [
  ["gz", /^1f8b08/],
  // A frame of data, or a skippable frame.
  ["zst", /^(28b52ffd|5.2a4d18)/],
  // "BZh" and the block size, and then the mark of a block or of the end of an empty stream.
  ["bz2", /^425a683[1-9](314159265359|177245385090)/],
  ["xz", /^fd377a585a00/],
  // "PK", and then the mark of a member, of an empty archive or of a split one.
  ["zip", /^504b(0304|0506|0708)/],
];
const LONGEST_SIGNATURE_BYTES = 10;

/** A tar file has its mark in the middle of its first header. */
const TAR_MARK = { start: 257, end: 263, spellings: ["ustar\0", "ustar "] };

export function packingInName(name: string): Packing | undefined {
  return EXTENSIONS[extname(name).toLowerCase()];
}

/** Whether a name stands for one compressed file, as reads.fastq.gz does, and not for an archive of files. */
export function isCompressedFile(name: string): boolean {
  return /[^/.]\.(gz|gzip|zst|zstd|bz2|xz)$/i.test(name) && !/\.tar\.\w+$/i.test(name);
}

/** Whether a file of this name may be an archive whose members edata can list. */
export function mayHoldFiles(name: string): boolean {
  return !isCompressedFile(name) && !UNSUPPORTED_EXTENSION.test(name);
}

export function packingInBytes(head: Buffer): Packing | undefined {
  const start = head.toString("hex", 0, LONGEST_SIGNATURE_BYTES);
  for (const [packing, signature] of SIGNATURES) {
    if (signature.test(start)) return packing;
  }
  const mark = head.toString("latin1", TAR_MARK.start, TAR_MARK.end);
  return TAR_MARK.spellings.includes(mark) ? "tar" : undefined;
}

export function headOf(path: string): Buffer {
  using file = new OpenFile({ path, name: path });
  return file.read(0, HEAD_BYTES);
}

/**
 * How a file is packed, if it is. Its name decides whether to unpack it, because xlsx, npz and others are zip files too.
 * Its bytes decide how, because browsers and servers may undo a compression and keep the name.
 */
export function packingOf(
  { path, name }: { path: string; name: string },
  options: JsonObject,
  inFolder: boolean,
): Packing | undefined {
  const unsupported = UNSUPPORTED_EXTENSION.exec(name)?.[0];
  if (unsupported) {
    throw failure(
      "BAD_INPUT",
      `Cannot unpack "${name}": edata unpacks zip, tar, gz, zst, bz2 and xz, but not ${unsupported}`,
      {
        location: { file: path },
        hint: 'Unpack it yourself and use "path", or set "unpack": false and read it with your own "function".',
      },
    );
  }
  const named = packingInName(name);
  if (named) return packingInBytes(headOf(path)) ?? named;
  const hasExtension = extname(name) !== "";
  const isForReaders = options.function === undefined && !listsFiles(options);
  const isNameUnknown = !readFormatOf(name) && !unreadFormatOf(name) && options.format === undefined;
  const mayBePacked = hasExtension ? isForReaders && isNameUnknown && !inFolder : !SELF_PACKED.includes(options.format);
  if (!mayBePacked) return undefined;
  const head = headOf(path);
  const packing = packingInBytes(head);
  // A user's own reader and a fileset get xz as it is, unless its name asks for more.
  if (!isForReaders) return packing === "xz" ? undefined : packing;
  const isWorkbook = packing === "zip" && options.format === undefined && WORKBOOKS.includes(formatOfStart(head));
  if (isWorkbook) return undefined;
  // Many other formats are zip files too.
  return packing === "zip" && hasExtension ? undefined : packing;
}
