import type { JsonObject } from "../../base/json.ts";
import { type EntryKind, SCHEMA_KEY } from "./kind.ts";

export interface RawFileEntry {
  url?: string;
  path?: string;
  manual?: string;
  name?: string;
  hash?: string;
  members?: string[];
}

/** A file in `catalog/datasources`. */
export interface DatasourceEntry {
  $schema?: string;
  files: RawFileEntry[];
  descr?: string;
  license?: string;
  read?: JsonObject;
  private?: boolean;
}

export const DATASOURCE: EntryKind<DatasourceEntry> = {
  noun: "datasource",
  schema: { type: "object", properties: { $schema: SCHEMA_KEY, files: { type: "array" } } },
};
