// Runs a user's SQL over datasets, for a step, for `edata query` and for statistics.
//
// The same SQL and inputs must give the same rows in the same order, and SQL must read nothing but its inputs. So
// DuckDB gets one thread unless told otherwise, a seed, and locked settings. Tables are lent to it in Arrow's own
// buffers and results come back in batches, so neither has to fit in memory. Its readers and writers are not used,
// because they would change types and spellings that pins depend on.
import { mkdirSync } from "node:fs";
import { type DataType, int32, int64, type Table, Type } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { seededRandom } from "../../base/random.ts";
import { type Note, noteOfOrders } from "../../dataset/notes.ts";
import type { RawBatch } from "../../dataset/table/batch.ts";
import { childFields, typeName } from "../../dataset/table/types.ts";
import { DuckDbError } from "../duckdb/api.ts";
import { Database, StatementType, sqlName, sqlText } from "../duckdb/database.ts";
import { recode } from "../duckdb/recode.ts";
import { type ResultColumn, tableOfBatches } from "../duckdb/result.ts";
import type { InputColumn, InputTable } from "./input-table.ts";
import { type KnownColumn, rewrite } from "./rewrite.ts";
import { nameIn, type Token, tokensOf } from "./syntax.ts";

const DEFAULT_MEMORY_BYTES = 1e9;
/** DuckDB counts only its buffers. The rest is for what it does not count, and for the batches on their way in and out. */
const SHARE_FOR_BUFFERS = 0.8;
const RESERVED_BYTES = 150e6;
const LEAST_BUFFER_BYTES = 100e6;

interface SessionOptions {
  tables: readonly InputTable[];
  scratch: string;
  /** Seeds `random()` and sampling. */
  seed: number | string;
  /** For the whole process. */
  memoryBytes?: number | undefined;
  threads?: number;
  signal?: AbortSignal | undefined;
}

/** A DuckDB that holds some tables, for a user's SQL to run in. */
export class Session {
  readonly #database: Database;
  readonly #tables: readonly InputTable[];
  readonly #columns: readonly KnownColumn[];
  #sql = "";

  private constructor(database: Database, tables: readonly InputTable[], columns: readonly KnownColumn[]) {
    this.#columns = columns;
    this.#database = database;
    this.#tables = tables;
  }

  static async open(options: SessionOptions): Promise<Session> {
    const { tables, scratch, seed, memoryBytes = DEFAULT_MEMORY_BYTES, threads = 1, signal } = options;
    mkdirSync(scratch, { recursive: true });
    const bufferBytes = Math.max(LEAST_BUFFER_BYTES, memoryBytes * SHARE_FOR_BUFFERS - RESERVED_BYTES);
    using untilOpen = new DisposableStack();
    const database = untilOpen.use(await Database.open({ memoryBytes: bufferBytes, scratch, signal }));
    // A lent table can be read by one thread only, so several threads need a copy.
    const form = threads > 1 ? "table" : "view";
    const columns: KnownColumn[] = [];
    for (const table of tables) {
      const lent = database.lend(table);
      const casts: string[] = [];
      for (const { name, labels } of table.columns) {
        const order =
          labels && (await createOrder(database, { type: `edata_order_${columns.length}`, labels }, [lent, name]));
        if (order) casts.push(`${sqlName(name)}::${order.type} as ${sqlName(name)}`);
        columns.push({ name, order });
      }
      const replace = casts.length > 0 ? `replace (${casts})` : "";
      await database.run(`create ${form} ${sqlName(table.name)} as select * ${replace} from ${lent}`);
    }
    await database.run(`
      select setseed(${seededRandom(seed)()});
      set threads = ${threads};
      set lock_configuration = true;`);
    untilOpen.move();
    return new Session(database, tables, columns);
  }

  /** Runs the user's statements, and says whether the last one is a query, whose rows `parts` then gives. */
  async run(sql: string, params: JsonObject): Promise<boolean> {
    if (sql.includes("\0")) throw failure("BAD_CODE", "The SQL has a NUL character", { hint: "Write chr(0) for one." });
    this.#sql = sql;
    const rewritten = rewrite(sql, this.#columns, params);
    try {
      const type = await this.#database.run(rewritten.sql, params);
      return type === StatementType.select || type === StatementType.explain;
    } catch (error) {
      if (error instanceof DuckDbError && error.position) error.position = rewritten.ownOffset(error.position);
      throw error;
    }
  }

  /** Starts to read a table or view that the statements have created, or only its columns. */
  async read(table: string, { hasRows = true } = {}): Promise<void> {
    await this.#database.run(`from ${sqlName(table)} ${hasRows ? "" : "limit 0"}`);
  }

  /** The note of the table that `parts` would give. An ENUM is stored as text, and its order goes here. */
  note(): Note | undefined {
    const { columns } = this.#database.result();
    const names = distinctNames(columns.map(({ name }) => name));
    return noteOfOrders(new Map(columns.flatMap(({ labels }, i) => (labels ? [[names[i] ?? "", labels]] : []))));
  }

  async *parts(): AsyncGenerator<Table> {
    const result = this.#database.result();
    const inputs = this.#tables.flatMap(({ columns }) => columns);
    const columns = outputColumns(result.columns, { inputs, tokens: tokensOf(this.#sql) });
    const names = columns.map(({ name }) => name);
    for await (const batches of result.batches()) {
      const converted = batches.map((batch, i) => columns[i]?.convert(batch) ?? batch);
      yield tableOfBatches(names, converted);
    }
  }

  [Symbol.dispose](): void {
    this.#database[Symbol.dispose]();
  }
}

/** Makes the ENUM of a column's labels, unless a step has since given the column a value that is not among them. */
async function createOrder(
  database: Database,
  order: NonNullable<KnownColumn["order"]>,
  [table, column]: [table: string, column: string],
): Promise<KnownColumn["order"]> {
  const name = sqlName(column);
  if (order.labels.some((label) => label.includes("\0"))) return undefined;
  await database.run(`
    create type ${order.type} as enum (${order.labels.map(sqlText)});
    select 1 from ${table} where ${name} is not null and try_cast(${name} as ${order.type}) is null limit 1`);
  const [strays] = await Array.fromAsync(database.result().parts());
  return strays?.numRows ? undefined : order;
}

// Decides the names and types under which the columns of a result are stored.

interface OutputColumn {
  name: string;
  convert(batch: RawBatch): RawBatch;
}

function outputColumns(
  columns: readonly ResultColumn[],
  { inputs, tokens }: { inputs: readonly InputColumn[]; tokens: readonly Token[] },
): OutputColumn[] {
  const followsAs = (_: Token, i: number): boolean => tokens[i - 1]?.text.toLowerCase() === "as";
  const aliases = new Set(tokens.filter(followsAs).map(nameIn));
  const inputsByName = Map.groupBy(inputs, ({ name }) => name.toLowerCase());
  const names = distinctNames(columns.map(({ name }) => name));
  return columns.map((column, i) => {
    const name = names[i] ?? column.name;
    if (column.isHugeInteger) return converted(name, int64(), "Cast it to DECIMAL(38, 0) or DOUBLE.");
    const key = column.name.toLowerCase();
    const stored = aliases.has(key) ? undefined : storedTypeOf(column, inputsByName.get(key) ?? []);
    if (!stored) return { name, convert: (batch) => batch };
    return converted(name, stored, 'It has the type of the input column of that name, unless you name it with "as".');
  });
}

/** A name that is taken gets a number, as in a table that DuckDB creates. */
function distinctNames(names: readonly string[]): string[] {
  const reserved = new Set(names);
  const taken = new Set<string>();
  return names.map((name) => {
    let free = name;
    for (let count = 1; taken.has(free) || (free !== name && reserved.has(free)); count++) free = `${name}_${count}`;
    taken.add(free);
    return free;
  });
}

/** The type that a column had before it was widened for DuckDB, if the inputs' columns of its name agree on one. */
function storedTypeOf({ type }: ResultColumn, namesakes: readonly InputColumn[]): DataType | undefined {
  const sources = namesakes.filter((input) => typeName(withoutNulls(input.type)) === typeName(withoutNulls(type)));
  const storedNames = new Set(sources.map(({ storedType }) => typeName(storedType)));
  return storedNames.size === 1 && !storedNames.has(typeName(type)) ? sources[0]?.storedType : undefined;
}

/** DuckDB makes an INTEGER of whatever has no type. */
function withoutNulls(type: DataType): DataType {
  if (type.typeId === Type.Null) return int32();
  const children = childFields(type).map((child) => ({ ...child, type: withoutNulls(child.type) }));
  return children.length > 0 ? ({ ...type, children } as DataType) : type;
}

function converted(name: string, type: DataType, hint: string): OutputColumn {
  const convert = (batch: RawBatch): RawBatch => {
    const recoded = recode(batch, type);
    if (recoded) return recoded;
    const message = `Column ${JSON.stringify(name)} of the result has a value that ${typeName(type)} cannot hold`;
    throw failure("BAD_VALUE", message, { hint });
  };
  return { name, convert };
}
