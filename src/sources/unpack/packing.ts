import { closeSync, openSync, readSync } from "node:fs";
import { extname } from "node:path";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";

export type Compression = "gz" | "zst" | "bz2";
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
};

export function packingInName(name: string): Packing | undefined {
  return EXTENSIONS[extname(name).toLowerCase()];
}

export function packingInBytes(head: Buffer): Packing | undefined {
  const start = head.toString("hex", 0, 10);
  if (start.startsWith("1f8b08")) return "gz";
  if (/^(28b52ffd|5.2a4d18)/.test(start)) return "zst";
  if (/^425a683[1-9](314159265359|177245385090)/.test(start)) return "bz2";
  if (/^504b(0304|0506|0708)/.test(start)) return "zip";
  return /^ustar[\0 ]/.test(head.toString("latin1", 257, 263)) ? "tar" : undefined;
}

export function headOf(path: string): Buffer {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const head = Buffer.alloc(HEAD_BYTES);
    return head.subarray(0, readSync(fd, head));
  } catch (error) {
    throw fileError("read", path, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/**
 * How a file is packed, if it is. The name says whether, since xlsx, npz and others are zip files too; the bytes say
 * how, since browsers and servers undo a compression and keep the name.
 */
export function packingOf({ path, name }: { path: string; name: string }, format: unknown): Packing | undefined {
  const unsupported = /\.(xz|txz|7z|rar|lz4|lzma)$/i.exec(name)?.[0];
  if (unsupported) {
    throw failure(
      "BAD_INPUT",
      `Cannot unpack "${name}": edata unpacks zip, tar, gz, zst and bz2, but not ${unsupported}`,
      {
        location: { file: path },
        hint: 'Unpack it yourself and use "path", or set "unpack": false and read it with your own "function".',
      },
    );
  }
  const named = packingInName(name);
  if (named) return packingInBytes(headOf(path)) ?? named;
  return extname(name) === "" && format !== "xlsx" ? packingInBytes(headOf(path)) : undefined;
}
