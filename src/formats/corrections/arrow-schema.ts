import { Type, tableFromIPC } from "@uwdata/flechette";
import { CONTINUATION, checkHeaders } from "../../dataset/table/check-headers.ts";
import { renameTwinFields } from "../arrow/twin-fields.ts";
import { OpenFile } from "../reading/open-file.ts";
import type { InputFile, Reading } from "../reading/reader.ts";

const FILE_MAGIC = "ARROW1\0\0";

/** Reads the schema, which is the first message of a file or a stream. If that fails, the reader has to say why. */
export function lookAtSchema(file: InputFile, reading: Reading): boolean {
  using open = new OpenFile(file);
  try {
    const start = open.read(0, FILE_MAGIC.length).toString("latin1") === FILE_MAGIC ? FILE_MAGIC.length : 0;
    const prefix = open.read(start, 8);
    const length = prefix.readInt32LE(0) === CONTINUATION ? 8 + prefix.readInt32LE(4) : 4 + prefix.readInt32LE(0);
    const message = open.read(start, length);
    checkHeaders(message, false);
    const { fields } = tableFromIPC(message).schema;
    for (const { type } of fields) renameTwinFields(type, reading);
    return fields.some(({ name, type }) => name === reading.options.target && type.typeId === Type.Decimal);
  } catch {
    return true;
  }
}
