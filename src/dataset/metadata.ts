import { failure } from "../base/errors.ts";
import { type Hash, hashOnce, isHash, type ValueAlgorithm, valueAlgorithmOf } from "../base/hash.ts";
import { canonicalJson, isPlainObject, isRecord, memberPath, sortKeys } from "../base/json.ts";

/** What is known about a dataset. Any key may be added; the values are JSON. */
export interface Metadata {
  dataset_name?: string;
  descr?: string;
  license?: string;
  /** One hash for each attribute. */
  hashes?: Record<string, string>;
  [key: string]: unknown;
}

/** The metadata of a stored dataset. */
export interface SealedMetadata extends Metadata {
  dataset_name: string;
  hashes: Record<string, Hash> & { data: Hash };
}

const MAX_DEPTH = 64;

/** A pin is the metadata and these. */
const RESERVED_KEYS = ["provenance", "$schema"];

export function isSealed(value: unknown): value is SealedMetadata {
  if (!isRecord(value) || typeof value.dataset_name !== "string" || !isRecord(value.hashes)) return false;
  return "data" in value.hashes && Object.values(value.hashes).every(isHash);
}

export function algorithmOf(metadata: SealedMetadata): ValueAlgorithm {
  return valueAlgorithmOf(metadata.hashes.data);
}

/** A dataset's id, which names its cache files. */
export function idOf(metadata: SealedMetadata): Hash {
  return hashOnce(algorithmOf(metadata), canonicalJson(metadata));
}

/** The id ignores the order of keys, so a sealed copy has them in one order: equal ids then mean equal inputs. */
export function seal(metadata: Metadata, name: string, hashes: Record<string, Hash>): SealedMetadata {
  const sealed: SealedMetadata = JSON.parse(canonicalJson({ ...metadata, dataset_name: name, hashes }));
  return inFieldOrder(sealed);
}

export function inFieldOrder(metadata: SealedMetadata): SealedMetadata {
  const { dataset_name, descr, license, hashes, ...others } = metadata;
  return {
    dataset_name,
    ...(descr === undefined ? {} : { descr }),
    ...(license === undefined ? {} : { license }),
    ...sortKeys(others),
    hashes,
  };
}

/** The text of a `.metadata` file. */
export function metadataText(metadata: SealedMetadata): string {
  return `${JSON.stringify(seal(metadata, metadata.dataset_name, metadata.hashes), null, 2)}\n`;
}

/** Refuses metadata that JSON would not give back as it is. A member that is `undefined` counts as absent. */
export function checkMetadata(metadata: Metadata): void {
  const reserved = RESERVED_KEYS.find((key) => metadata[key] !== undefined);
  if (reserved) {
    throw failure("BAD_VALUE", `Cannot store metadata.${reserved}: edata keeps that key for itself`, {
      hint: "Use another key.",
    });
  }
  // Taking "true" or 1 for false would push what someone meant to keep.
  if (metadata.private !== undefined && typeof metadata.private !== "boolean") {
    throw failure("BAD_VALUE", "Cannot store metadata.private: it must be true or false", {
      hint: "With true, the dataset and all that is made from it stay off the shared cache.",
    });
  }
  checkJson(metadata, "metadata", 0);
}

function checkJson(value: unknown, path: string, depth: number): void {
  if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return;
  if (depth < MAX_DEPTH && Array.isArray(value)) {
    for (const [i, item] of value.entries()) checkJson(item, path + memberPath(i), depth + 1);
  } else if (depth < MAX_DEPTH && isPlainObject(value)) {
    for (const [key, item] of Object.entries(value)) {
      if (item !== undefined) checkJson(item, path + memberPath(key), depth + 1);
    }
  } else {
    const what = typeof value === "number" ? value : typeof value === "object" ? value.constructor?.name : typeof value;
    const why = depth < MAX_DEPTH ? `${what} is not JSON` : `it is a cycle, or nested more than ${MAX_DEPTH} deep`;
    throw failure("BAD_VALUE", `Cannot store ${path.slice(0, 200)}: ${why}`, {
      hint: "Metadata holds null, booleans, finite numbers, strings, arrays and plain objects. Put other values in an attribute.",
    });
  }
}

const LICENCE_SEPARATOR = "\n\n---\n\n";

/** Each distinct licence of the datasets once, in order; `undefined` if none has one. */
export function combinedLicense(all: readonly Metadata[]): string | undefined {
  const texts = all.flatMap(({ license }) =>
    typeof license === "string" && license ? license.split(LICENCE_SEPARATOR) : [],
  );
  return texts.length > 0 ? [...new Set(texts)].join(LICENCE_SEPARATOR) : undefined;
}
