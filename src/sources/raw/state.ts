import { isAbsolute, posix } from "node:path";
import { type Hash, isHash } from "../../base/hash.ts";
import { findByUrl, findDownload, urlIsUntried } from "../download/records/find.ts";
import { originOf } from "../download/records/records.ts";
import { locateFile, type RawFile } from "../entry/datasource.ts";
import type { RawFileRecipe, SourceContext } from "../types.ts";
import { findLocal } from "./find-local.ts";
import { type LocalCopy, localCopyOf } from "./local-copy.ts";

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
    rawFiles.push({ file, found, recipe: { ...recipe, hash: found?.hash ?? expected ?? null } });
  }
  return rawFiles;
}

function recipeOf(file: RawFile): RawFileRecipe {
  const recipe: RawFileRecipe = { name: recipeName(file), hash: null };
  if (file.members) recipe.members = file.members;
  if (file.unpack === false) recipe.unpack = false;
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
