import { parse } from "content-disposition";
import { reservedOnWindows } from "../../catalog/names.ts";
import { readFormatOf } from "../../formats/list.ts";
import { packingInName } from "../unpack/packing.ts";
import { safeFileName } from "./file-names.ts";
import type { Served } from "./resume.ts";

const EXTENSIONS = new Map([
  ["text/csv", "csv"],
  ["application/csv", "csv"],
  ["text/tab-separated-values", "tsv"],
  ["application/json", "json"],
  ["application/geo+json", "geojson"],
  ["application/x-ndjson", "jsonl"],
  ["application/jsonl", "jsonl"],
  ["application/vnd.apache.parquet", "parquet"],
  ["application/vnd.apache.arrow.file", "arrow"],
  ["application/vnd.apache.arrow.stream", "arrows"],
  ["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx"],
  ["application/zip", "zip"],
]);

export function tellsFormat(name: string): boolean {
  return readFormatOf(name) !== undefined || packingInName(name) !== undefined;
}

/** A name that tells the format, by what the server said, for URLs such as /export?id=7. */
export function servedName({ disposition, type }: Served, stem: string): string | undefined {
  // A header has one character for each byte, and its text is UTF-8. The semicolon lets it do without "attachment".
  const { filename = "" } = parse(`;${Buffer.from(disposition ?? "", "latin1")}`).parameters;
  const offered = safeFileName(filename.replaceAll("\ufffd", "_"));
  if (tellsFormat(offered)) return reservedOnWindows(offered) ? `_${offered}` : offered;
  const extension = EXTENSIONS.get(type ?? "");
  return extension && `${stem}.${extension}`;
}
