// A datasource with "from" is a dataset of another edata project. Its entry holds that project's pins and the address of
// its shared cache, so a recipe is known without git or the network, and the data is checked against the pinned id.
// Only `resolve.ts` looks at the other repository, and nothing there is run.

import { type EasydataError, failure, hasCode, NotFoundError } from "../../base/errors.ts";
import { hashOnce } from "../../base/hash.ts";
import { canonicalJson, getOwn, type JsonObject } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { type DatasourceEntry, type ImportEntry, isImport } from "../../catalog/schemas/datasource.ts";
import { isSealed } from "../../dataset/metadata.ts";
import { fillText, type Params } from "../../graph/params.ts";
import { metadataOfKind } from "../../store/listing.ts";
import { needsNetwork } from "../../store/remote/address.ts";
import type { SharedFile } from "../../store/remote/objects.ts";
import type { SharedCache } from "../../store/remote/shared-cache.ts";
import { type DatasetRef, refOf, Store } from "../../store/store.ts";
import { metadataOf, openDatasource } from "../datasource.ts";
import { filesetFiles, type LocatedFile } from "../fileset/locations.ts";
import type { FetchedFile, Source, SourceContext, SourceRequest } from "../source.ts";

/** The datasets that an entry pins, as the other project has them. A pin that was edited is left out. */
export function importedBy({ from }: DatasourceEntry, only?: string): DatasetRef[] {
  const pins = only === undefined ? Object.values(from?.pins ?? {}) : [getOwn(from?.pins, only) ?? {}];
  return pins.flatMap(({ provenance, ...metadata }) => {
    const ref = isSealed(metadata) ? refOf(metadata) : undefined;
    return ref && ref.id === provenance?.id ? [ref] : [];
  });
}

/** The one that a step with these params takes. */
function importedFor(name: string, entry: ImportEntry, params: Params): DatasetRef {
  const dataset = fillText(entry.from.dataset, params);
  const [ref] = importedBy(entry, dataset);
  if (ref) return ref;
  throw new NotFoundError(`Datasource "${name}" has no sound pin of "${dataset}"`, {
    hint: `It has ${quotedList(importedBy(entry).map(({ metadata }) => metadata.dataset_name))}. "edata fetch ${name} --update" takes the pins again.`,
  });
}

export function inspectImport(context: SourceContext, request: SourceRequest, entry: ImportEntry): Source {
  const { project } = context;
  const { datasource: name, params } = request;
  if (Object.keys({ ...entry.read, ...request.options }).length > 0) {
    throw failure("BAD_CATALOG", `Datasource "${name}" is a dataset of another project, and takes no read options`, {
      location: request.locate?.([]),
      hint: "Remove them.",
    });
  }
  const ref = importedFor(name, entry, params);
  const { dataset_name: theirName, hashes: _, ...theirs } = ref.metadata;
  const { datasource } = openDatasource(project, { name, entry, params, stored: true });
  // The files that it lists are this datasource's, unless the step puts them at a path of its own.
  const kind =
    ref.kind.type !== "value" && metadataOfKind({ type: "source", datasource: name, params: datasource.params });
  const metadata = { ...theirs, ...kind, ...metadataOf(project, datasource, {}) } as JsonObject;
  const source: Source = {
    recipe: {
      files: [{ name: theirName, hash: ref.id }],
      options: {},
      metadata: hashOnce(project.algorithm, canonicalJson(metadata)),
      reader: 0,
    },
    metadata,
    private: Boolean(entry.private || entry.from.private),
    readFunction: undefined,
    hasUnknown: false,
    fetchUnknown: async () => source,
    async prepare() {
      const { path } = await pullImported(context, entry, ref);
      return { files: [{ path, name: theirName }], options: {}, metadata, isDataset: true };
    },
    firstChanged: async () => undefined,
  };
  return source;
}

/** Gets all that an entry pins of another project, if anything. */
export async function fetchImports(context: SourceContext, entry: DatasourceEntry): Promise<FetchedFile[]> {
  const fetched: FetchedFile[] = [];
  if (isImport(entry)) for (const ref of importedBy(entry)) fetched.push(await pullImported(context, entry, ref));
  return fetched;
}

/** Gets a dataset and its files into the local cache, unless they are there. */
async function pullImported(context: SourceContext, entry: ImportEntry, ref: DatasetRef): Promise<FetchedFile> {
  const store = new Store(context.project.paths, () => {});
  const filesIn = async (path: string): Promise<SharedFile[]> =>
    (ref.kind.type === "value" ? [] : await store.listingIn(path)).map((file) => ({ ...file, name: file.path }));
  const local = await store.findFile(ref);
  const isWhole = local !== undefined && (await filesIn(local)).every((file) => store.blobs.has(file));
  const shared = isWhole ? undefined : await sharedCacheOf(context, entry, { store, ref });
  try {
    const path = local ?? (await shared?.pullDataset(ref));
    if (!path) throw notThere(entry, ref, shared?.foundDamaged(ref) ?? false);
    const files = await filesIn(path);
    const { readDatasetFile } = await import("../../dataset/file/read.ts");
    const listed = (older: string): LocatedFile[] => filesetFiles(context.project, readDatasetFile(older));
    const lacking = files.filter((file) => !store.blobs.has(file));
    const outcomes = (await shared?.pullFiles(ref, lacking, listed)) ?? [];
    if (outcomes.some((outcome) => outcome !== "pulled")) throw notThere(entry, ref, outcomes.includes("damaged"));
    const size = files.reduce((sum, file) => sum + file.size, Bun.file(path).size);
    return { name: ref.metadata.dataset_name, path, size, hash: ref.id, downloaded: !isWhole };
  } finally {
    shared?.close();
    store.saveIndex();
  }
}

async function sharedCacheOf(
  context: SourceContext,
  { from, endpoint, profile }: ImportEntry,
  { store, ref }: { store: Store; ref: DatasetRef },
): Promise<SharedCache> {
  if (context.offline && needsNetwork(from.remote)) {
    throw failure("DOWNLOAD_FAILED", `Cannot get "${ref.metadata.dataset_name}" of ${from.git}: edata is offline`, {
      hint: 'Run "edata fetch" while you are online.',
    });
  }
  const config = {
    ...context.project.config,
    remote: from.remote,
    remote_endpoint: endpoint ?? from.endpoint ?? null,
    remote_profile: profile ?? null,
  };
  const { SharedCache } = await import("../../store/remote/shared-cache.ts");
  const { task, files } = context;
  const shared = new SharedCache(from.remote, { project: { ...context.project, config }, task, files, store });
  return shared.connect().catch((error: unknown) => {
    if (hasCode(error, "REMOTE_FAILED") && error.hint?.includes("EDATA_REMOTE"))
      error.hint = `It is that of ${from.git}. Check that you have access to it.`;
    throw error;
  });
}

function notThere({ from }: ImportEntry, ref: DatasetRef, isDamaged: boolean): EasydataError {
  const what = `"${ref.metadata.dataset_name}" of ${from.git}`;
  const askForPush = `Ask its owners to run "edata push" at commit ${from.commit.slice(0, 7)}.`;
  if (isDamaged) return failure("DAMAGED_FILE", `${what} is damaged in its shared cache`, { hint: askForPush });
  if (from.private)
    return failure("NOT_FOUND", `${what} is private, so it is not shared`, { hint: "Ask its owners for the data." });
  return failure("NOT_FOUND", `${what} has not been pushed to its shared cache`, { hint: askForPush });
}
