import { isAbsolute, posix } from "node:path";
import { type Hash, isHash } from "../../base/hash.ts";
import { findByUrl, findDownload, urlIsUntried } from "../download/records/find.ts";
import { originOf } from "../download/records/records.ts";
import { locateFile, type RawFile } from "../entry/datasource.ts";
import type { RawFileRecipe, SourceContext } from "../types.ts";
import { findLocal, warnIfEmptied } from "./find-local.ts";
import { type LocalCopy, localCopyOf } from "./local-copy.ts";

/** One item of `files` as the survey saw it. */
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
  const unused = Map.groupBy(pinned, keyOf);
  const rawFiles: RawFileState[] = [];
  for (const file of files) {
    const recipe = recipeOf(file);
    const remembered = unused.get(keyOf(recipe))?.shift()?.hash;
    // A pin does not say which URL it came from, unless it has an origin.
    const trusted = isHash(remembered) && (file.url === undefined || file.varies) ? remembered : undefined;
    const expected = file.hash ?? trusted;
    const found = file.url === undefined ? await findLocal(context, file) : await findRemote(context, file, expected);
    if (!found && expected && file.path !== undefined) warnIfEmptied(context, file);
    rawFiles.push({ file, found, recipe: { ...recipe, hash: found?.hash ?? expected ?? null } });
  }
  return rawFiles;
}

function recipeOf(file: RawFile): RawFileRecipe {
  return {
    name: recipeName(file),
    hash: null,
    ...(file.members && { members: file.members }),
    ...(file.unpack === false && { unpack: false }),
    ...(file.varies && !file.hash && { origin: originOf(file.url ?? "") }),
  };
}

/** A whole path, so that the pin of one absent file never stands in for another of the same name. */
function recipeName({ path, name, datasource, index }: RawFile): string {
  if (path === undefined || isAbsolute(path)) return name;
  const written = posix.normalize(path.replaceAll("\\", "/")).replace(/\/$/, "");
  return datasource.entry.files[index]?.name === undefined ? written : `${written} as ${name}`;
}

async function findRemote(context: SourceContext, file: RawFile, expected?: Hash): Promise<LocalCopy | undefined> {
  // Removing "hash" from an entry is how a person asks for what the URL holds today.
  if (!expected && !file.varies && !context.frozen && !context.offline) return undefined;
  const state = await (expected ? findDownload(context, file, expected) : findByUrl(context, file));
  if (state && urlIsUntried(context, file)) {
    context.task.emit({
      type: "warning",
      message: `The URL of "${file.name}" has changed but its hash has not, so the earlier download is used`,
      location: locateFile(file, "url"),
      hint: `For new data, remove "hash". If the file has only moved, "edata fetch ${file.datasource.name}" confirms it.`,
    });
  }
  return state && localCopyOf(file, state);
}
