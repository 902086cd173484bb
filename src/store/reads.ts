import { type Hash, isHash } from "../base/hash.ts";
import { getOwn, isRecord } from "../base/json.ts";

/** What is at a path that a step looked at: the hash of a file, a folder, or nothing. */
export type PathFact = Hash | "folder" | null;

/**
 * What a step was seen to read, beside its recipe. It is stored in pins and records, with paths from the project's root.
 * A result is current only while all of it still holds.
 */
export interface Reads {
  /** A key that ends in "/*" stands for all the files directly in that folder. */
  files?: Record<string, PathFact> | undefined;
  /** The hash of the names in each folder that it listed. */
  folders?: Record<string, Hash | null> | undefined;
  /** The hash of the code in each module that it imported. */
  modules?: Record<string, Hash | null> | undefined;
  packages?: Record<string, string | null> | undefined;
}

export const KINDS_OF_READ = ["files", "folders", "modules", "packages"] as const;

export function readsNothing(reads: Reads | undefined): boolean {
  return KINDS_OF_READ.every((kind) => Object.keys(reads?.[kind] ?? {}).length === 0);
}

export function sameReads(a: Reads | undefined, b: Reads | undefined): boolean {
  return KINDS_OF_READ.every((kind) => Bun.deepEquals(a?.[kind] ?? {}, b?.[kind] ?? {}));
}

/** The files and folders that one run found, and a later one looked for in vain. */
export function missedReads(earlier: Reads | undefined, later: Reads | undefined): string[] {
  const found = { ...earlier?.files, ...earlier?.folders };
  const sought = Object.entries({ ...later?.files, ...later?.folders });
  return sought.flatMap(([name, fact]) => (fact === null && getOwn(found, name) ? [name] : []));
}

export function isReads(value: unknown): value is Reads {
  const allAre = (facts: unknown, isFact: (fact: unknown) => boolean): boolean =>
    facts === undefined || (isRecord(facts) && Object.values(facts).every((fact) => fact === null || isFact(fact)));
  return (
    isRecord(value) &&
    allAre(value.files, (fact) => fact === "folder" || isHash(fact)) &&
    allAre(value.folders, isHash) &&
    allAre(value.modules, isHash) &&
    allAre(value.packages, (fact) => typeof fact === "string")
  );
}
