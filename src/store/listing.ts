// A result is of one of three kinds: a value, files that edata owns, or the files of a datasource. The data of the last
// two is a listing, which names each file by its hash. So the cache, the shared cache, `gc` and `verify` treat all
// three alike, and a file that did not change is stored once.
//
// The kind is stored as `metadata.fileset`, so that it is part of the id and a pin tells it without the data. Only this
// file knows that key. Users' code carries the key along when it filters a listing, but cannot make it up: whatever
// stores a new result takes its metadata from `withKnownKind`.

import type { Stats } from "node:fs";
import { posix } from "node:path";
import { type EasydataError, failure } from "../base/errors.ts";
import { type Hash, isHash } from "../base/hash.ts";
import { isRecord, type JsonObject } from "../base/json.ts";
import type { AnyDataset } from "../dataset/dataset.ts";
import { peekAtMetadata } from "../dataset/lineage.ts";
import type { Metadata } from "../dataset/metadata.ts";
import type { Params } from "../graph/params.ts";
import { isExecutable } from "./disk-files.ts";
import type { Content } from "./file-hashes.ts";

/** One row of a fileset's data. */
export interface FilesetFile {
  /** From the fileset's base, with forward slashes. */
  path: string;
  size: number;
  hash: Hash;
  /** Present for a program or a script that a step wrote. */
  executable?: boolean;
}

export type ResultKind =
  | { type: "value" }
  /**
   * Written by a step to `path`, from the project's root. It is whole only while the cache has every file.
   * Of several files, `path` is the first, and their names in the listing start at the folder `base`.
   */
  | { type: "output"; path: string; isFolder: boolean; base?: string }
  /** Where a datasource's files lie is each person's own matter, and they may come later. */
  | { type: "source"; datasource: string; params: Params };

const VALUE: ResultKind = { type: "value" };

/** The kind of an output under `files`. A folder's path ends in a slash. */
export function outputKind(path: string, base?: string): ResultKind {
  return { type: "output", path, isFolder: path.endsWith("/"), ...(base !== undefined && { base }) };
}

/** The deepest folder that all the files of an output lie in; `undefined` for an output with one path. */
export function baseOf(paths: readonly string[]): string | undefined {
  if (paths.length < 2) return undefined;
  let base = posix.dirname(posix.normalize(paths[0] ?? ""));
  const holds = (path: string): boolean => posix.normalize(path).startsWith(`${base}/`);
  while (base !== posix.dirname(base) && !paths.every(holds)) base = posix.dirname(base);
  return base;
}

/** What the listing of an output calls a file at one of its paths. `name` is the file's own, in an output folder. */
export function listedName(path: string, name: string, base: string | undefined): string {
  return name || (base === undefined ? posix.basename(path) : posix.relative(base, path));
}

export function isOneFile(kind: ResultKind): boolean {
  return kind.type === "output" && !kind.isFolder && kind.base === undefined;
}

/** Decodes the kind. A `DatasetRef` has it already. */
export function resultKindOf({ fileset }: Metadata): ResultKind {
  if (!isRecord(fileset)) return VALUE;
  if (typeof fileset.path === "string")
    return outputKind(fileset.path, typeof fileset.base === "string" ? fileset.base : undefined);
  if (typeof fileset.datasource !== "string") return VALUE;
  const params = isRecord(fileset.params) ? (fileset.params as Params) : {};
  return { type: "source", datasource: fileset.datasource, params };
}

/** The metadata that gives a result this kind, when it is merged over the rest. */
export function metadataOfKind(kind: ResultKind): JsonObject | { fileset: undefined } {
  if (kind.type === "value") return { fileset: undefined };
  if (kind.type === "output")
    return { fileset: kind.base === undefined ? { path: kind.path } : { path: kind.path, base: kind.base } };
  const { datasource, params } = kind;
  return { fileset: Object.keys(params).length > 0 ? { datasource, params } : { datasource } };
}

/** A dataset from users' code, as it may be stored. It lists files only of a kind that edata knows it can have got. */
export function withKnownKind(dataset: AnyDataset, name: string, isKnown: (kind: ResultKind) => boolean): AnyDataset {
  const kind = resultKindOf(peekAtMetadata(dataset));
  if (kind.type === "value") return dataset;
  // Data that was computed from an output of files is a value, though `with` has carried the kind along.
  if (kind.type === "output" && !listingOf(dataset.data)) return dataset.with({ metadata: metadataOfKind(VALUE) });
  if (isKnown(kind)) return dataset;
  throw kindEdited(name);
}

export function kindEdited(name: string): EasydataError {
  return failure("BAD_VALUE", `Cannot change metadata.fileset of "${name}": edata keeps that key for itself`, {
    hint: 'Use another key. To store files, declare them under "files", or read a datasource as a "fileset".',
  });
}

/** The files that some data lists. A step may have filtered a fileset, made a table of it, or put other data in. */
export function listingOf(data: unknown): FilesetFile[] | undefined {
  const rows: unknown = isRecord(data) && typeof data.toArray === "function" ? data.toArray() : data;
  const isFile = (row: unknown): row is FilesetFile =>
    isRecord(row) && typeof row.path === "string" && typeof row.size === "number" && isHash(row.hash);
  return Array.isArray(rows) && rows.every(isFile) ? rows : undefined;
}

/** The files that a dataset lists; `undefined` for a value. */
export function filesListedBy(dataset: { data: unknown; metadata: Metadata }): FilesetFile[] | undefined {
  return resultKindOf(peekAtMetadata(dataset)).type === "value" ? undefined : listingOf(dataset.data);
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
