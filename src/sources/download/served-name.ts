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

/** The two ways in which Content-Disposition gives a name: filename="a.csv", and filename*=UTF-8''a.csv. */
const PLAIN_FILENAME = /filename\s*=\s*(?:"(?<quoted>[^"]*)"|(?<bare>[^;]*))/i;
const ENCODED_FILENAME = /filename\*\s*=\s*utf-8'[^']*'([^;]+)/i;

export function tellsFormat(name: string): boolean {
  return readFormatOf(name) !== undefined || packingInName(name) !== undefined;
}

/** A name that tells the format, by what the server said, for URLs such as /export?id=7. */
export function servedName({ disposition, type }: Served, stem: string): string | undefined {
  const header = disposition ?? "";
  const offered = safeFileName(encodedName(header) ?? plainName(header) ?? "");
  if (tellsFormat(offered)) return offered;
  const extension = EXTENSIONS.get(type ?? "");
  return extension && `${stem}.${extension}`;
}

function plainName(disposition: string): string | undefined {
  const groups = PLAIN_FILENAME.exec(disposition)?.groups;
  return groups?.quoted ?? groups?.bare;
}

function encodedName(disposition: string): string | undefined {
  const encoded = ENCODED_FILENAME.exec(disposition)?.[1];
  try {
    return encoded && decodeURIComponent(encoded);
  } catch {
    return undefined;
  }
}
