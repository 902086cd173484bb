import { damaged, type InputFile, type Reader, type Reading } from "../reading/reader.ts";

/** A reader of one file at a time. Any error that is not ours already says that the file is not valid `format`. */
export function eachFile(format: string, read: (file: InputFile, reading: Reading) => unknown): Reader {
  return async (files, reading) => {
    const values: unknown[] = [];
    for (const file of files) {
      try {
        values.push(await read(file, reading));
      } catch (error) {
        throw damaged(file, format, error);
      }
    }
    return values;
  };
}
