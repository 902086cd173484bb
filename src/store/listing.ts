import type { Stats } from "node:fs";
import { type Hash, isHash } from "../base/hash.ts";
import { isRecord } from "../base/json.ts";
import type { Metadata } from "../dataset/metadata.ts";
import type { Params } from "../graph/params.ts";
import { isExecutable } from "./disk-files.ts";
import type { Content } from "./file-content.ts";

/** One row of a fileset's data. */
export interface FilesetFile {
  /** From the fileset's base, with forward slashes. */
  path: string;
  size: number;
  hash: Hash;
  /** Present for a program or a script that a step wrote. */
  executable?: boolean;
}

/** `metadata.fileset`: whose files these are. Where they lie is each person's own matter. */
export interface FilesetOrigin {
  datasource: string;
  params?: Params;
}

export function filesetOrigin({ fileset }: Metadata): FilesetOrigin | undefined {
  if (!isRecord(fileset) || typeof fileset.datasource !== "string") return undefined;
  return { datasource: fileset.datasource, params: isRecord(fileset.params) ? (fileset.params as Params) : {} };
}

/** The files that some data lists. A step may have filtered a fileset, made a table of it, or put other data in. */
export function listingOf(data: unknown): FilesetFile[] | undefined {
  const rows: unknown = isRecord(data) && typeof data.toArray === "function" ? data.toArray() : data;
  const isFile = (row: unknown): row is FilesetFile =>
    isRecord(row) && typeof row.path === "string" && typeof row.size === "number" && isHash(row.hash);
  return Array.isArray(rows) && rows.every(isFile) ? rows : undefined;
}

/** Whether a result needs blobs beside its `.dataset` file: the files that it lists. */
export function hasBlobs(metadata: Metadata): boolean {
  return filesetOrigin(metadata) !== undefined || ownsBlobs(metadata);
}

/** Whether a result is whole only while the cache has its blobs. A datasource's files may lie elsewhere, or come later. */
export function ownsBlobs(metadata: Metadata): boolean {
  return outputPathOf(metadata) !== undefined;
}

/** The path that a step wrote a fileset to, from the project's root. A folder's ends in a slash. */
export function outputPathOf({ fileset }: Metadata): string | undefined {
  return isRecord(fileset) && typeof fileset.path === "string" ? fileset.path : undefined;
}

/** The row for a file that a step wrote. */
export function listedFile(path: string, { size, hash }: Content, stats: Stats): FilesetFile {
  return isExecutable(stats) ? { path, size, hash, executable: true } : { path, size, hash };
}

/** Whether a listed path stays inside its folder, on every system. */
export function isSafeName(path: string): boolean {
  const isSafePart = (part: string): boolean => part !== "" && part !== "." && part !== "..";
  return !/[\\\0]/.test(path) && path.split("/").every(isSafePart);
}
