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

/** Makes sure that the wanted files are on this disk, and are still what they were when they were inspected. */
export async function fetchMissing(
  context: SourceContext,
  rawFiles: readonly RawFileState[],
  wanted: (rawFile: RawFileState) => boolean = () => true,
): Promise<RawFileState[]> {
  const results = [...rawFiles];
  const chosen = [...rawFiles.entries()].filter(([, rawFile]) => wanted(rawFile));
  // Local files come first, so that nobody waits for a download only to hear that another file is missing.
  for (const [index, rawFile] of chosen) {
    if (rawFile.file.url !== undefined) continue;
    const found = await findLocal(context, rawFile.file, { expected: rawFile.recipe.hash ?? undefined, needed: true });
    if (!found) throw missingFileError(context.project, rawFile.file);
    results[index] = withCopy(rawFile, found);
  }
  const limiter = new Limiter(DOWNLOADS_AT_ONCE);
  const downloads = chosen.filter(([, rawFile]) => mayNeedDownload(rawFile));
  await allSettledOrThrow(
    downloads.map(([index, rawFile]) =>
      limiter.run(async () => {
        const { findOrDownload } = await import("../download/find-or-download.ts");
        const state = await findOrDownload(context, rawFile.file, rawFile.recipe.hash ?? undefined);
        results[index] = withCopy(rawFile, localCopyOf(rawFile.file, state));
      }),
    ),
  );
  return results;
}

/** The state of a raw file now that a copy is here. Throws if the recipe already has another hash for it. */
function withCopy({ file, recipe }: RawFileState, found: LocalCopy): RawFileState {
  if (recipe.hash !== null && recipe.hash !== found.hash) {
    const message = `"${file.name}" of datasource "${file.datasource.name}" changed during the build`;
    throw failure("INPUT_CHANGED", message, { hint: "Run the command again." });
  }
  return { file, found, recipe: { ...recipe, hash: found.hash } };
}

function mayNeedDownload({ file, found }: RawFileState): boolean {
  if (file.url === undefined) return false;
  return found === undefined || !found.states.every(isUntouched);
}

/**
 * The index of hashes does not trust a file that was only just written, and would read a fresh download again.
 * Comparing signatures avoids that. It is safe because `firstChanged` checks the file after the step has run.
 */
function isUntouched({ path, signature }: FileState): boolean {
  const stats = statIfExists(path);
  return stats !== undefined && signatureOf(stats) === signature;
}
