import { statIfExists } from "../../base/disk/files.ts";
import { signatureOf } from "../../base/disk/signature.ts";
import { failure } from "../../base/errors.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import type { FileState } from "../../store/file-hashes.ts";
import type { SourceContext } from "../types.ts";
import { absence, findLocal } from "./find-local.ts";
import { type Finding, findingOf } from "./local-copy.ts";
import type { RawFileState } from "./state.ts";

const DOWNLOADS_AT_ONCE = 4;

/** Makes sure that the wanted files are on this disk, and are what the survey took them to be. */
export async function fetchMissing(
  context: SourceContext,
  sightings: readonly RawFileState[],
  wanted: (sighting: RawFileState) => boolean = () => true,
): Promise<RawFileState[]> {
  const results = [...sightings];
  const settle = (index: number, sighting: RawFileState, found: Finding): void => {
    const { file, recipe } = sighting;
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
  const due = [...sightings.entries()].filter(([, sighting]) => wanted(sighting));
  // Local files come first, so that nobody waits for a download only to hear that another file is missing.
  for (const [index, sighting] of due.filter(([, { file }]) => file.url === undefined)) {
    const found = await findLocal(context, sighting.file);
    if (!found) throw absence(context.project, sighting.file);
    settle(index, sighting, found);
  }
  const limiter = new Limiter(DOWNLOADS_AT_ONCE);
  const downloads = due.filter(([, { file, found }]) => file.url !== undefined && !found?.states.every(isUntouched));
  await allSettledOrThrow(
    downloads.map(([index, sighting]) =>
      limiter.run(async () => {
        const { ensureDownload } = await import("../download/ensure.ts");
        const state = await ensureDownload(context, sighting.file, sighting.recipe.hash ?? undefined);
        settle(index, sighting, findingOf(sighting.file, state));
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
