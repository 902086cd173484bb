import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import { namedColumns } from "../../dataset/table/plain.ts";
import { gridOf } from "../writing/grid.ts";
import { cannotHold } from "../writing/writer.ts";
import { elementsOf, storedCells } from "./schema.ts";

const GROUP_ROWS = 1 << 17;
const GROUP_CELLS = 1 << 22;

/** Yields each row group as soon as it is encoded. */
export function* writeParquet(value: unknown): Generator<Uint8Array> {
  const columns = namedColumns(gridOf(value, "parquet").table());
  if (columns.length === 0) throw cannotHold("parquet", "the table has no columns");
  if (new Set(columns.map(([name]) => name)).size < columns.length) {
    throw cannotHold("parquet", "two columns have the same name", "Rename one, or use --format arrow.");
  }
  const elements = columns.flatMap(([name, column]) => elementsOf(name, column.type));
  const writer = new ByteWriter();
  const parquet = new ParquetWriter({ writer, schema: [{ name: "root", num_children: columns.length }, ...elements] });
  const drain = (): Uint8Array => {
    const bytes = new Uint8Array(writer.getBuffer());
    writer.index = 0;
    return bytes;
  };

  const groupRows = Math.min(GROUP_ROWS, Math.ceil(GROUP_CELLS / columns.length));
  const streams = columns.map(([name, { type, data }]) => {
    function* cells(): Generator<unknown> {
      for (const batch of data) {
        const read = storedCells(type, batch);
        for (let row = 0; row < batch.length; row++) yield read(row);
      }
    }
    return { name, cells: cells() };
  });
  for (let left = columns[0]?.[1].length ?? 0; left > 0; left -= groupRows) {
    const length = Math.min(left, groupRows);
    const columnData = streams.map(({ name, cells }) => ({
      name,
      data: Array.from({ length }, () => cells.next().value),
    }));
    parquet.write({ columnData, rowGroupSize: length });
    yield drain();
  }
  parquet.finish();
  yield drain();
}
