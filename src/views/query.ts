import type { Table } from "@uwdata/flechette";
import { failure, type Location } from "../base/errors.ts";
import { locateSpan } from "../base/text.ts";
import { readDatasetFile } from "../dataset/file/read.ts";
import { tableOfStream } from "../dataset/file/write.ts";
import type { Note } from "../dataset/notes.ts";
import { TableStream } from "../dataset/table/plain.ts";
import { build } from "../engine/run/build.ts";
import type { BuildOptions } from "../engine/run/scheduler.ts";
import { scopeOf, scopeOfNames } from "../engine/scope.ts";
import type { Workspace } from "../engine/workspace.ts";
import type { Params } from "../graph/params.ts";
import { readableValueOf } from "../steps/exchange/file-value.ts";
import { DuckDbError } from "../tables/duckdb/api.ts";
import { explainSqlError, missingTableOf, type Span } from "../tables/sql/explain.ts";
import { type InputTable, inputTable, type Member } from "../tables/sql/input-table.ts";
import { Session } from "../tables/sql/session.ts";
import { tableNameOf } from "../tables/sql/syntax.ts";

export interface QueryOptions {
  params: Params;
  memoryBytes: number | undefined;
  build: Partial<BuildOptions>;
}

/**
 * Runs SQL on the project's datasets, and gives its result as a table that is mapped from a temporary file.
 * Only DuckDB knows which words of a query are tables. So the query is tried, and each table that it lacks is built.
 */
export async function query(
  workspace: Workspace,
  sql: string,
  options: QueryOptions,
): Promise<{ table: Table; note: Note | undefined }> {
  const { scratch } = workspace.project.paths;
  const { memoryBytes, params } = options;
  const tables: InputTable[] = [];
  for (;;) {
    try {
      using session = await Session.open({
        tables,
        scratch,
        seed: "query",
        memoryBytes,
        signal: workspace.task.signal,
      });
      if (await session.run(sql, params)) {
        return { note: session.note(), table: await tableOfStream(new TableStream(session.parts()), scratch) };
      }
      throw failure("BAD_USAGE", "The SQL does not end in a query", { hint: "End it with a select." });
    } catch (error) {
      if (!(error instanceof DuckDbError)) throw error;
      const missing = missingTableOf(error);
      const isNew = missing !== undefined && !tables.some(({ name }) => name === missing);
      const table = isNew ? await tableCalled(workspace, missing, options.build) : undefined;
      if (!table) throw explain(error, workspace, sql);
      tables.push(table);
    }
  }
}

function explain(error: DuckDbError, { graph, project }: Workspace, sql: string): Error {
  const tables = [...graph.templates.map(tableNameOf), ...graph.datasets];
  const locate = (span: Span | undefined): Location | undefined => span && locateSpan("query", sql, span);
  return explainSqlError(error, { sql, locate, tables, scratch: project.paths.scratch });
}

/** The dataset of that name, or else the family. Case does not count, as in SQL. */
async function tableCalled(
  workspace: Workspace,
  name: string,
  options: Partial<BuildOptions>,
): Promise<InputTable | undefined> {
  const { graph, project } = workspace;
  const matches = (other: string): boolean => other.toLowerCase() === name.toLowerCase();
  const dataset = [...graph.datasets, ...project.pins.names()].find(matches);
  const templates = graph.templates.filter((template) => matches(tableNameOf(template)));
  const [template, rival] = dataset === undefined ? templates : [];
  if (rival !== undefined) {
    throw failure("BAD_NAME", `The table ${name} could be "${template}" or "${rival}"`, {
      hint: 'Rename one of them, with "edata mv".',
    });
  }
  const isDataset = dataset !== undefined || graph.producerOf(name) || graph.unlistedFamilyLike(name);
  if (template === undefined && !isDataset) return undefined;
  const scope = template === undefined ? scopeOf(workspace, [dataset ?? name]) : scopeOfNames(workspace, [template]);
  const { datasets, errors } = await build(workspace, scope, { publish: "targets", ...options });
  if (errors[0]) throw errors[0];
  const members: Member[] = [];
  // A family that takes its values from a dataset knows its members only now.
  for (const target of template === undefined ? datasets.keys() : graph.expand(template)) {
    const stored = readDatasetFile(datasets.get(target)?.path ?? "");
    const params = template === undefined ? {} : (graph.producerOf(target)?.params ?? {});
    members.push({ name: target, params, dataset: await readableValueOf(stored, project.root, workspace.task.emit) });
  }
  return inputTable(name, members);
}
