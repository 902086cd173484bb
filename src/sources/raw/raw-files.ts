// Finds out what each of a datasource's files adds to the recipe, and gets those that are missing when it is needed.
import { isAbsolute, posix } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { signatureOf } from "../../base/disk/observations.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, isHash } from "../../base/hash.ts";
import { allSettledOrThrow, Limiter } from "../../base/task.ts";
import type { Params } from "../../graph/params.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { locateFile, openDatasource, type RawFile, storedEntry } from "../datasource.ts";
import { findByUrl, findDownload, originOf, urlIsUntried } from "../download/records.ts";
import type { RawFileRecipe, SourceContext } from "../source.ts";
import {
  findLocal,
  isDeletedInGit,
  isWhollyHere,
  type LocalCopy,
  localCopyOf,
  missingFileError,
} from "./local-files.ts";

const TRAILING_SLASH = /\/$/;

/** One item of `files` as it was when it was inspected. */
export interface RawFileState {
  file: RawFile;
  recipe: RawFileRecipe;
  /** `undefined` if it is absent. */
  found: LocalCopy | undefined;
}

/** Looks at every file, without the network. `pinned` stands in for those that are absent. */
export async function inspectRawFiles(
  context: SourceContext,
  files: readonly RawFile[],
  pinned: readonly RawFileRecipe[] = [],
): Promise<RawFileState[]> {
  const keyOf = ({ name, origin }: RawFileRecipe): string => `${origin} ${name}`;
  // Two files can have the same key, so each takes the first pinned one that is left.
  const unused = Map.groupBy(pinned, keyOf);
  const rawFiles: RawFileState[] = [];
  for (const file of files) {
    const recipe = recipeOf(file);
    const pinnedHash = unused.get(keyOf(recipe))?.shift()?.hash;
    // A pinned hash may come from another URL than today's. Only the pin of a file that varies says which URL it was.
    const canTrustPin = isHash(pinnedHash) && (file.url === undefined || file.varies);
    const expected = file.hash ?? (canTrustPin ? pinnedHash : undefined);
    const found =
      file.url === undefined
        ? await findLocal(context, file, { expected })
        : await findEarlierDownload(context, file, expected);
    const isGone = !found && expected !== undefined && file.url === undefined && isDeletedInGit(context, file);
    rawFiles.push({ file, found, recipe: { ...recipe, hash: isGone ? null : (found?.hash ?? expected ?? null) } });
  }
  return rawFiles;
}

function recipeOf(file: RawFile): RawFileRecipe {
  const recipe: RawFileRecipe = { name: recipeName(file), hash: null };
  if (file.members) recipe.members = file.members;
  // Only in a fileset is `true` other than the default.
  if (file.unpack === false || (file.unpack && file.inFileset)) recipe.unpack = file.unpack;
  if (file.varies && !file.hash) recipe.origin = originOf(file.url ?? "");
  return recipe;
}

/** A relative path is recorded whole, so that the pin of one absent file never stands in for another of its name. */
function recipeName({ path, name, datasource, index }: RawFile): string {
  if (path === undefined || isAbsolute(path)) return name;
  const written = posix.normalize(path.replaceAll("\\", "/")).replace(TRAILING_SLASH, "");
  const isRenamed = datasource.entry.files[index]?.name !== undefined;
  return isRenamed ? `${written} as ${name}` : written;
}

async function findEarlierDownload(
  context: SourceContext,
  file: RawFile,
  expected?: Hash,
): Promise<LocalCopy | undefined> {
  // Removing "hash" from an entry is how a person asks for what the URL holds today.
  const wantsFreshDownload = !expected && !file.varies && !context.frozen && !context.offline;
  if (wantsFreshDownload) return undefined;
  const state = await (expected ? findDownload(context, file, expected) : findByUrl(context, file));
  if (state && urlIsUntried(context, file)) {
    context.task.emit({
      type: "warning",
      message: `The URL of "${file.name}" has changed but its hash has not, so the earlier download is used`,
      location: locateFile(file, "url"),
      hint: `If the file has only moved, "edata fetch ${file.datasource.name}" confirms it. For new data, add --update.`,
    });
  }
  return state && localCopyOf(file, state);
}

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

/** Whether every file of a datasource is on this machine or has a URL. */
export async function canBeHad(
  context: SourceContext,
  { datasource: name, params }: { datasource: string; params: Params },
): Promise<boolean> {
  const entry = storedEntry(context.project, name);
  const { files } = openDatasource(context.project, { name, entry, params, stored: true });
  for (const file of files) {
    if (file.url !== undefined) continue;
    if (!(await isWhollyHere(context, file))) return false;
  }
  return true;
}
