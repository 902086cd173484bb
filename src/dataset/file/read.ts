import type { Stats } from "node:fs";
import { createHasher } from "../../base/hasher.ts";
import { getOwn } from "../../base/json.ts";
import { type AnyDataset, storedDataset } from "../dataset.ts";
import { hashValue } from "../hash.ts";
import { algorithmOf, type SealedMetadata } from "../metadata.ts";
import { checkTables } from "./check-tables.ts";
import { decodeAttributes } from "./decode.ts";
import { aligned, damaged } from "./layout.ts";
import { DatasetReader } from "./reader.ts";

const CHECK_BYTES = 1 << 20;

/** Opens a file that has been verified. Only its header is checked again. */
export function readDatasetFile(path: string): AnyDataset {
  return DatasetReader.with(path, (reader) => storedDataset(reader.metadata, decodeAttributes(reader)));
}

/** The metadata in a file's header, without a look at the data. */
export function readDatasetMetadata(path: string): SealedMetadata {
  return DatasetReader.with(path, (reader) => reader.metadata);
}

/**
 * Checks every byte against the file's checksums, and then every attribute against its hash: the first finds accidents
 * before anything is parsed, the second ties the data to the id. `stats` describes the file as it was before the check.
 */
export function verifyDatasetFile(path: string): { metadata: SealedMetadata; stats: Stats } {
  return DatasetReader.with(path, (reader) => {
    const { header, metadata, stats } = reader;
    for (const [offset, length, checksum] of header.buffers) {
      const hasher = createHasher("xxh64");
      for (let at = 0; at < length; at += CHECK_BYTES) {
        hasher.update(reader.read(offset + at, Math.min(CHECK_BYTES, length - at)));
      }
      const padding = reader.read(offset + length, aligned(length) - length);
      if (hasher.digest() !== checksum || padding.some(Boolean)) throw damaged(path, "its data fails its checksum");
    }
    checkTables(reader);
    const attributes = new Map(decodeAttributes(reader));
    for (const name of new Set([...attributes.keys(), ...Object.keys(metadata.hashes)])) {
      const found = attributes.has(name) && hashValue(attributes.get(name), algorithmOf(metadata), name);
      if (found !== getOwn(metadata.hashes, name)) throw damaged(path, `"${name}" does not have its recorded hash`);
    }
    return { metadata, stats };
  });
}
