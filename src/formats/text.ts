import { decodeText } from "../base/text.ts";
import { type InputFile, type Reading, readBytes } from "./reader.ts";
export function readText(file: InputFile, _reading: Reading): string {
  return decodeText(readBytes(file));
}
export function readTexts(files: readonly InputFile[], reading: Reading): unknown[] {
  return files.map((f) => readText(f, reading));
}
