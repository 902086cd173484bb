import type { JsonPath } from "../../../catalog/json-file.ts";
import type { Family } from "./families.ts";
import type { SqlSource } from "./source.ts";

/** The SQL that was hashed travels with the job, so a later edit cannot slip in. */
export interface SqlPayload {
  source: SqlSource;
  /** Where a query without a file of its own stands in the catalog. */
  entry: { name: string; place: JsonPath };
  families: Family[];
  /** The step's outputs, as its entry spells them. */
  outputTemplates: string[];
  memoryBytes?: number | undefined;
  threads: number;
}
