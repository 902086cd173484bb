import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { failure } from "../../base/errors.ts";
import type { Json, JsonObject } from "../../base/json.ts";
import { pauser } from "../../dataset/mapped-memory.ts";
import { c, DuckDbError, destroy, fromC, type Handle, RESULT_WORDS, Slot, takeString, toC } from "./api.ts";
import { Result } from "./result.ts";
import { TypeId } from "./result-types.ts";
import { type ScannedTable, TableScan } from "./scan.ts";

/** The values of `duckdb_pending_state`. */
const Pending = { ready: 0, notReady: 1, error: 2, noTasks: 3 } as const;
/** The values of `duckdb_statement_type` that are asked about. */
export const StatementType = { select: 1, explain: 4 } as const;

interface DatabaseOptions {
  /** How much DuckDB may hold before it spills. */
  memoryBytes: number;
  /** It spills into a temporary folder in this one, which has to exist. */
  scratch: string;
  /** Results repeat only with one thread, which is the default. */
  threads?: number;
  /** The only files that SQL may open. */
  readable?: readonly string[];
  signal?: AbortSignal | undefined;
}

export function sqlName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function sqlText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A DuckDB in memory with one connection. It has no network, no extensions, and no files but those it is allowed. */
export class Database {
  readonly #database = new Slot();
  readonly #connection = new Slot();
  /** The `duckdb_result` of the latest statement. */
  readonly #result = new BigUint64Array(new ArrayBuffer(8 * RESULT_WORDS));
  readonly #scans: TableScan[] = [];
  readonly #spillFolder: string;
  readonly #pause: () => Promise<void>;

  static async open(options: DatabaseOptions): Promise<Database> {
    const database = new Database(options);
    const readable = (options.readable ?? []).map(sqlText);
    await database.run(`
      set errors_as_json = true;
      set TimeZone = 'UTC';
      set Calendar = 'gregorian';
      set allowed_paths = [${readable}];
      set enable_external_access = false;`);
    return database;
  }

  private constructor({ memoryBytes, scratch, threads = 1, signal }: DatabaseOptions) {
    this.#spillFolder = temporaryPath(scratch);
    this.#pause = pauser(signal);
    const settings = {
      threads,
      memory_limit: `${Math.floor(memoryBytes)}B`,
      temp_directory: this.#spillFolder,
      autoinstall_known_extensions: false,
      autoload_known_extensions: false,
      allow_persistent_secrets: false,
    };
    const config = new Slot();
    const error = new Slot();
    c.duckdb_create_config(config.memory);
    for (const [name, value] of Object.entries(settings)) {
      if (c.duckdb_set_config(config.handle, toC(name), toC(String(value)))) throw new Error(`Cannot set ${name}`);
    }
    const failed = c.duckdb_open_ext(null, this.#database.memory, config.handle, error.memory);
    c.duckdb_destroy_config(config.memory);
    if (failed) throw DuckDbError.parse(takeString(error.handle));
    c.duckdb_connect(this.#database.handle, this.#connection.memory);
  }

  /** Gives SQL a table, and returns the expression that reads it. It may be read only while there is one thread. */
  lend(table: ScannedTable): string {
    const name = `edata_input_${this.#scans.length}`;
    this.#scans.push(new TableScan(this.#connection.handle, name, table));
    return `${name}()`;
  }

  /**
   * Runs one statement or several, and gives the `StatementType` of the last. If that is a query, it runs only as far as
   * its result is read.
   */
  async run(sql: string, params: JsonObject = {}): Promise<number | undefined> {
    using cleanUp = new DisposableStack();
    const connection = this.#connection.handle;
    const extracted = cleanUp.adopt(new Slot(), (slot) => c.duckdb_destroy_extracted(slot.memory));
    const count = Number(c.duckdb_extract_statements(connection, toC(sql), extracted.memory));
    const syntaxError = c.duckdb_extract_statements_error(extracted.handle);
    if (syntaxError) throw this.#errorOf(fromC(syntaxError));
    let type: number | undefined;
    for (let i = 0; i < count; i++) {
      const statement = cleanUp.adopt(new Slot(), (slot) => c.duckdb_destroy_prepare(slot.memory));
      const failed = c.duckdb_prepare_extracted_statement(connection, extracted.handle, i, statement.memory);
      if (failed) throw this.#errorOf(fromC(c.duckdb_prepare_error(statement.handle)));
      type = c.duckdb_prepared_statement_type(statement.handle);
      const isLast = i === count - 1;
      bindParams(statement.handle, params);
      await this.#execute(statement.handle);
      if (!isLast && type === StatementType.select) await this.result().discard();
    }
    return type;
  }

  /** The rows of the latest statement. */
  result(): Result {
    return new Result(this.#result, {
      connection: this.#connection.handle,
      errorOf: (text) => this.#errorOf(text),
      pause: this.#pause,
    });
  }

  [Symbol.dispose](): void {
    c.duckdb_destroy_result(this.#result);
    c.duckdb_disconnect(this.#connection.memory);
    c.duckdb_close(this.#database.memory);
    for (const scan of this.#scans.splice(0)) scan[Symbol.dispose]();
    discard(this.#spillFolder);
  }

  async #execute(statement: Handle): Promise<void> {
    c.duckdb_destroy_result(this.#result);
    const pending = new Slot();
    try {
      const failed = c.duckdb_pending_prepared_streaming(statement, pending.memory);
      let state: number = failed ? Pending.error : Pending.notReady;
      while (state === Pending.notReady || state === Pending.noTasks) {
        // Other threads have all the work, and this one would only take a core from them.
        if (state === Pending.noTasks) await Bun.sleep(1);
        await this.#pause();
        state = c.duckdb_pending_execute_task(pending.handle);
      }
      if (state === Pending.error) throw this.#errorOf(fromC(c.duckdb_pending_error(pending.handle)));
      if (c.duckdb_execute_pending(pending.handle, this.#result)) {
        throw this.#errorOf(fromC(c.duckdb_result_error(this.#result)));
      }
    } finally {
      c.duckdb_destroy_pending(pending.memory);
    }
  }

  #errorOf(text: string): unknown {
    return this.#scans.find(({ fault }) => fault)?.fault ?? DuckDbError.parse(text);
  }
}

/** Gives each `$name` of a prepared statement its value. */
function bindParams(statement: Handle, params: JsonObject): void {
  const count = Number(c.duckdb_nparams(statement));
  for (let index = 1; index <= count; index++) {
    const name = takeString(c.duckdb_parameter_name(statement, index));
    // DuckDB takes $Year and $year for one param.
    const sameButForCase = (key: string): boolean => key.toLowerCase() === name.toLowerCase();
    const key = Object.hasOwn(params, name) ? name : Object.keys(params).find(sameButForCase);
    if (key === undefined) {
      throw new DuckDbError({ exception_type: "Param", exception_message: `$${name} has no value`, name });
    }
    const value = createValue(params[key] ?? null, name);
    c.duckdb_bind_value(statement, index, value);
    destroy(c.duckdb_destroy_value, value);
  }
}

function createValue(value: Json, name: string): Handle {
  if (value === null) return c.duckdb_create_null_value();
  if (typeof value === "boolean") return c.duckdb_create_bool(value);
  if (typeof value === "string") return c.duckdb_create_varchar_length(toC(value), Buffer.byteLength(value));
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? c.duckdb_create_int64(BigInt(value)) : c.duckdb_create_double(value);
  }
  const itemTypeId = Array.isArray(value) ? typeIdOfItems(value) : undefined;
  if (!Array.isArray(value) || itemTypeId === undefined) {
    throw failure("BAD_VALUE", `$${name} cannot be bound`, {
      hint: "A param is a number, text, true, false or null, or a list of values of one of those types.",
    });
  }
  const itemType = c.duckdb_create_logical_type(itemTypeId);
  const items = value.map((item) => createValue(item, name));
  // The extra word gives an empty list an address.
  const addresses = BigUint64Array.from([...items, null], (item) => BigInt(item ?? 0));
  const list = c.duckdb_create_list_value(itemType, addresses, items.length);
  for (const item of items) destroy(c.duckdb_destroy_value, item);
  destroy(c.duckdb_destroy_logical_type, itemType);
  return list;
}

function typeIdOfItems(items: readonly Json[]): number | undefined {
  const present = items.filter((item) => item !== null);
  if (present.every((item) => typeof item === "string")) return TypeId.varchar;
  if (present.every((item) => typeof item === "boolean")) return TypeId.boolean;
  if (present.every((item) => Number.isSafeInteger(item))) return TypeId.bigint;
  return present.every((item) => typeof item === "number") ? TypeId.double : undefined;
}
