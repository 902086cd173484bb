// Datasources: where raw data comes from, and how it becomes a dataset.
//
// A recipe has to name the raw bytes before anything runs, but a clone may lack them, and an up-to-date check must not
// use the network. So the work has three stages. Inspecting hashes the files that are here, and takes the entry's or
// the pin's word for the rest (raw/). Preparing downloads, checks and unpacks, and happens only if the step has to run
// (download/, unpack/). Reading happens in the step's own process (read/). Nothing here replaces or deletes a file that
// a person put in data/raw.
import { hashOnce } from "../base/hash.ts";
import { canonicalJson, type JsonObject } from "../base/json.ts";
import { type DatasourceEntry, isImport } from "../catalog/schemas/datasource.ts";
import { READER_VERSION } from "../formats/list.ts";
import { listsFiles, metadataOf, openDatasource, readOptionsOf, storedEntry } from "./datasource.ts";
import { listFolder, placeOf } from "./raw/places.ts";
import { fetchMissing, inspectRawFiles, type RawFileState } from "./raw/raw-files.ts";
import type { Source, SourceContext, SourceRequest } from "./source.ts";

const FIRST_READER = 1;
const firstReaders = () => import("./read/first-readers.ts");

/** A datasource as it is on this disk now. */
export interface Inspection {
  rawFiles: RawFileState[];
  options: JsonObject;
  metadata: JsonObject;
  private: boolean;
}

/** Says what a datasource adds to a recipe, without the network. It writes only to the cache. */
export async function inspectSource(context: SourceContext, request: SourceRequest): Promise<Source> {
  const entry = storedEntry(context.project, request.datasource, () => request.locate?.([]));
  if (isImport(entry)) return (await import("./other-project/import.ts")).inspectImport(context, request, entry);
  return sourceOf(context, await inspectEntry(context, request, { entry, stored: true }), request);
}

/** With `draft`, that entry is used in place of the catalog's. */
export async function inspectDatasource(
  context: SourceContext,
  request: SourceRequest,
  draft?: DatasourceEntry,
): Promise<Inspection> {
  const entry = draft ?? storedEntry(context.project, request.datasource, () => request.locate?.([]));
  return inspectEntry(context, request, { entry, stored: !draft });
}

async function inspectEntry(
  context: SourceContext,
  request: SourceRequest,
  { entry, stored }: { entry: DatasourceEntry; stored: boolean },
): Promise<Inspection> {
  const { project } = context;
  const { datasource: name, params } = request;
  const { datasource, files } = openDatasource(project, { name, entry, params, stored });
  const options = readOptionsOf(datasource, request);
  const metadata = metadataOf(project, datasource, options);
  for (const file of listsFiles(options) ? files : []) {
    file.inFileset = true;
    if (request.pinned?.reader === FIRST_READER && (await firstReaders()).wasDecompressed(context, file))
      file.unpack = true;
  }
  const pinned = request.pinned?.files;
  const rawFiles = await inspectRawFiles(context, files, Array.isArray(pinned) ? pinned : []);
  return { rawFiles, options, metadata, private: entry.private ?? false };
}

async function sourceOf(context: SourceContext, inspection: Inspection, request: SourceRequest): Promise<Source> {
  const { options, metadata } = inspection;
  const { pinned } = request;
  let { rawFiles } = inspection;
  const files = rawFiles.map(({ recipe }) => recipe);
  const isWhollyHere = rawFiles.every(({ found }) => found);
  const isOfFirstReader = pinned?.reader === FIRST_READER;
  const today = isOfFirstReader
    ? (await firstReaders()).asFirstPinned(context, request, { files, options })
    : { files, options };
  const isAsPinned = JSON.stringify([today.files, today.options]) === JSON.stringify([pinned?.files, pinned?.options]);
  // Files that are absent cannot be read again, so their pin stands, whichever version of the readers made it.
  const stands = pinned !== undefined && isAsPinned && (!isWhollyHere || request.keepsReader);
  const read = stands ? pinned : { files, options, metadata, reader: READER_VERSION };
  const migratesFirst = isOfFirstReader && isWhollyHere && !stands;
  const statedOptions = async (): Promise<JsonObject> => {
    if (!isOfFirstReader) return options;
    const { withGuessedEncoding, writeUnpack } = await firstReaders();
    await writeUnpack(
      context,
      rawFiles.map(({ file }) => file),
    );
    return options.encoding === undefined ? withGuessedEncoding(context, { ...request, rawFiles, options }) : options;
  };
  return {
    recipe: { ...read, metadata: hashOnce(context.project.algorithm, canonicalJson(metadata)) },
    metadata,
    private: inspection.private,
    readFunction: typeof options.function === "string" ? options.function : undefined,
    hasUnknown: files.some(({ hash }) => hash === null) || migratesFirst,
    async fetchUnknown() {
      rawFiles = await fetchMissing(context, rawFiles, ({ recipe }) => recipe.hash === null);
      return sourceOf(context, { ...inspection, rawFiles, options: await statedOptions() }, request);
    },
    async prepare() {
      const { filesToRead } = await import("./read/files-to-read.ts");
      // A fileset's folder is only listed, so `firstChanged` is all the checking that it needs.
      const isFilesetFolder = ({ found }: RawFileState): boolean => found?.folder === true && listsFiles(options);
      rawFiles = await fetchMissing(context, rawFiles, (rawFile) => !isFilesetFolder(rawFile));
      const stated = migratesFirst ? options : await statedOptions();
      return { files: await filesToRead(context, rawFiles, options), options: stated, metadata };
    },
    firstChanged: () => firstChanged(context, rawFiles),
  };
}

async function firstChanged(context: SourceContext, rawFiles: readonly RawFileState[]): Promise<string | undefined> {
  for (const { file, found } of rawFiles) {
    const changed = await context.files.firstChanged([...(found?.states ?? []), ...(found?.logs ?? [])]);
    if (changed) return changed;
    if (!found?.folder) continue;
    const place = placeOf(context.project, file);
    if (place.kind !== "folder") continue;
    const known = new Set(found.states.map(({ path }) => path));
    const added = listFolder(place.path, place.pattern, file).find(({ path }) => !known.has(path));
    if (added) return added.path;
  }
  return undefined;
}
