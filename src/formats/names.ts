export const READ_FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy", "text"] as const;
export const WRITE_FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy"] as const;

export type ReadFormat = (typeof READ_FORMATS)[number];
export type WriteFormat = (typeof WRITE_FORMATS)[number];

const EXTENSIONS: Record<ReadFormat, readonly string[]> = {
  csv: ["csv", "psv"],
  tsv: ["tsv", "tab"],
  json: ["json", "geojson", "topojson"],
  jsonl: ["jsonl", "ndjson", "jsonlines"],
  parquet: ["parquet", "parq", "pq"],
  arrow: ["arrow", "arrows", "feather", "ipc"],
  xlsx: ["xlsx", "xlsm"],
  npy: ["npy"],
  text: ["txt", "text", "md"],
};

function extensionOf(fileName: string): string {
  return /\.([^./\\]+)$/.exec(fileName)?.[1]?.toLowerCase() ?? "";
}

/** The format that a file's extension stands for, in any case. */
export function readFormatOf(fileName: string): ReadFormat | undefined {
  const extension = extensionOf(fileName);
  return READ_FORMATS.find((format) => EXTENSIONS[format].includes(extension));
}

/** These promise something that the format's writer does not produce: pipes, macros, geometry, Arrow's stream form. */
const READ_ONLY_EXTENSIONS = ["psv", "xlsm", "topojson", "arrows"];

export function writeFormatOf(fileName: string): WriteFormat | undefined {
  const format = readFormatOf(fileName);
  return format === "text" || READ_ONLY_EXTENSIONS.includes(extensionOf(fileName)) ? undefined : format;
}
