import { readFormatOf } from "../../formats/names.ts";
import { packingInName } from "../unpack/packing.ts";
import { safeFileName } from "./file-names.ts";
import type { Served } from "./partial.ts";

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
  const [, quoted, bare] = /filename\s*=\s*(?:"([^"]*)"|([^;]*))/i.exec(disposition ?? "") ?? [];
  const offered = safeFileName(encodedName(disposition ?? "") ?? quoted ?? bare ?? "");
  if (tellsFormat(offered)) return offered;
  const extension = EXTENSIONS.get(type ?? "");
  return extension && `${stem}.${extension}`;
}

function encodedName(disposition: string): string | undefined {
  const encoded = /filename\*\s*=\s*utf-8'[^']*'([^;]+)/i.exec(disposition)?.[1];
  try {
    return encoded && decodeURIComponent(encoded);
  } catch {
    return undefined;
  }
}
