import { failure } from "../base/errors.ts";
import { hashOnce } from "../base/hash.ts";
import { canonicalJson, type JsonObject } from "../base/json.ts";
import type { DatasourceEntry } from "../catalog/schemas/datasource.ts";
import { READER_VERSION } from "../formats/version.ts";
import { openDatasource, storedEntry } from "./entry/datasource.ts";
import { metadataOf } from "./entry/metadata.ts";
import { listsFiles, readOptionsOf } from "./entry/read-options.ts";
import { listFolder } from "./raw/folder.ts";
import { placeOf } from "./raw/location.ts";
import { inspectRawFiles, type RawFileState } from "./raw/state.ts";
import { correctionsOf } from "./read/corrections.ts";
import type { Source, SourceContext, SourceRecipe, SourceRequest } from "./types.ts";

/** A datasource as it is on this disk now. */
export interface Inspection {
  rawFiles: RawFileState[];
  options: JsonObject;
  metadata: JsonObject;
  private: boolean;
}

/** Says what a datasource adds to a recipe, without the network. It writes only to the cache. */
export async function inspectSource(context: SourceContext, request: SourceRequest): Promise<Source> {
  return sourceOf(context, await inspectDatasource(context, request), request.pinned);
}

/** With `draft`, that entry is used in place of the catalog's. */
export async function inspectDatasource(
  context: SourceContext,
  request: SourceRequest,
  draft?: DatasourceEntry,
): Promise<Inspection> {
  const { project } = context;
  const { datasource: name, params } = request;
  const entry = draft ?? storedEntry(project, name, () => request.locate?.([]));
  const { datasource, files } = openDatasource(project, { name, entry, params, stored: !draft });
  const options = readOptionsOf(datasource, request);
  const metadata = metadataOf(project, datasource, options);
  const pinned = request.pinned?.files;
  const rawFiles = await inspectRawFiles(context, files, Array.isArray(pinned) ? pinned : []);
  return { rawFiles, options, metadata, private: entry.private ?? false };
}

async function sourceOf(context: SourceContext, inspection: Inspection, pinned?: SourceRecipe): Promise<Source> {
  const { options, metadata } = inspection;
  let { rawFiles } = inspection;
  const { corrections, failure: failedLook } = await correctionsOf(context, { rawFiles, options, pinned });
  return {
    recipe: {
      files: rawFiles.map(({ recipe }) => recipe),
      options,
      metadata: hashOnce(context.project.algorithm, canonicalJson(metadata)),
      reader: READER_VERSION,
      ...(corrections.length > 0 && { corrections }),
    },
    metadata,
    private: inspection.private,
    readFunction: typeof options.function === "string" ? options.function : undefined,
    async fetchUnknown() {
      const { fetchMissing } = await import("./raw/fetch-missing.ts");
      const known = await fetchMissing(context, rawFiles, ({ recipe }) => recipe.hash === null);
      return sourceOf(context, { ...inspection, rawFiles: known }, pinned);
    },
    async prepare() {
      const [{ fetchMissing }, { filesToRead }] = await Promise.all([
        import("./raw/fetch-missing.ts"),
        import("./read/files-to-read.ts"),
      ]);
      // A fileset's folder is only listed, so `firstChanged` is all the checking that it needs.
      const isFilesetFolder = ({ found }: RawFileState): boolean => found?.folder === true && listsFiles(options);
      rawFiles = await fetchMissing(context, rawFiles, (rawFile) => !isFilesetFolder(rawFile));
      // An archive that expands too far takes long to refuse, so it is not unpacked a second time.
      if (failedLook?.code === "BAD_INPUT") throw failedLook;
      const files = await filesToRead(context, rawFiles, options);
      // Files that were absent at the inspection could not be looked at.
      const now = await correctionsOf(context, { rawFiles, options, pinned });
      if (String(now.corrections) !== String(corrections)) {
        throw failure("INPUT_CHANGED", "The files that were fetched change the step's recipe", {
          hint: "Run the command again.",
        });
      }
      return { files, options, metadata };
    },
    firstChanged: () => firstChanged(context, rawFiles),
  };
}

async function firstChanged(context: SourceContext, rawFiles: readonly RawFileState[]): Promise<string | undefined> {
  for (const { file, found } of rawFiles) {
    const changed = await context.files.firstChanged(found?.states ?? []);
    if (changed) return changed;
    if (!found?.folder) continue;
    const place = placeOf(context.project, file);
    if (place.kind !== "folder") continue;
    const known = new Set(found.states.map(({ path }) => path));
    const added = listFolder(place.path, place.pattern).find(({ path }) => !known.has(path));
    if (added) return added.path;
  }
  return undefined;
}
