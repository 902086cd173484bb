import { isUtf8 } from "node:buffer";
import { reservedOnWindows } from "../../catalog/windows-names.ts";
import { readFormatOf } from "../../formats/names.ts";
import { packingInName } from "../unpack/packing.ts";
import { safeFileName } from "./file-names.ts";
import type { Served } from "./partial.ts";
import { percentDecoded } from "./url-parts.ts";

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
const PLAIN_FILENAME = /filename\s*=\s*(?:"(?<quoted>(?:\\"|[^"])*)"|(?<bare>[^;]*))/i;
const ENCODED_FILENAME = /filename\*\s*=\s*"?(?:utf-8|iso-8859-1)'[^']*'([^;"]+)/i;

export function tellsFormat(name: string): boolean {
  return readFormatOf(name) !== undefined || packingInName(name) !== undefined;
}

/** A name that tells the format, by what the server said, for URLs such as /export?id=7. */
export function servedName({ disposition, type }: Served, stem: string): string | undefined {
  const header = disposition ?? "";
  const offered = safeFileName(encodedName(header) ?? plainName(header) ?? "");
  if (tellsFormat(offered)) return reservedOnWindows(offered) ? `_${offered}` : offered;
  const extension = EXTENSIONS.get(type ?? "");
  return extension && `${stem}.${extension}`;
}

function plainName(disposition: string): string | undefined {
  const groups = PLAIN_FILENAME.exec(disposition)?.groups;
  const name = groups?.quoted?.replaceAll('\\"', '"') ?? groups?.bare;
  return name && asText(name);
}

function encodedName(disposition: string): string | undefined {
  const encoded = ENCODED_FILENAME.exec(disposition)?.[1];
  return encoded && asText(percentDecoded(encoded));
}

/** A header has one character for each byte. Bytes that are not UTF-8 are Latin-1. */
function asText(headerText: string): string {
  const bytes = Buffer.from(headerText, "latin1");
  return isUtf8(bytes) ? bytes.toString() : headerText;
}
