// Pages are made straight from Arrow's buffers, and compressed on another thread. hyparquet-writer, which writes the
// headers and the footer, would take a JavaScript value for each cell. DuckDB would change the types that it lacks.

import { type DataType, Type } from "@uwdata/flechette";
import { ByteWriter, type ParquetWriter } from "hyparquet-writer";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { serializeTCompactProtocol } from "hyparquet-writer/src/thrift.js";
import { byteSizeOf } from "../../dataset/table/batch.ts";
import { type NamedColumn, namedColumns } from "../../dataset/table/plain.ts";
import { joinRuns, regroup } from "../../dataset/table/runs.ts";
import { childFields, itemType, typeName } from "../../dataset/table/types.ts";
import { cannotHold, gridOf } from "../writer.ts";
import { type Leaf, leavesOf } from "./levels.ts";
import { plainValues } from "./plain-values.ts";

type FileMetadata = Parameters<typeof writeMetadata>[1];
type RowGroup = FileMetadata["row_groups"][number];
type ColumnMetadata = NonNullable<RowGroup["columns"][number]["meta_data"]>;

const MAGIC = Buffer.from("PAR1");
const GROUP_ROWS = 1 << 17;
const GROUP_BYTES = 32 * 2 ** 20;
const ZSTD_LEVEL = 1;
/** The numbers that the format's Thrift definition gives these. */
const Thrift = { dataPage: 0, plain: 0, rle: 3 } as const;

/** A leaf's part of a row group, which is one data page. */
interface Page {
  path: string[];
  count: number;
  size: number;
  statistics: NonNullable<ColumnMetadata["statistics"]>;
  compressed: Promise<Uint8Array>;
}

interface Group {
  rows: number;
  pages: Page[];
}

/** Yields each row group once the next has been encoded. */
export async function* writeParquet(value: unknown): AsyncGenerator<Uint8Array> {
  const table = gridOf(value, "parquet").table();
  const columns = namedColumns(table);
  if (columns.length === 0) throw cannotHold("parquet", "the table has no columns");
  if (new Set(columns.map(([name]) => name)).size < columns.length) {
    throw cannotHold("parquet", "two columns have the same name", "Rename one, or use --format arrow.");
  }
  const elements = columns.flatMap(([name, column]) => elementsOf(name, column.type));
  const leafTypes = elements.flatMap(({ type }) => type ?? []);

  yield MAGIC;
  let offset = MAGIC.length;
  const rowGroups: RowGroup[] = [];
  for (const { rows, pages } of oneAhead(groupsOf(columns, table.numRows))) {
    const rowGroup: RowGroup = { columns: [], total_byte_size: 0n, num_rows: BigInt(rows) };
    for (const [i, page] of pages.entries()) {
      const body = await page.compressed;
      const header = headerOf(page, body.length);
      const metadata: ColumnMetadata = {
        type: leafTypes[i] ?? "INT32",
        encodings: ["PLAIN", "RLE"],
        path_in_schema: page.path,
        codec: "ZSTD",
        num_values: BigInt(page.count),
        total_uncompressed_size: BigInt(header.length + page.size),
        total_compressed_size: BigInt(header.length + body.length),
        data_page_offset: BigInt(offset),
        statistics: page.statistics,
      };
      rowGroup.columns.push({ file_offset: BigInt(offset), meta_data: metadata });
      rowGroup.total_byte_size += metadata.total_uncompressed_size;
      offset += header.length + body.length;
      yield header;
      yield body;
    }
    rowGroups.push(rowGroup);
  }

  const footer = new ByteWriter();
  const schema = [{ name: "root", num_children: columns.length }, ...elements];
  const totals = { num_rows: BigInt(table.numRows), row_groups: rowGroups, metadata_length: 0 };
  writeMetadata(footer, { version: 2, created_by: "edata", schema, ...totals });
  yield new Uint8Array(footer.getBuffer());
  yield MAGIC;
}

function* groupsOf(columns: readonly NamedColumn[], numRows: number): Generator<Group> {
  const size = columns.flatMap(([, { data }]) => data).reduce((sum, batch) => sum + byteSizeOf(batch), 1);
  const groupRows = Math.min(GROUP_ROWS, Math.ceil((GROUP_BYTES * numRows) / size));
  const cursors = columns.map(([name, { type, data }]) => ({ name, type, groups: regroup(data, groupRows) }));
  for (let left = numRows; left > 0; left -= groupRows) {
    const leaves = cursors.flatMap(({ name, type, groups }) =>
      leavesOf(name, type, joinRuns(type, groups.next().value)),
    );
    yield { rows: Math.min(left, groupRows), pages: leaves.map(pageOf) };
  }
}

/** Makes each item before the one before it is used. */
function* oneAhead<T>(items: Iterable<T>): Generator<T> {
  const waiting: T[] = [];
  for (const item of items) if (waiting.push(item) > 1) yield* waiting.splice(0, 1);
  yield* waiting;
}

function pageOf({ path, type, batch, count, levels }: Leaf): Page {
  const { bytes, range } = plainValues(type, batch);
  const content = Buffer.concat([...levels, bytes]);
  const statistics = { ...range, null_count: BigInt(count - (batch.length - batch.nullCount)) };
  return {
    path,
    count,
    size: content.length,
    statistics,
    compressed: Bun.zstdCompress(content, { level: ZSTD_LEVEL }),
  };
}

function headerOf({ count, size }: Page, compressedSize: number): Uint8Array {
  const writer = new ByteWriter();
  const dataPage = { field_1: count, field_2: Thrift.plain, field_3: Thrift.rle, field_4: Thrift.rle };
  serializeTCompactProtocol(writer, {
    field_1: Thrift.dataPage,
    field_2: size,
    field_3: compressedSize,
    field_5: dataPage,
  });
  return new Uint8Array(writer.getBuffer());
}

type SchemaElement = ParquetWriter["schema"][number];

/** Parquet has no seconds, so they are written as milliseconds. */
const UNITS = ["MILLIS", "MILLIS", "MICROS", "NANOS"] as const;

/** A column's part of the schema: its own element, then those below it. */
function elementsOf(name: string, type: DataType): SchemaElement[] {
  const head = { name, repetition_type: "OPTIONAL" } as const;
  switch (type.typeId) {
    case Type.List:
    case Type.FixedSizeList:
      return [
        { ...head, converted_type: "LIST", num_children: 1 },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
        ...elementsOf("element", itemType(type)),
      ];
    case Type.Map: {
      const [keys = [], values = []] = childFields(itemType(type)).map((child) => elementsOf(child.name, child.type));
      return [
        { ...head, converted_type: "MAP", num_children: 1 },
        { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
        ...keys.map((element, i): SchemaElement => (i === 0 ? { ...element, repetition_type: "REQUIRED" } : element)),
        ...values,
      ];
    }
    case Type.Struct:
      if (type.children.length === 0) throw cannotHold("parquet", `column "${name}" holds objects without members`);
      return [
        { ...head, num_children: type.children.length },
        ...type.children.flatMap((child) => elementsOf(child.name, child.type)),
      ];
    default:
      return [{ ...head, ...leafOf(name, type) }];
  }
}

function leafOf(name: string, type: DataType): Omit<SchemaElement, "name"> {
  switch (type.typeId) {
    case Type.Null:
      return { type: "INT32", logical_type: { type: "NULL" } };
    case Type.Bool:
      return { type: "BOOLEAN" };
    case Type.Int: {
      const physical = type.bitWidth === 64 ? "INT64" : "INT32";
      if (type.signed && type.bitWidth >= 32) return { type: physical };
      return { type: physical, converted_type: `${type.signed ? "" : "U"}INT_${type.bitWidth}` };
    }
    case Type.Float:
      return { type: type.precision === 2 ? "DOUBLE" : "FLOAT" };
    case Type.Utf8:
      return { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
    case Type.Binary:
      return { type: "BYTE_ARRAY" };
    case Type.FixedSizeBinary:
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: type.stride };
    case Type.Decimal: {
      const { precision, scale, bitWidth } = type;
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: bitWidth / 8, converted_type: "DECIMAL", precision, scale };
    }
    case Type.Date:
      return { type: "INT32", converted_type: "DATE" };
    case Type.Time: {
      const logical_type = { type: "TIME", isAdjustedToUTC: false, unit: UNITS[type.unit] } as const;
      return { type: type.bitWidth === 64 ? "INT64" : "INT32", logical_type };
    }
    case Type.Timestamp:
      return {
        type: "INT64",
        logical_type: { type: "TIMESTAMP", isAdjustedToUTC: !!type.timezone, unit: UNITS[type.unit] },
      };
    case Type.Duration:
      return { type: "INT64" };
    default:
      throw cannotHold("parquet", `column "${name}" is ${typeName(type)}`, "Use --format arrow.");
  }
}
