import { parquetMetadataAsync } from "hyparquet/src/metadata.js";
import { OpenFile } from "../reading/open-file.ts";
import type { InputFile } from "../reading/reader.ts";

/** Whether a row group says that it has no rows, which was believed even if it had values. */
export async function hasRowsUncounted(file: InputFile): Promise<boolean> {
  using open = new OpenFile(file);
  const slice = (start: number, end = open.size): ArrayBuffer => open.read(start, end - start).buffer;
  try {
    const { row_groups } = await parquetMetadataAsync({ byteLength: open.size, slice }, { geoparquet: false });
    return row_groups.some(({ num_rows, columns }) => !num_rows && columns.some((each) => each.meta_data?.num_values));
  } catch {
    // The reader says what is wrong with it.
    return true;
  }
}
