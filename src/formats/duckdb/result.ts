import { type DataType, type Table, tableFromColumns } from "@uwdata/flechette";
import { byteSizeOf, columnOfBatches, type RawBatch } from "../../dataset/table/batch.ts";
import { BATCH_ROWS, type NamedColumn } from "../../dataset/table/plain.ts";
import { joinRuns, wholeRun } from "../../dataset/table/runs.ts";
import { plainType } from "../../dataset/table/types.ts";
import { c, destroy, fetchChunk, fromC, type Handle, Slot } from "./api.ts";
import { ArrowChunk } from "./arrow-out.ts";
import { TypeId, takeArrowType } from "./result-types.ts";

/** A batch of wide rows ends at this size, before it has `BATCH_ROWS` rows. */
const BATCH_BYTES = 16 * 2 ** 20;

export interface ResultColumn {
  name: string;
  /** A plain type. */
  type: DataType;
  /** It is a HUGEINT, such as a sum of integers, which arrives as a decimal. */
  isHugeInteger: boolean;
}

/** What a result needs of its database. */
export interface ResultOwner {
  connection: Handle;
  errorOf(text: string): unknown;
  /** Lets signals and finished writes be handled. */
  pause(): Promise<void>;
}

/** The rows of a statement, which DuckDB makes as they are asked for. It ends when the next statement starts. */
export class Result {
  readonly columns: readonly ResultColumn[];
  readonly #exportedTypes: DataType[] = [];
  readonly #result: BigUint64Array;
  readonly #owner: ResultOwner;

  constructor(result: BigUint64Array, owner: ResultOwner) {
    this.#result = result;
    this.#owner = owner;
    this.columns = Array.from({ length: Number(c.duckdb_column_count(result)) }, (_, i) => {
      const name = fromC(c.duckdb_column_name(result, i));
      const logical = c.duckdb_column_logical_type(result, i);
      const isHugeInteger = c.duckdb_get_type_id(logical) === TypeId.hugeint;
      const exported = takeArrowType(logical, name);
      this.#exportedTypes.push(exported);
      return { name, type: plainType(exported), isHugeInteger };
    });
  }

  /** One batch for each column, again and again. It yields at least once, if need be without rows. */
  async *batches(): AsyncGenerator<RawBatch[]> {
    const options = new Slot();
    c.duckdb_connection_get_arrow_options(this.#owner.connection, options.memory);
    try {
      for (let isFirst = true, isLast = false; !isLast; isFirst = false) {
        const next = await this.#nextBatches(options.handle);
        isLast = next.isLast;
        if (isFirst || next.batches[0]?.length) yield next.batches;
      }
    } finally {
      c.duckdb_destroy_arrow_options(options.memory);
    }
  }

  /** The same as tables, for a `TableStream`. */
  async *parts(): AsyncGenerator<Table> {
    const names = this.columns.map(({ name }) => name);
    for await (const batches of this.batches()) yield tableOfBatches(names, batches);
  }

  /** Runs the statement to its end, for the sake of its effects and errors. */
  async discard(): Promise<void> {
    const batches = this.batches();
    while (!(await batches.next()).done);
  }

  async #nextBatches(options: Handle): Promise<{ batches: RawBatch[]; isLast: boolean }> {
    using held = new DisposableStack();
    const chunks: ArrowChunk[] = [];
    let rows = 0;
    let bytes = 0;
    let isLast = false;
    while (rows < BATCH_ROWS && bytes < BATCH_BYTES) {
      const chunk = this.#nextChunk(options);
      isLast = !chunk;
      if (!chunk) break;
      chunks.push(held.use(chunk));
      rows += chunk.columns[0]?.length ?? 0;
      for (const column of chunk.columns) bytes += byteSizeOf(column);
      await this.#owner.pause();
    }
    const batches = this.columns.map(({ type }, i) => {
      const runs = chunks.flatMap(({ columns }) => (columns[i] ? wholeRun(columns[i]) : []));
      return joinRuns(type, runs, { copy: true });
    });
    return { batches, isLast };
  }

  #nextChunk(options: Handle): ArrowChunk | undefined {
    const chunk = fetchChunk(this.#result);
    if (!chunk) {
      const error = c.duckdb_result_error(this.#result);
      if (error) throw this.#owner.errorOf(fromC(error));
      return undefined;
    }
    try {
      return new ArrowChunk(options, chunk, this.#exportedTypes);
    } finally {
      destroy(c.duckdb_destroy_data_chunk, chunk);
    }
  }
}

export function tableOfBatches(names: readonly string[], batches: readonly RawBatch[]): Table {
  return tableFromColumns(
    batches.map((batch, i): NamedColumn => [names[i] ?? "", columnOfBatches(batch.type, [batch])]),
  );
}
