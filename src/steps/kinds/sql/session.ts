import { mkdirSync } from "node:fs";
import type { Table } from "@uwdata/flechette";
import { failure } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import { seededRandom } from "../../../base/random.ts";
import { Database, StatementType, sqlName } from "../../../formats/duckdb/database.ts";
import { tableOfBatches } from "../../../formats/duckdb/result.ts";
import type { InputTable } from "./input-table.ts";
import { outputColumns } from "./output-columns.ts";
import { tokensOf } from "./tokens.ts";

const DEFAULT_MEMORY_BYTES = 1e9;
/** DuckDB counts only its buffers. The rest is for what it does not count, and for the batches on their way in and out. */
const SHARE_FOR_BUFFERS = 0.8;
const RESERVED_BYTES = 150e6;
const LEAST_BUFFER_BYTES = 100e6;

export interface SessionOptions {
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
  #sql = "";

  private constructor(database: Database, tables: readonly InputTable[]) {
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
    for (const table of tables)
      await database.run(`create ${form} ${sqlName(table.name)} as from ${database.lend(table)}`);
    await database.run(`
      select setseed(${seededRandom(seed)()});
      set threads = ${threads};
      set lock_configuration = true;`);
    untilOpen.move();
    return new Session(database, tables);
  }

  /** Runs the user's statements, and says whether the last one is a query, whose rows `parts` then gives. */
  async run(sql: string, params: JsonObject): Promise<boolean> {
    if (sql.includes("\0")) throw failure("BAD_CODE", "The SQL has a NUL character", { hint: "Write chr(0) for one." });
    this.#sql = sql;
    const type = await this.#database.run(sql, params);
    return type === StatementType.select || type === StatementType.explain;
  }

  /** Starts to read a table or view that the statements have created. */
  async read(table: string): Promise<void> {
    await this.#database.run(`from ${sqlName(table)}`);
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
