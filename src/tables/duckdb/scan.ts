import { JSCallback } from "bun:ffi";
import { type DataType, field, struct, Type } from "@uwdata/flechette";
import { paceGarbage } from "../../dataset/mapped-memory.ts";
import type { RawBatch } from "../../dataset/table/batch.ts";
import { joinRuns, type Run, regroup } from "../../dataset/table/runs.ts";
import { childFields, typeName } from "../../dataset/table/types.ts";
import { addressOf, c, destroy, type Handle, Slot, throwIfError, toC } from "./api.ts";

/**
 * DuckDB's own size of chunk. Every chunk but the last has it, however the table is stored: the order in which a join
 * gives its rows depends on where the chunks end, and equal tables must give equal results.
 */
const CHUNK_ROWS = 2048;

export interface ScannedColumn {
  name: string;
  /** A type that `sqlTypeOf` has given. */
  type: DataType;
  /** It is called for each scan that needs the column, and not at all if none does. */
  batches(): Iterable<RawBatch>;
}

export interface ScannedTable {
  numRows: number;
  columns: readonly ScannedColumn[];
}

/** A column's type as DuckDB converts it from Arrow, and as it holds it. */
interface Described {
  schema: Handle;
  logical: Handle;
}

/** Where one scan is in one of its columns. */
interface Cursor {
  column: ScannedColumn;
  groups: Iterator<Run[], void>;
  /** The memory that DuckDB's current vector points into. */
  lent?: ArrowStructs;
}

/**
 * A table function that lends DuckDB a table chunk by chunk, from the memory or the mapping that it is in.
 * DuckDB calls back into JavaScript for each chunk, so it has to run on this thread alone while it scans.
 */
export class TableScan {
  /** What a callback has thrown. DuckDB's own error only says that one has. */
  fault: unknown;
  readonly #connection: Handle;
  readonly #table: ScannedTable;
  readonly #described = new Map<ScannedColumn, Described>();
  /** A query may scan one table several times at once. */
  readonly #scans: Cursor[][] = [];
  readonly #cleanUp = new DisposableStack();

  constructor(connection: Handle, name: string, table: ScannedTable) {
    this.#connection = connection;
    this.#table = table;
    const byType = new Map<string, Described>();
    for (const column of table.columns) {
      this.#described.set(
        column,
        byType.getOrInsertComputed(typeName(column.type), () => this.#describe(column.type)),
      );
    }
    const definition = c.duckdb_create_table_function();
    c.duckdb_table_function_set_name(definition, toC(name));
    c.duckdb_table_function_supports_projection_pushdown(definition, true);
    c.duckdb_table_function_set_bind(definition, this.#callback(1, this.#bind));
    c.duckdb_table_function_set_init(definition, this.#callback(1, this.#start));
    c.duckdb_table_function_set_function(definition, this.#callback(2, this.#fill));
    const failed = c.duckdb_register_table_function(connection, definition);
    destroy(c.duckdb_destroy_table_function, definition);
    if (failed) throw new Error(`DuckDB refuses the table function ${name}`);
  }

  /** Only once the database is closed. */
  [Symbol.dispose](): void {
    this.#cleanUp.dispose();
  }

  #callback(count: number, method: (info: Handle, output: Handle) => void): Handle {
    const callback = new JSCallback(method.bind(this), { args: new Array(count).fill("ptr"), returns: "void" });
    this.#cleanUp.defer(() => callback.close());
    return callback.ptr;
  }

  /** Has DuckDB work out its own type for a column, by converting one without rows. */
  #describe(type: DataType): Described {
    const structs = this.#cleanUp.adopt(new ArrowStructs(), () => {});
    const schema = new Slot();
    const wrapped = structs.schema("", struct([field("values", type)]));
    throwIfError(c.duckdb_schema_from_arrow(this.#connection, wrapped, schema.memory));
    this.#cleanUp.defer(() => c.duckdb_destroy_arrow_converted_schema(schema.memory));
    const logical = this.#withVector(
      { schema: schema.handle, batch: joinRuns(type, []), structs },
      c.duckdb_vector_get_column_type,
    );
    this.#cleanUp.defer(() => destroy(c.duckdb_destroy_logical_type, logical));
    return { schema: schema.handle, logical };
  }

  #withVector<T>(
    { schema, batch, structs }: { schema: Handle; batch: RawBatch; structs: ArrowStructs },
    use: (vector: Handle) => T,
  ): T {
    const array = structs.array({ type: struct([]), length: batch.length, nullCount: 0, children: [batch] });
    const chunk = new Slot();
    throwIfError(c.duckdb_data_chunk_from_arrow(this.#connection, array, schema, chunk.memory));
    const result = use(c.duckdb_data_chunk_get_vector(chunk.handle, 0));
    c.duckdb_destroy_data_chunk(chunk.memory);
    return result;
  }

  #bind(info: Handle): void {
    for (const [{ name }, { logical }] of this.#described) c.duckdb_bind_add_result_column(info, toC(name), logical);
    c.duckdb_bind_set_cardinality(info, this.#table.numRows, true);
  }

  #start(info: Handle): void {
    const { columns } = this.#table;
    const cursors = Array.from({ length: Number(c.duckdb_init_get_column_count(info)) }, (_, i) => {
      const column = columns[Number(c.duckdb_init_get_column_index(info, i))];
      return column ? { column, groups: groupsOf(column) } : [];
    });
    c.duckdb_init_set_init_data(info, this.#scans.push(cursors.flat()) - 1, null);
  }

  #fill(info: Handle, output: Handle): void {
    paceGarbage();
    try {
      const cursors = this.#scans[Number(c.duckdb_function_get_init_data(info))] ?? [];
      for (const [i, cursor] of cursors.entries()) {
        const { column, groups } = cursor;
        const next = groups.next();
        if (next.done) return;
        const batch = chunkOf(column.type, next.value);
        cursor.lent = new ArrowStructs();
        const schema = this.#described.get(column)?.schema ?? null;
        this.#withVector({ schema, batch, structs: cursor.lent }, (vector) => {
          c.duckdb_vector_reference_vector(c.duckdb_data_chunk_get_vector(output, i), vector);
        });
        c.duckdb_data_chunk_set_size(output, batch.length);
      }
    } catch (error) {
      this.fault = error;
      c.duckdb_function_set_error(info, toC("An input cannot be read"));
    }
  }
}

/** Most chunks of text lie within one batch, and DuckDB takes offsets that do not start at 0, so they need no copy. */
function chunkOf(type: DataType, runs: readonly Run[]): RawBatch {
  const [run, another] = runs;
  if (!run || another || type.typeId !== Type.Utf8 || run.batch.nullCount > 0) return joinRuns(type, runs);
  const { batch, start, end } = run;
  return {
    type,
    length: end - start,
    nullCount: 0,
    values: batch.values,
    offsets: batch.offsets?.subarray(start, end + 1),
  };
}

/** A generator, so that nothing can throw before the first chunk is asked for. */
function* groupsOf(column: ScannedColumn): Generator<Run[], void> {
  yield* regroup(column.batches(), CHUNK_ROWS);
}

// Describes batches to DuckDB in the structs of Arrow's C data interface. No value is copied.

const NULLABLE = 2;
const UNIT_LETTERS = "smun";
const SIGNED_LETTERS: Record<number, string> = { 8: "c", 16: "s", 32: "i", 64: "l" };
/** DuckDB takes a null pointer for a missing buffer, so one without bytes points here. */
const NO_VALUES = new Uint8Array(new ArrayBuffer(16));
/** A struct without a function to release it counts as released. The memory is the garbage collector's to free. */
const releaseNothing = new JSCallback(() => {}, { args: ["ptr"], returns: "void" });
const RELEASE = Number(releaseNothing.ptr);

/** Builds C structs, and keeps all that they point to alive for as long as it is itself referred to. */
class ArrowStructs {
  readonly #kept: ArrayBufferView[] = [];

  /** An `ArrowSchema`. */
  schema(name: string, type: DataType): Uint32Array {
    const children = childFields(type).map((child) => this.#address(this.schema(child.name, child.type)));
    const format = this.#address(toC(formatOf(type)));
    const list = this.#address(words(children));
    // The last three are the dictionary, the function to release it, and that function's data.
    return words([format, this.#address(toC(name)), 0, NULLABLE, children.length, list, 0, RELEASE, 0]);
  }

  /** An `ArrowArray`. */
  array(batch: RawBatch): Uint32Array {
    const children = (batch.children ?? []).map((child) => this.#address(this.array(child)));
    const buffers = this.#buffersOf(batch);
    const lists = [this.#address(words(buffers)), this.#address(words(children))];
    return words([batch.length, batch.nullCount, 0, buffers.length, children.length, ...lists, 0, RELEASE, 0]);
  }

  #buffersOf({ type, nullCount, validity, offsets, values }: RawBatch): number[] {
    if (type.typeId === Type.Null) return [];
    const present = [offsets, values].filter((buffer) => buffer !== undefined);
    const addresses = present.map((buffer) => this.#address(buffer) || addressOf(NO_VALUES));
    return [nullCount > 0 ? this.#address(validity) : 0, ...addresses];
  }

  #address(view: ArrayBufferView | undefined): number {
    if (view) this.#kept.push(view);
    return addressOf(view);
  }
}

/** Numbers as 64-bit words, without the cost of bigints. */
function words(values: readonly number[]): Uint32Array {
  const halves = new Uint32Array(2 * values.length);
  for (const [i, value] of values.entries()) {
    halves[2 * i] = value;
    halves[2 * i + 1] = value / 2 ** 32;
  }
  return halves;
}

/** The interface's name for a type that `sqlTypeOf` has given. */
function formatOf(type: DataType): string {
  switch (type.typeId) {
    case Type.Bool:
      return "b";
    case Type.Int: {
      const letter = SIGNED_LETTERS[type.bitWidth] ?? "";
      return type.signed ? letter : letter.toUpperCase();
    }
    case Type.Float:
      return type.precision === 1 ? "f" : "g";
    case Type.Utf8:
      return "u";
    case Type.Binary:
      return "z";
    case Type.Decimal:
      return `d:${type.precision},${type.scale}`;
    case Type.Date:
      return "tdD";
    case Type.Time:
      return `tt${UNIT_LETTERS[type.unit]}`;
    case Type.Timestamp:
      return `ts${UNIT_LETTERS[type.unit]}:${type.timezone ?? ""}`;
    case Type.Interval:
      return "tin";
    case Type.List:
      return "+l";
    case Type.FixedSizeList:
      return `+w:${type.stride}`;
    case Type.Map:
      return "+m";
    case Type.Struct:
      return "+s";
    default:
      return "n";
  }
}
