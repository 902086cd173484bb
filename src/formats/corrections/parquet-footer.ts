import { parquetMetadataAsync } from "hyparquet/src/metadata.js";
import { OpenFile } from "../reading/open-file.ts";
import type { InputFile, Reading } from "../reading/reader.ts";

/** Whether a row group says that it has no rows, which was believed even if it had values, or the target is decimal. */
export async function lookAtFooter(file: InputFile, { options }: Reading): Promise<boolean> {
  using open = new OpenFile(file);
  const slice = (start: number, end = open.size): ArrayBuffer => open.read(start, end - start).buffer;
  try {
    const { row_groups, schema } = await parquetMetadataAsync({ byteLength: open.size, slice }, { geoparquet: false });
    const target = schema.find(({ name }) => name === options.target);
    if ((target?.logical_type?.type ?? target?.converted_type) === "DECIMAL") return true;
    return row_groups.some(({ num_rows, columns }) => !num_rows && columns.some((each) => each.meta_data?.num_values));
  } catch {
    // The reader says what is wrong with it.
    return true;
  }
}
