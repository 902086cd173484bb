import { statIfExists } from "../../base/disk/files.ts";
import { signatureOf } from "../../base/disk/signature.ts";
import { failure } from "../../base/errors.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import type { FileState } from "../../store/file-hashes.ts";
import type { SourceContext } from "../types.ts";
import { findLocal, missingFileError } from "./find-local.ts";
import { type LocalCopy, localCopyOf } from "./local-copy.ts";
import type { RawFileState } from "./state.ts";

const DOWNLOADS_AT_ONCE = 4;

/** Makes sure that the wanted files are on this disk, and are what the survey took them to be. */
export async function fetchMissing(
  context: SourceContext,
  rawFiles: readonly RawFileState[],
  wanted: (rawFile: RawFileState) => boolean = () => true,
): Promise<RawFileState[]> {
  const results = [...rawFiles];
  const settle = (index: number, rawFile: RawFileState, found: LocalCopy): void => {
    const { file, recipe } = rawFile;
    if (recipe.hash !== null && recipe.hash !== found.hash) {
      throw failure(
        "INPUT_CHANGED",
        `"${file.name}" of datasource "${file.datasource.name}" changed during the build`,
        {
          hint: "Run the command again.",
        },
      );
    }
    results[index] = { file, found, recipe: { ...recipe, hash: found.hash } };
  };
  const due = [...rawFiles.entries()].filter(([, rawFile]) => wanted(rawFile));
  // Local files come first, so that nobody waits for a download only to hear that another file is missing.
  for (const [index, rawFile] of due.filter(([, { file }]) => file.url === undefined)) {
    const found = await findLocal(context, rawFile.file);
    if (!found) throw missingFileError(context.project, rawFile.file);
    settle(index, rawFile, found);
  }
  const limiter = new Limiter(DOWNLOADS_AT_ONCE);
  const downloads = due.filter(([, { file, found }]) => file.url !== undefined && !found?.states.every(isUntouched));
  await allSettledOrThrow(
    downloads.map(([index, rawFile]) =>
      limiter.run(async () => {
        const { findOrDownload } = await import("../download/find-or-download.ts");
        const state = await findOrDownload(context, rawFile.file, rawFile.recipe.hash ?? undefined);
        settle(index, rawFile, localCopyOf(rawFile.file, state));
      }),
    ),
  );
  return results;
}

/** Spares a fresh download, which the index does not trust yet, another read. `firstChanged` has the last word. */
function isUntouched({ path, signature }: FileState): boolean {
  const stats = statIfExists(path);
  return stats !== undefined && signatureOf(stats) === signature;
}
