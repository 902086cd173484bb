import { type Table, Type, utf8 } from "@uwdata/flechette";
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
} from "hyparquet";
import { EasydataError } from "../../base/errors.ts";
import type { Orders } from "../../dataset/notes.ts";
import { columnOfBatches, type RawBatch, readable, readOptions } from "../../dataset/table/batch.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import { BATCH_ROWS, type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { plainBatch } from "../../dataset/table/take.ts";
import { plainType } from "../../dataset/table/types.ts";
import { distinctNames } from "../cells/header.ts";
import { OpenFile } from "../reading/open-file.ts";
import { withPandasIndex } from "../reading/pandas.ts";
import { badInput, damaged, FETCH_AGAIN, type InputFile, type Reader, type Reading } from "../reading/reader.ts";
import type { Spill } from "../reading/spill.ts";
import { arrowFieldsOf, withDurationsAndZones } from "./arrow-schema.ts";
import { converted, type Mapping, mappingOf } from "./arrow-types.ts";
import { CODECS, checkChunks, checkSizes } from "./check.ts";
import { dictionaryOf, type FlatColumn, flatColumnOf, readFlatChunk } from "./flat-chunk.ts";

const MAGIC = "PAR1";

const asIs = <T>(value: T): T => value;
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const asText = (bytes: Uint8Array | undefined): string | undefined => bytes && decoder.decode(bytes);

/** The library's own would round times to a Date, and parse JSON and geometry into values of mixed types. */
const PARSERS = {
  timestampFromMilliseconds: asIs,
  timestampFromMicroseconds: asIs,
  timestampFromNanoseconds: asIs,
  dateFromDays: asIs,
  geometryFromBytes: asIs,
  geographyFromBytes: asIs,
  stringFromBytes: asText,
  jsonFromBytes: asText,
};

export const readParquet: Reader = async (files, reading) => {
  const tables: Table[] = [];
  for (const file of files) {
    using open = new OpenFile(file);
    const ends = [0, Math.max(0, open.size - MAGIC.length)].map((at) => open.read(at, MAGIC.length).toString("latin1"));
    if (ends[1] === "PARE") throw badInput(file, "it is encrypted", { hint: "Save it without encryption." });
    if (ends.some((end) => end !== MAGIC)) {
      throw badInput(file, "it does not start and end as a Parquet file does", { hint: FETCH_AGAIN });
    }

    try {
      tables.push(await readTable(file, open, reading));
    } catch (error) {
      throw damaged(file, "Parquet", error);
    }
  }
  return tables;
};

/** An open Parquet file. */
interface Source {
  open: OpenFile;
  metadata: FileMetaData;
  spill: Spill;
}

interface GrowingColumn {
  name: string;
  mapping: Mapping;
  flat: FlatColumn | undefined;
  batches: RawBatch[];
}

function asAsyncBuffer(open: OpenFile): AsyncBuffer {
  return { byteLength: open.size, slice: (start, end = open.size) => open.read(start, end - start).buffer };
}

async function readTable(file: InputFile, open: OpenFile, reading: Reading): Promise<Table> {
  const { spill, orders } = reading;
  const metadata = await parquetMetadataAsync(asAsyncBuffer(open), { geoparquet: false });
  const source = { open, metadata, spill };
  checkSizes(file, metadata, source);
  const interval = metadata.schema.find(({ converted_type }) => converted_type === "INTERVAL");
  if (interval) {
    throw badInput(file, `column "${interval.name}" has the type INTERVAL, which edata does not read`, {
      hint: "Save it as a number of seconds or as text.",
    });
  }
  const pandas = metadata.key_value_metadata?.find(({ key }) => key === "pandas")?.value;
  try {
    return plainTable(withPandasIndex(await readRowGroups(source, orders), pandas, { file, reading }));
  } catch (error) {
    // A damaged page is the likelier cause, and the one to name.
    if (!(error instanceof EasydataError))
      for (const { columns } of metadata.row_groups) checkChunks(open, columns, metadata);
    throw error;
  }
}

async function readRowGroups(source: Source, orders: Orders): Promise<NamedColumn[]> {
  const { metadata } = source;
  const nodes = parquetSchema(metadata).children;
  const names = distinctNames(nodes.map(({ element }) => element.name));
  const columns = nodes.map((node): GrowingColumn => {
    const mapping = mappingOf(node);
    return { name: node.element.name, mapping, flat: flatColumnOf(node, mapping), batches: [] };
  });
  // Without the annotation the library hands over a decimal's digits, not a float near them.
  for (const element of metadata.schema) if (element.converted_type === "DECIMAL") delete element.converted_type;
  for (const group of metadata.row_groups) await readRowGroup(source, group, columns);
  const fields = arrowFieldsOf(metadata);
  return columns.map((column, i): NamedColumn => {
    const [name = "", arrowType] = [names[i], fields[i]?.name === column.name ? fields[i].type : undefined];
    const labels = arrowType?.typeId === Type.Dictionary && arrowType.ordered && labelsIn(source, column);
    if (labels) orders.getOrInsert(name, labels);
    return [name, columnOfBatches(withDurationsAndZones(column.mapping.type, arrowType), column.batches)];
  });
}

/** The labels of a column of text, in the order of its dictionary. */
function labelsIn({ open, metadata }: Source, { name, flat }: GrowingColumn): string[] | undefined {
  const group = metadata.row_groups.find(({ num_rows }) => num_rows > 0n);
  const chunk = group?.columns.find(({ meta_data }) => meta_data?.path_in_schema[0] === name)?.meta_data;
  const labels = flat?.storage.typeId === Type.Utf8 && chunk && dictionaryOf(flat, chunk, open);
  return labels ? Array.from(columnOfBatches(utf8(), [labels]), String) : undefined;
}

async function readRowGroup(source: Source, group: RowGroup, columns: readonly GrowingColumn[]): Promise<void> {
  const { open, metadata, spill } = source;
  const rows = Number(group.num_rows);
  const chunksByName = Map.groupBy(group.columns, ({ meta_data }) => meta_data?.path_in_schema[0]);
  const otherChunks = new Set(group.columns);
  const otherColumns: GrowingColumn[] = [];
  for (const column of rows === 0 ? [] : columns) {
    const [chunk, twin] = chunksByName.get(column.name) ?? [];
    const isWholeColumn = chunk?.meta_data?.path_in_schema.length === 1 && !twin;
    const batches = column.flat && isWholeColumn && readFlatChunk(column.flat, chunk, { open, rows, spill });
    if (batches) {
      column.batches.push(...batches);
      otherChunks.delete(chunk);
    } else {
      otherColumns.push(column);
    }
  }
  checkChunks(open, [...otherChunks], metadata);
  for (const column of otherColumns) column.batches.push(...(await readWithLibrary(source, group, column)));
}

/** Decodes one column of one row group, so that only so much is ever held as JavaScript values. */
async function readWithLibrary(
  { open, metadata, spill }: Source,
  group: RowGroup,
  { name, mapping }: GrowingColumn,
): Promise<RawBatch[]> {
  const pages: ArrayLike<unknown>[] = [];
  await parquetRead({
    file: asAsyncBuffer(open),
    metadata: { ...metadata, num_rows: group.num_rows, row_groups: [group] },
    columns: [name],
    compressors: CODECS,
    parsers: PARSERS,
    utf8: false,
    onChunk({ columnData }) {
      pages.push(columnData);
    },
  });
  const count = pages.reduce((sum, page) => sum + page.length, 0);
  if (count !== Number(group.num_rows)) throw new Error(`column "${name}" has ${count} of its ${group.num_rows} rows`);
  const type = plainType(mapping.type);
  return batchesOf(pages, mapping).map((batch) =>
    spill.keep(plainBatch(type, readable(mapping.type, batch, readOptions(true)))),
  );
}

/** Every column's batches have the same sizes, however its pages were cut. */
function batchesOf(pages: readonly ArrayLike<unknown>[], mapping: Mapping): RawBatch[] {
  const batches: RawBatch[] = [];
  let values: unknown[] = [];
  const flush = (): void => {
    if (values.length > 0) batches.push(...columnOfType(mapping.storage, values).data);
    values = [];
  };
  for (const page of pages) {
    for (let i = 0; i < page.length; i++) if (values.push(converted(mapping, page[i])) === BATCH_ROWS) flush();
  }
  flush();
  return batches;
}
