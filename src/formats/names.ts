import { READ_FORMATS, type ReadFormat } from "../catalog/schemas/read-options.ts";
import { FORMATS } from "./list.ts";

export const WRITE_FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy"] as const;

export type WriteFormat = (typeof WRITE_FORMATS)[number];

export function extensionOf(fileName: string): string {
  return /\.([^./\\]+)$/.exec(fileName)?.[1]?.toLowerCase() ?? "";
}

/** The format that a file's extension stands for, in any case. */
export function readFormatOf(fileName: string): ReadFormat | undefined {
  const extension = extensionOf(fileName);
  return READ_FORMATS.find((format) => FORMATS[format].extensions.includes(extension));
}

/** The format that a file's first bytes are the mark of. */
export function formatOfStart(head: Buffer): ReadFormat | undefined {
  const start = head.toString("latin1");
  return READ_FORMATS.find((format) => FORMATS[format].signature?.test(start));
}

/** These promise something that the format's writer does not produce: pipes, macros, geometry, Arrow's stream form. */
const READ_ONLY_EXTENSIONS = ["psv", "xlsm", "topojson", "arrows"];

export function writeFormatOf(fileName: string): WriteFormat | undefined {
  if (READ_ONLY_EXTENSIONS.includes(extensionOf(fileName))) return undefined;
  const format = readFormatOf(fileName);
  return WRITE_FORMATS.find((written) => written === format);
}
