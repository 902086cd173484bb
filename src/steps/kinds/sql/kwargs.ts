import type { JsonObject } from "../../../base/json.ts";
import type { Problem } from "../../../catalog/schema.ts";

export interface SqlKwargs {
  path?: string;
  query?: string;
  params?: JsonObject;
}

export const SQL_KWARGS = {
  additionalProperties: false,
  properties: {
    path: { type: "string", description: 'A file of SQL, from the project\'s root: "sql/visits.sql".' },
    query: { type: "string", description: 'The SQL itself: "select * from visits where year = $year".' },
    params: { type: "object", description: 'Values for $names, beside the step\'s own params: { "least": 10 }.' },
  },
} as const;

export function checkSqlKwargs({ path, query }: JsonObject): Problem | undefined {
  if ((path === undefined) !== (query === undefined)) return undefined;
  return { path: [], message: 'it takes either "path" or "query"', hint: 'Write { "path": "sql/visits.sql" }.' };
}
