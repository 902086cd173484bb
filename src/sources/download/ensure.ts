import { failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { FileState } from "../../store/file-hashes.ts";
import type { RawFile } from "../datasource.ts";
import type { SourceContext } from "../types.ts";

export async function ensureDownload(_context: SourceContext, file: RawFile, _expected?: Hash): Promise<FileState> {
  throw failure("DOWNLOAD_FAILED", `Cannot download "${file.name}"`);
}
