// Pages are made straight from Arrow's buffers, and compressed on another thread. hyparquet-writer, which writes the
// headers and the footer, would take a JavaScript value for each cell. DuckDB would change the types that it lacks.

import { type DataType, int32, Type, utf8 } from "@uwdata/flechette";
import { ByteWriter, type ParquetWriter } from "hyparquet-writer";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { serializeTCompactProtocol } from "hyparquet-writer/src/thrift.js";
import { byteSizeOf, isNullAt, NO_BYTES, type RawBatch } from "../../dataset/table/batch.ts";
import { type NamedColumn, namedColumns } from "../../dataset/table/plain.ts";
import { joinRuns, regroup, wholeRun } from "../../dataset/table/runs.ts";
import { childFields, itemType, plainType, typeName } from "../../dataset/table/types.ts";
import { labelsOf, withOrderedDictionaries } from "../logical.ts";
import { cannotHold, gridOf, type WriteOptions } from "../writer.ts";
import { arrowSchemaEntry } from "./arrow-schema.ts";
import { type Leaf, leavesOf, packed } from "./levels.ts";
import { type PlainValues, plainValues } from "./plain-values.ts";

type FileMetadata = Parameters<typeof writeMetadata>[1];
type RowGroup = FileMetadata["row_groups"][number];
type ColumnMetadata = NonNullable<RowGroup["columns"][number]["meta_data"]>;

const MAGIC = Buffer.from("PAR1");
const GROUP_ROWS = 1 << 17;
const GROUP_BYTES = 32 * 2 ** 20;
const ZSTD_LEVEL = 1;
/** The numbers that the format's Thrift definition gives these. */
const Thrift = { dataPage: 0, dictionaryPage: 2, plain: 0, rle: 3, rleDictionary: 8 } as const;

/** A leaf's part of a row group, which is one data page. */
interface Page {
  path: string[];
  count: number;
  size: number;
  statistics: NonNullable<ColumnMetadata["statistics"]>;
  compressed: Promise<Uint8Array>;
  /** For ordered categories: the page of their labels, with its header. */
  dictionary?: { bytes: Uint8Array; size: number };
}

interface Group {
  rows: number;
  pages: Page[];
}

/** Yields each row group once the next has been encoded. */
export async function* writeParquet(value: unknown, { note }: WriteOptions = {}): AsyncGenerator<Uint8Array> {
  const table = withOrderedDictionaries(gridOf(value, "parquet").table(), note);
  const columns = namedColumns(table);
  if (columns.length === 0) throw cannotHold("parquet", "the table has no columns");
  if (new Set(columns.map(([name]) => name)).size < columns.length) {
    throw cannotHold("parquet", "two columns have the same name", "Rename one, or use --format arrow.");
  }
  const elements = columns.flatMap(([name, column]) => elementsOf(name, plainType(column.type)));
  const leafTypes = elements.flatMap(({ type }) => type ?? []);

  yield MAGIC;
  let offset = MAGIC.length;
  const rowGroups: RowGroup[] = [];
  for (const { rows, pages } of oneAhead(groupsOf(columns, table.numRows))) {
    const rowGroup: RowGroup = { columns: [], total_byte_size: 0n, num_rows: BigInt(rows) };
    for (const [i, page] of pages.entries()) {
      const body = await page.compressed;
      const header = headerOf(page, body.length);
      const { bytes: labels, size: labelsSize } = page.dictionary ?? { bytes: NO_BYTES, size: 0 };
      const metadata: ColumnMetadata = {
        type: leafTypes[i] ?? "INT32",
        encodings: page.dictionary ? ["PLAIN", "RLE", "RLE_DICTIONARY"] : ["PLAIN", "RLE"],
        path_in_schema: page.path,
        codec: "ZSTD",
        num_values: BigInt(page.count),
        total_uncompressed_size: BigInt(labelsSize + header.length + page.size),
        total_compressed_size: BigInt(labels.length + header.length + body.length),
        data_page_offset: BigInt(offset + labels.length),
        ...(page.dictionary && { dictionary_page_offset: BigInt(offset) }),
        statistics: page.statistics,
      };
      rowGroup.columns.push({ file_offset: BigInt(offset), meta_data: metadata });
      rowGroup.total_byte_size += metadata.total_uncompressed_size;
      offset += labels.length + header.length + body.length;
      yield labels;
      yield header;
      yield body;
    }
    rowGroups.push(rowGroup);
  }

  const footer = new ByteWriter();
  const schema = [{ name: "root", num_children: columns.length }, ...elements];
  const totals = { num_rows: BigInt(table.numRows), row_groups: rowGroups, metadata_length: 0 };
  const entries = arrowSchemaEntry(table.schema.fields, { schema });
  writeMetadata(footer, {
    version: 2,
    created_by: "edata",
    schema,
    ...totals,
    ...(entries && { key_value_metadata: entries }),
  });
  yield new Uint8Array(footer.getBuffer());
  yield MAGIC;
}

function* groupsOf(columns: readonly NamedColumn[], numRows: number): Generator<Group> {
  const size = columns.flatMap(([, { data }]) => data).reduce((sum, batch) => sum + byteSizeOf(batch), 1);
  const groupRows = Math.min(GROUP_ROWS, Math.ceil((GROUP_BYTES * numRows) / size));
  const cursors = columns.map(([name, column]) => {
    const labels = labelsOf(column);
    const type = labels ? int32() : column.type;
    const batches: readonly RawBatch[] = column.data;
    return {
      name,
      type,
      labels,
      groups: regroup(labels ? batches.map((batch) => ({ ...batch, type })) : batches, groupRows),
    };
  });
  for (let left = numRows; left > 0; left -= groupRows) {
    const pages = cursors.flatMap(({ name, type, labels, groups }) =>
      leavesOf(name, type, joinRuns(type, groups.next().value)).map((leaf) =>
        labels
          ? pageOfCodes(leaf, joinRuns(utf8(), labels.data.map(wholeRun)))
          : pageOf(leaf, plainValues(leaf.type, leaf.batch)),
      ),
    );
    yield { rows: Math.min(left, groupRows), pages };
  }
}

/** Makes each item before the one before it is used. */
function* oneAhead<T>(items: Iterable<T>): Generator<T> {
  const waiting: T[] = [];
  for (const item of items) if (waiting.push(item) > 1) yield* waiting.splice(0, 1);
  yield* waiting;
}

function pageOf({ path, batch, count, levels }: Leaf, { bytes, range }: PlainValues): Page {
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

/** Readers take the order of categories from the dictionary, so every row group has all of the labels. */
function pageOfCodes(leaf: Leaf, labels: RawBatch): Page {
  const codes = Array.from(leaf.batch.values as Int32Array).filter(
    (_, row) => row < leaf.count && !isNullAt(leaf.batch, row),
  );
  const most = Math.max(1, labels.length - 1);
  // Unlike levels, the codes start with their width in bits and not with their length.
  const bytes = Buffer.concat([Uint8Array.of(32 - Math.clz32(most)), ...packed(codes, most).slice(1)]);
  const content = plainValues(utf8(), labels).bytes;
  const body = Bun.zstdCompressSync(content, { level: ZSTD_LEVEL });
  const about = { field_1: labels.length, field_2: Thrift.plain };
  const header = thrift({
    field_1: Thrift.dictionaryPage,
    field_2: content.length,
    field_3: body.length,
    field_7: about,
  });
  return {
    ...pageOf(leaf, { bytes }),
    dictionary: { bytes: Buffer.concat([header, body]), size: header.length + content.length },
  };
}

function headerOf({ count, size, dictionary }: Page, compressedSize: number): Uint8Array {
  const encoding = dictionary ? Thrift.rleDictionary : Thrift.plain;
  const dataPage = { field_1: count, field_2: encoding, field_3: Thrift.rle, field_4: Thrift.rle };
  return thrift({ field_1: Thrift.dataPage, field_2: size, field_3: compressedSize, field_5: dataPage });
}

function thrift(fields: Parameters<typeof serializeTCompactProtocol>[1]): Uint8Array {
  const writer = new ByteWriter();
  serializeTCompactProtocol(writer, fields);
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
