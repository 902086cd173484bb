import { isHash } from "../../base/hash.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Metadata } from "../../dataset/metadata.ts";
import { type EntryKind, SCHEMA_KEY } from "../schema.ts";

/** A file in `catalog/datasets`: a dataset's metadata, and how it was made. */
export interface PinEntry extends Metadata {
  $schema?: string;
  provenance?: JsonObject;
}

export const PIN: EntryKind<PinEntry> = {
  noun: "pin",
  schema: {
    type: "object",
    description: "A pin: a dataset's metadata and hashes. edata writes these files.",
    properties: {
      $schema: SCHEMA_KEY,
      dataset_name: { type: "string", description: "The dataset's name, which is also the name of this file." },
      descr: { description: "What the dataset is." },
      license: { description: "The terms of its use." },
      hashes: { type: "object", description: "The hash of each attribute.", additionalProperties: { type: "string" } },
      provenance: { type: "object", description: "The recipe that made the dataset. Not part of its metadata." },
    },
  },
  check({ hashes = {} }) {
    const bad = Object.keys(hashes).find((key) => !isHash(hashes[key]));
    if (bad === undefined) return undefined;
    const hint = 'Restore the file with git, or run "edata build --accept" to write it anew.';
    return { path: ["hashes", bad], message: `${JSON.stringify(hashes[bad])} is not a hash`, hint };
  },
};
