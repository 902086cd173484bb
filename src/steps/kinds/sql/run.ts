import { resolve } from "node:path";
import type { Table } from "@uwdata/flechette";
import { EasydataError, failure, type Location } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import { locateSpan } from "../../../base/text.ts";
import { type JsonPath, locateInFile } from "../../../catalog/json-file.ts";
import { projectAt } from "../../../catalog/project.ts";
import { type AnyDataset, Dataset } from "../../../dataset/dataset.ts";
import { attributesWithNote } from "../../../dataset/notes.ts";
import { TableStream } from "../../../dataset/table/plain.ts";
import { DuckDbError } from "../../../tables/duckdb/api.ts";
import { explainSqlError, missingTableOf, type Span } from "../../../tables/sql/explain.ts";
import { type InputTable, inputTable, type Member } from "../../../tables/sql/input-table.ts";
import { Session } from "../../../tables/sql/session.ts";
import { type Family, nameIn, tableNameOf, tokensOf } from "../../../tables/sql/syntax.ts";
import { readableValueOf } from "../../exchange/file-value.ts";
import type { RunningStep } from "../../kind.ts";
import type { Flow } from "../../runner/flow.ts";

/** A text of SQL, with the file that it is from, if it has one of its own. */
export interface SqlSource {
  sql: string;
  path?: string | undefined;
}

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

type Outputs = AnyDataset | Map<string, AnyDataset>;

/** Starts a step's SQL. Its outputs are streams, and the database is closed when the last of them has been read. */
export async function runSql(running: RunningStep, payload: SqlPayload, given: JsonObject = {}): Promise<Outputs> {
  const { job, files, context, inputs } = running;
  const { source, memoryBytes, threads } = payload;
  const params = { ...job.params, ...given };
  const offered = offeredTables(inputs, payload.families);
  const mentioned = new Set([...tokensOf(source.sql).map(nameIn), ...Object.values(params).map(lowerCase)]);

  // An input that is no table is a fault only if the SQL turns out to read it.
  const tables: InputTable[] = [];
  const refusals = new Map<string, EasydataError>();
  for (const [key, namesakes] of Map.groupBy(offered, ({ name }) => lowerCase(name))) {
    if (!mentioned.has(key)) continue;
    try {
      tables.push(await readTable(namesakes, running));
    } catch (error) {
      if (!(error instanceof EasydataError)) throw error;
      refusals.set(key, error);
    }
  }

  const explain = (error: unknown): unknown => {
    if (!(error instanceof DuckDbError)) return error;
    const names = offered.map(({ name }) => name);
    const locate = (span: Span | undefined): Location => locateSql(files.root, payload, span);
    const explained = explainSqlError(error, { sql: source.sql, locate, tables: names, scratch: files.scratch });
    const refusal = refusals.get(lowerCase(missingTableOf(error)));
    if (!refusal) return explained;
    refusal.location ??= explained.location;
    return refusal;
  };

  try {
    using untilStarted = new DisposableStack();
    const options = { tables, scratch: files.scratch, seed: job.seed, memoryBytes, threads, signal: context.signal };
    const session = untilStarted.use(await Session.open(options));
    const endsInQuery = await session.run(source.sql, params);
    let unread = endsInQuery ? 1 : job.outputs.length;
    async function* parts(start?: () => Promise<void>): AsyncGenerator<Table> {
      using closing = new DisposableStack();
      closing.use(session);
      try {
        await start?.();
        yield* session.parts();
      } catch (error) {
        throw explain(error);
      }
      if (--unread > 0) closing.move();
    }
    const datasetOf = (start?: () => Promise<void>): AnyDataset =>
      new Dataset(attributesWithNote({ value: new TableStream(parts(start)), note: session.note() }));
    const outputs = new Map<string, AnyDataset>();
    for (const [i, output] of endsInQuery ? [] : job.outputs.entries()) {
      const table = await describeOutput(session, payload.outputTemplates[i] ?? output);
      outputs.set(
        output,
        datasetOf(() => session.read(table)),
      );
    }
    const made = endsInQuery ? datasetOf() : outputs;
    untilStarted.move();
    return made;
  } catch (error) {
    throw explain(error);
  }
}

function lowerCase(value: unknown): string {
  return String(value).toLowerCase();
}

/** A table that the SQL may name, and the inputs that it is made of. */
type Offered = Family & { name: string };

/** Each family, then each input by itself. A later transformation of a step may no longer have a family's members. */
function offeredTables(inputs: Flow, families: readonly Family[]): Offered[] {
  const whole = families.filter(({ members }) => members.every(({ name }) => inputs.has(name)));
  return [
    ...whole.map((family) => ({ ...family, name: tableNameOf(family.template) })),
    ...[...inputs.keys()].map((name) => ({ name, template: name, members: [{ name, params: {} }] })),
  ];
}

async function readTable(
  [table, namesake]: readonly Offered[],
  { inputs, files, warn }: RunningStep,
): Promise<InputTable> {
  if (!table || namesake) {
    const message = `The inputs "${table?.template}" and "${namesake?.template}" would both be the table ${table?.name}`;
    throw failure("BAD_CATALOG", message, { hint: 'Rename one of them, with "edata mv".' });
  }
  const members: Member[] = [];
  for (const member of table.members) {
    const dataset = inputs.get(member.name);
    if (dataset) members.push({ ...member, dataset: await readableValueOf(dataset, files.root, warn) });
  }
  return inputTable(table.name, members);
}

/** SQL that does not end in a query creates a table or a view for each output. Returns its name. */
async function describeOutput(session: Session, template: string): Promise<string> {
  const name = template.includes("{") ? tableNameOf(template) : template;
  try {
    await session.read(name, { hasRows: false });
    return name;
  } catch (error) {
    if (missingTableOf(error) !== name) throw error;
    throw failure("STEP_FAILED", `Its SQL does not end in a query, and creates no table "${name}"`, {
      hint: `End it with a select, or write: create view "${name}" as select …;`,
    });
  }
}

/** One character of a string in JSON, as it is spelled there. */
const SPELLED_CHARACTER = /\\u[\da-f]{4}|\\.|./gis;

/** Where a span of a step's SQL stands: in its file, or inside the string in the step's entry. */
function locateSql(root: string, { source, entry }: SqlPayload, span: Span | undefined): Location {
  if (source.path !== undefined) {
    const file = resolve(root, source.path);
    return span ? locateSpan(file, source.sql, span) : { file };
  }
  const whole = locateInFile(projectAt(root).steps.fileOf(entry.name), entry.place);
  const { column, text } = whole;
  if (!span || column === undefined || text === undefined) return whole;
  // Columns count from 1, so this starts after the opening quote.
  const spelled = text.slice(column).match(SPELLED_CHARACTER) ?? [];
  const lengthOf = (start: number, end: number): number => spelled.slice(start, end).join("").length;
  const length = lengthOf(span.offset, span.offset + span.length);
  return { ...whole, column: column + 1 + lengthOf(0, span.offset), length };
}
