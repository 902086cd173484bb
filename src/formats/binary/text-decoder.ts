import { isUtf8 } from "node:buffer";
import { statedEncoding } from "../reading/encoding.ts";
import { type InputFile, quoted, type Reading } from "../reading/reader.ts";

export type Decode = (bytes: Buffer) => string;

/**
 * Decodes the texts inside a binary file: by the option `encoding`, else by the one that the file declares, else as
 * UTF-8 where that is valid and as windows-1252 where it is not.
 */
export function textDecoder(file: InputFile, reading: Reading, declared?: string): Decode {
  const encoding = statedEncoding(file, reading.options.encoding ?? declared);
  const decoder = new TextDecoder((encoding ?? "windows-1252") as Bun.Encoding);
  if (encoding !== undefined && encoding !== "utf-8") return (bytes) => decoder.decode(bytes);
  let hasWarned = false;
  return (bytes) => {
    if (isUtf8(bytes)) return bytes.toString("utf8");
    const text = decoder.decode(bytes);
    if (!hasWarned) {
      reading.warn(file, `some text is not UTF-8, and is read as ${decoder.encoding}: ${quoted(text)}`, {
        hint: 'Set the option "encoding" to what the file was saved in, such as "windows-1252" or "shift_jis".',
      });
    }
    hasWarned = true;
    return text;
  };
}
