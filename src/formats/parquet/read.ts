import type { Table } from "@uwdata/flechette";
import { type AsyncBuffer, parquetMetadataAsync, parquetRead, parquetSchema } from "hyparquet";
import { columnOfBatches, type RawBatch } from "../../dataset/table/batch.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import { BATCH_ROWS, type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { distinctNames } from "../cells/header.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, damaged, FETCH_AGAIN, type InputFile, type Reader } from "../reading/reader.ts";
import { converted, type Mapping, mappingOf } from "./arrow-types.ts";
import { checkSizes } from "./check.ts";
import { CODECS } from "./codecs.ts";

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

export const readParquet: Reader = async (files) => {
  const tables: Table[] = [];
  for (const file of files) {
    using open = new OpenFile(file);
    const ends = [0, Math.max(0, open.size - MAGIC.length)].map((at) => open.read(at, MAGIC.length).toString("latin1"));
    if (ends[1] === "PARE") throw badInput(file, "it is encrypted", { hint: "Save it without encryption." });
    if (ends.some((end) => end !== MAGIC)) {
      throw badInput(file, "it does not start and end as a Parquet file does", { hint: FETCH_AGAIN });
    }

    try {
      tables.push(await readTable(file, open));
    } catch (error) {
      throw damaged(file, "Parquet", error);
    }
  }
  return tables;
};

/** Decodes one column of one row group at a time, so that only so much is ever held as JavaScript values. */
async function readTable(input: InputFile, open: OpenFile): Promise<Table> {
  const file: AsyncBuffer = {
    byteLength: open.size,
    slice: (start, end = open.size) => open.read(start, end - start).buffer,
  };
  const metadata = await parquetMetadataAsync(file, { geoparquet: false });
  checkSizes(input, open, metadata);
  const nodes = parquetSchema(metadata).children;
  const names = distinctNames(nodes.map(({ element }) => element.name));
  const columns = nodes.map((node) => ({
    name: node.element.name,
    mapping: mappingOf(node),
    batches: [] as RawBatch[],
  }));
  // Without the annotation the library hands over a decimal's digits, not a float near them.
  for (const element of metadata.schema) if (element.converted_type === "DECIMAL") delete element.converted_type;
  for (const group of metadata.row_groups) {
    const numRows = Number(group.num_rows);
    if (numRows === 0) continue;
    const alone = { ...metadata, num_rows: group.num_rows, row_groups: [group] };
    for (const { name, mapping, batches } of columns) {
      const pages: ArrayLike<unknown>[] = [];
      const onChunk = ({ columnData }: { columnData: ArrayLike<unknown> }): void => void pages.push(columnData);
      await parquetRead({
        file,
        metadata: alone,
        columns: [name],
        compressors: CODECS,
        parsers: PARSERS,
        utf8: false,
        onChunk,
      });
      const count = pages.reduce((sum, page) => sum + page.length, 0);
      if (count !== numRows) throw new Error(`column "${name}" has ${count} of its ${numRows} rows`);
      batches.push(...batchesOf(pages, mapping));
    }
  }
  return plainTable(
    columns.map(({ mapping, batches }, i): NamedColumn => [names[i] ?? "", columnOfBatches(mapping.type, batches)]),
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
