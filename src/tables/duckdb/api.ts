// DuckDB's C API, through bun:ffi. Its Node API has no Arrow, and would make a JavaScript value of every cell.
import { CString, dlopen, type FFITypeOrString, type Pointer, ptr } from "bun:ffi";
import { openLibrary } from "./library.ts";

const handle = "ptr";
const text = "cstring";
const index = "u64";
const state = "i32";
const nothing = "void";

/**
 * `duckdb_fetch_chunk` takes a struct of six words by value, which bun:ffi cannot declare. On x64 outside Windows such
 * a struct goes on the stack, as integer arguments do after the sixth. Everywhere else it goes by address.
 */
const STRUCTS_GO_ON_STACK = process.arch === "x64" && process.platform !== "win32";
export const RESULT_WORDS = 6;
const REGISTER_ARGUMENTS = 6;

function declare<const Args extends readonly FFITypeOrString[], const Returns extends FFITypeOrString>(
  returns: Returns,
  ...args: Args
): { args: Args; returns: Returns } {
  return { args, returns };
}

const FUNCTIONS = {
  duckdb_free: declare(nothing, handle),
  duckdb_create_config: declare(state, handle),
  duckdb_set_config: declare(state, handle, text, text),
  duckdb_destroy_config: declare(nothing, handle),
  duckdb_open_ext: declare(state, handle, handle, handle, handle),
  duckdb_close: declare(nothing, handle),
  duckdb_connect: declare(state, handle, handle),
  duckdb_disconnect: declare(nothing, handle),

  duckdb_extract_statements: declare(index, handle, text, handle),
  duckdb_extract_statements_error: declare(handle, handle),
  duckdb_destroy_extracted: declare(nothing, handle),
  duckdb_prepare_extracted_statement: declare(state, handle, handle, index, handle),
  duckdb_prepare_error: declare(handle, handle),
  duckdb_prepared_statement_type: declare("i32", handle),
  duckdb_destroy_prepare: declare(nothing, handle),
  duckdb_nparams: declare(index, handle),
  duckdb_parameter_name: declare(handle, handle, index),
  duckdb_bind_value: declare(state, handle, index, handle),
  duckdb_create_null_value: declare(handle),
  duckdb_create_bool: declare(handle, "bool"),
  duckdb_create_int64: declare(handle, "i64"),
  duckdb_create_double: declare(handle, "f64"),
  duckdb_create_varchar_length: declare(handle, text, index),
  duckdb_create_list_value: declare(handle, handle, handle, index),
  duckdb_destroy_value: declare(nothing, handle),

  duckdb_pending_prepared_streaming: declare(state, handle, handle),
  duckdb_pending_execute_task: declare("i32", handle),
  duckdb_pending_error: declare(handle, handle),
  duckdb_execute_pending: declare(state, handle, handle),
  duckdb_destroy_pending: declare(nothing, handle),
  duckdb_result_error: declare(handle, handle),
  duckdb_destroy_result: declare(nothing, handle),
  duckdb_column_count: declare(index, handle),
  duckdb_column_name: declare(handle, handle, index),
  duckdb_column_logical_type: declare(handle, handle, index),
  duckdb_fetch_chunk: {
    args: new Array<"u64">(STRUCTS_GO_ON_STACK ? REGISTER_ARGUMENTS + RESULT_WORDS : 1).fill("u64"),
    returns: handle,
  },

  duckdb_create_logical_type: declare(handle, "i32"),
  duckdb_destroy_logical_type: declare(nothing, handle),
  duckdb_get_type_id: declare("i32", handle),
  duckdb_decimal_width: declare("u8", handle),
  duckdb_decimal_scale: declare("u8", handle),
  duckdb_enum_internal_type: declare("i32", handle),
  duckdb_enum_dictionary_size: declare("u32", handle),
  duckdb_enum_dictionary_value: declare(handle, handle, index),
  duckdb_list_type_child_type: declare(handle, handle),
  duckdb_array_type_child_type: declare(handle, handle),
  duckdb_array_type_array_size: declare(index, handle),
  duckdb_map_type_key_type: declare(handle, handle),
  duckdb_map_type_value_type: declare(handle, handle),
  duckdb_struct_type_child_count: declare(index, handle),
  duckdb_struct_type_child_name: declare(handle, handle, index),
  duckdb_struct_type_child_type: declare(handle, handle, index),

  duckdb_data_chunk_get_vector: declare(handle, handle, index),
  duckdb_data_chunk_set_size: declare(nothing, handle, index),
  duckdb_destroy_data_chunk: declare(nothing, handle),
  duckdb_vector_get_column_type: declare(handle, handle),
  duckdb_vector_reference_vector: declare(nothing, handle, handle),
  duckdb_connection_get_arrow_options: declare(nothing, handle, handle),
  duckdb_destroy_arrow_options: declare(nothing, handle),
  duckdb_data_chunk_to_arrow: declare(handle, handle, handle, handle),
  duckdb_schema_from_arrow: declare(handle, handle, handle, handle),
  duckdb_destroy_arrow_converted_schema: declare(nothing, handle),
  duckdb_data_chunk_from_arrow: declare(handle, handle, handle, handle, handle),
  duckdb_error_data_message: declare(handle, handle),
  duckdb_destroy_error_data: declare(nothing, handle),

  duckdb_create_table_function: declare(handle),
  duckdb_destroy_table_function: declare(nothing, handle),
  duckdb_table_function_set_name: declare(nothing, handle, text),
  duckdb_table_function_set_bind: declare(nothing, handle, handle),
  duckdb_table_function_set_init: declare(nothing, handle, handle),
  duckdb_table_function_set_function: declare(nothing, handle, handle),
  duckdb_table_function_supports_projection_pushdown: declare(nothing, handle, "bool"),
  duckdb_register_table_function: declare(state, handle, handle),
  duckdb_bind_add_result_column: declare(nothing, handle, text, handle),
  duckdb_bind_set_cardinality: declare(nothing, handle, index, "bool"),
  duckdb_init_get_column_count: declare(index, handle),
  duckdb_init_get_column_index: declare("u64", handle, index),
  duckdb_init_set_init_data: declare(nothing, handle, index, handle),
  duckdb_function_get_init_data: declare(index, handle),
  duckdb_function_set_error: declare(nothing, handle, text),
} as const;

/** Importing this module loads the library, so import it only where a query is about to run. */
export const c = openLibrary((path) => dlopen(path, FUNCTIONS)).symbols;

/** The address of one of DuckDB's objects, or the null pointer. */
export type Handle = Pointer | bigint | null;

export function toC(value: string): Buffer {
  return Buffer.from(`${value}\0`);
}

export function fromC(address: Handle): string {
  return address ? String(new CString(address as Pointer)) : "";
}

/** A string that DuckDB has allocated for the caller. */
export function takeString(address: Handle): string {
  const value = fromC(address);
  c.duckdb_free(address);
  return value;
}

/** Where a function puts a handle, and where another finds the handle to destroy. */
export class Slot {
  readonly memory = new BigUint64Array(1);

  get handle(): Handle {
    return (Number(this.memory[0]) as Pointer) || null;
  }
}

/** Calls one of the functions that take the address of the handle to destroy. */
export function destroy(destructor: (slot: BigUint64Array) => unknown, handle: Handle): void {
  destructor(BigUint64Array.of(BigInt(handle ?? 0)));
}

/** Throws the message of a `duckdb_error_data`, if there is one. */
export function throwIfError(error: Handle): void {
  if (!error) return;
  const message = fromC(c.duckdb_error_data_message(error));
  destroy(c.duckdb_destroy_error_data, error);
  throw new Error(message);
}

/** The next chunk of a result; null at its end, and after an error. */
export function fetchChunk(result: BigUint64Array): Handle {
  if (STRUCTS_GO_ON_STACK) return c.duckdb_fetch_chunk(...new BigUint64Array(REGISTER_ARGUMENTS), ...result);
  return c.duckdb_fetch_chunk(BigInt(addressOf(result)));
}

/** The address of a view's bytes, which stay there for as long as the view is referred to. It is 0 for no bytes. */
export function addressOf(view: ArrayBufferView | undefined): number {
  // A small typed array lives in memory that may move, until its `buffer` has been asked for.
  return view?.byteLength && view.buffer ? ptr(view as Uint8Array) : 0;
}

/** An error of DuckDB's, as it reports one with `errors_as_json`. */
interface Report {
  exception_type?: string;
  exception_message?: string;
  position?: string;
  name?: string;
}

export class DuckDbError extends Error {
  /** DuckDB's name for the kind of error, such as "Binder", "IO" or "Out of Memory". */
  readonly kind: string;
  /** The offset in the SQL text that it is about. */
  position: number | undefined;
  /** The table, column or param that it is about. */
  readonly subject: string | undefined;

  constructor(report: Report) {
    super(report.exception_message);
    this.kind = report.exception_type ?? "";
    this.position = report.position === undefined ? undefined : Number(report.position);
    this.subject = report.name;
  }

  static parse(text: string): DuckDbError {
    try {
      return new DuckDbError(JSON.parse(text.slice(text.indexOf("{"))));
    } catch {
      const [, kind = "", message = text] = /^([\w ]+) Error: (.*)/s.exec(text) ?? [];
      return new DuckDbError({ exception_type: kind, exception_message: message });
    }
  }
}
