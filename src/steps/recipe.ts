import { type Hash, hashOnce, type ValueAlgorithm } from "../base/hash.ts";
import { getOwn, type JsonObject } from "../base/json.ts";
import type { Params } from "../graph/params.ts";
import type { SourceRecipe } from "../sources/source.ts";
import type { KeyValues } from "./depended-keys.ts";

/** All that decides a step's result. It is stored in pins, in this order of keys, and empty members are left out. */
export interface Recipe {
  inputs?: { name: string; id: Hash }[] | undefined;
  outputs: string[];
  /** The paths of the outputs that are files or folders. */
  paths?: Record<string, string | string[]> | undefined;
  transformations: TransformationRecipe[];
  params?: Params | undefined;
  seed: number | string;
  /** The hash of the entry's `metadata`. */
  metadata?: Hash | undefined;
  /** The files, variables and keys that `depends_on` names. */
  files?: Record<string, Hash | null> | undefined;
  env?: Record<string, Hash | null> | undefined;
  keys?: KeyValues | undefined;
}

/** What one transformation adds to its step's recipe. */
export interface TransformationRecipe {
  function: string;
  /** The version of a built-in. */
  version?: number | undefined;
  /** The version of the readers, where they make a table of an input that is a file. */
  reader?: number | undefined;
  kwargs?: JsonObject | undefined;
  /** The JSON of each kwarg in which Python sees more than `kwargs` says: a `1.0`, or the order of numbered keys. */
  written?: Record<string, string> | undefined;
  /** For each file, the hash of the code in it that counts. */
  code?: Record<string, Hash> | undefined;
  packages?: Record<string, string | null> | undefined;
  source?: SourceRecipe | undefined;
  /** Present once the step has had to run again because an earlier release changed one of its values. */
  values?: number | undefined;
}

/** Keys are not sorted for this: their order within kwargs is something that a function can see. */
export function hashRecipe(recipe: unknown, algorithm: ValueAlgorithm): Hash {
  return hashOnce(algorithm, JSON.stringify(recipe));
}

type FileHashes = Readonly<Record<string, Hash | null>>;

/** Words how the files that a host has differ from those in a recipe. */
export function fileDifferences(found: FileHashes, wanted: FileHashes = {}): string[] {
  const differences: string[] = [];
  for (const file of Object.keys({ ...found, ...wanted })) {
    const foundHash = getOwn(found, file);
    const wantedHash = getOwn(wanted, file);
    if (foundHash === wantedHash) continue;
    if (!foundHash) differences.push(`its ${file} is missing`);
    else if (!wantedHash) differences.push(`its ${file} is extra`);
    else differences.push(`its ${file} is different`);
  }
  return differences;
}
