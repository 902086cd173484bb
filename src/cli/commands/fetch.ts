import { Command, Option } from "clipanion";
import { toEasydataError } from "../../base/disk/system-errors.ts";
import { type EasydataError, hasCode, NotFoundError } from "../../base/errors.ts";
import { type Hash, shortHash } from "../../base/hash.ts";
import { canonicalJson } from "../../base/json.ts";
import { allSettledOrThrow, Limiter } from "../../base/task.ts";
import { didYouMean, formatBytes, quotedList } from "../../base/words.ts";
import { type ImportEntry, isImport } from "../../catalog/schemas/datasource.ts";
import { readPinsOf } from "../../engine/inspect.ts";
import { provenanceIn } from "../../engine/pins.ts";
import { type Scope, scopeOf, targetsOf } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Params } from "../../graph/params.ts";
import { FROM_DATASOURCE, type Step } from "../../graph/step.ts";
import type { RawFile } from "../../sources/datasource.ts";
import { downloadsOf, fetchSource, type Update, updateDownload } from "../../sources/fetch.ts";
import { fetchImports } from "../../sources/other-project/import.ts";
import { updateImport } from "../../sources/other-project/resolve.ts";
import { filesToRead } from "../../sources/read/files-to-read.ts";
import type { FetchedFile, SourceRequest } from "../../sources/source.ts";
import { alignColumns } from "../../views/style.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseParams, usageError } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

const DATASOURCES_AT_ONCE = 4;

interface Fetched {
  name: string;
  params: Params;
  /** With --update, a download has the hash that it had before. */
  files: (FetchedFile & { previous?: Hash | null })[];
}

interface Updated {
  /** By `keyOf` their files. */
  updates: ReadonlyMap<string, Update>;
  /** What the datasources that are other projects' datasets pin now. */
  imports: readonly Fetched[];
  /** The datasources of which a download failed. */
  failed: readonly string[];
}

const NOTHING_UPDATED: Updated = { updates: new Map(), imports: [], failed: [] };

export default class FetchCommand extends EdataCommand {
  static override paths = [["fetch"]];
  static override usage = Command.Usage({
    details: `Gets the raw files of the named datasources, or of all that the named datasets are made from, and runs no
      step. With no names it gets them all. One that fails does not stop the others.`,
    examples: [
      ["Get everything before going offline", "$0 fetch"],
      ["Take what a datasource's URLs hold today", "$0 fetch prices --update"],
      ["Check the raw files of one dataset", "$0 fetch train --offline"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  update = Option.Boolean("--update", false, {
    description: "Download each URL again and move its hash, keeping the earlier download; follow other projects",
  });
  offline = flags.offline();
  frozen = Option.Boolean("--frozen", false, { description: "Never write the catalog: do not pin a first download" });
  json = flags.json();

  async run(): Promise<Outcome> {
    atMostOne({ "--update": this.update, "--offline or --frozen": this.offline || this.frozen });
    const params = parseParams(this);
    const errors: EasydataError[] = [];
    const datasources = await this.withWorkspace(async (workspace) => {
      const requests = (): SourceRequest[] => requestsFor(workspace, this.names, params);
      const { updates, imports, failed } = this.update
        ? await updateAll(workspace, requests(), errors)
        : NOTHING_UPDATED;
      if (this.update && updates.size + imports.length + errors.length === 0) {
        workspace.task.emit({ type: "note", message: "None of the files has a URL, so there is nothing to update" });
      }
      // An update may have deleted pins, so the requests are made again.
      const wanted = requests().filter(({ datasource }) => !failed.includes(datasource));
      const withFiles = wanted.filter(({ datasource }) => !importOf(workspace, datasource));
      const fetched = await attemptEach(withFiles, (request) => fetchOne(workspace, request, updates), errors);
      return withoutRepeats([...fetched, ...(this.update ? imports : await eachImport(workspace, wanted, errors))]);
    }, this);
    const idle = datasources.length + errors.length === 0;
    return {
      json: () => ({ datasources }),
      text: () => (idle ? "There is no datasource to fetch." : alignColumns(datasources.flatMap(rowsOf)).join("\n")),
      errors,
    };
  }
}

/** Gives the results of the items that succeed, and adds the failures to `errors`. */
async function attemptEach<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
  errors: EasydataError[],
): Promise<Result[]> {
  const limiter = new Limiter(DATASOURCES_AT_ONCE);
  const attempt = async (item: Item): Promise<Result[]> => {
    try {
      return [await work(item)];
    } catch (error) {
      if (hasCode(error, "INTERRUPTED")) throw error;
      errors.push(toEasydataError(error));
      return [];
    }
  };
  return (await allSettledOrThrow(items.map((item) => limiter.run(() => attempt(item))))).flat();
}

/** For `build --refresh`: downloads again all that a scope's steps read, and moves the hashes. */
export async function updateDownloads(workspace: Workspace, { steps }: Scope): Promise<void> {
  const errors: EasydataError[] = [];
  await updateAll(
    workspace,
    steps.flatMap((step) => requestsOf(workspace, step)),
    errors,
  );
  if (errors[0]) throw errors[0];
}

async function updateAll(workspace: Workspace, requests: SourceRequest[], errors: EasydataError[]): Promise<Updated> {
  const { unpinEarlierDownloads } = await import("../../engine/maintain/all-pins.ts");
  const note = (message: string): void => workspace.task.emit({ type: "note", message });
  const downloads = requests.flatMap((request) => downloadsOf(workspace, request));
  const files = [...new Map(downloads.map((file) => [keyOf(file), file])).values()];
  const updates = await attemptEach(files, (file) => updateDownload(workspace, file), errors);
  const unpinned = unpinEarlierDownloads(workspace, updates);
  if (unpinned.length > 0) note(`Unpinned ${quotedList(unpinned)}: the next build pins the new download`);
  const byKey = new Map(updates.map((update) => [keyOf(update.file), update]));
  const failed = files.filter((file) => !byKey.has(keyOf(file))).map(({ datasource }) => datasource.name);
  const imports = await eachImport(workspace, requests, errors, { update: true });
  return { updates: byKey, imports, failed };
}

function importOf({ project }: Workspace, name: string): ImportEntry | undefined {
  const entry = project.datasources.has(name) ? project.datasources.get(name) : undefined;
  return isImport(entry) ? entry : undefined;
}

/** Gets the datasets of other projects. A family comes as a whole, since its members are pinned together. */
function eachImport(
  workspace: Workspace,
  requests: SourceRequest[],
  errors: EasydataError[],
  { update = false } = {},
): Promise<Fetched[]> {
  const names = [...new Set(requests.map(({ datasource }) => datasource))];
  const fetchAll = async ({ name, entry }: { name: string; entry: ImportEntry }): Promise<Fetched> => {
    const files = await (update ? updateImport(workspace, name, entry) : fetchImports(workspace, entry));
    return { name, params: {}, files: files.map((file) => ({ ...file, path: shownPath(file.path) })) };
  };
  const imports = names.flatMap((name) => {
    const entry = importOf(workspace, name);
    return entry ? [{ name, entry }] : [];
  });
  return attemptEach(imports, fetchAll, errors);
}

function keyOf({ datasource, index, url }: RawFile): string {
  return canonicalJson([datasource.name, index, url ?? null]);
}

async function fetchOne(workspace: Workspace, request: SourceRequest, updates: Updated["updates"]): Promise<Fetched> {
  const { rawFiles, options, fetched } = await fetchSource(workspace, request);
  await filesToRead(workspace, rawFiles, options);
  const files = fetched.map((file, index) => {
    const rawFile = rawFiles[index]?.file;
    const update = rawFile && updates.get(keyOf(rawFile));
    const news = update && { downloaded: true, previous: update.previous ?? null };
    return { ...file, path: shownPath(file.path), ...news };
  });
  return { name: request.datasource, params: rawFiles[0]?.file.datasource.params ?? {}, files };
}

/** Several steps may read one datasource, each with options of its own. */
function withoutRepeats(results: readonly Fetched[]): Fetched[] {
  const groups = Map.groupBy(results, ({ name, params }) => canonicalJson([name, params]));
  return [...groups.values()].flatMap((same) => same.slice(0, 1));
}

function rowsOf({ name, files }: Fetched): string[][] {
  return files.map((file) => [name, outcomeOf(file), formatBytes(file.size), shortHash(file.hash), file.path]);
}

function outcomeOf({ downloaded, hash, previous }: Fetched["files"][number]): string {
  if (previous) return previous === hash ? "unchanged" : "updated";
  return downloaded ? "downloaded" : "present";
}

/** A datasource is fetched as its steps use it, since they hold its params and pins; one that has none, as it stands. */
function requestsFor(workspace: Workspace, names: readonly string[], params: Params): SourceRequest[] {
  const { project, graph } = workspace;
  const isDataset = (name: string): boolean =>
    name.includes("{") || Boolean(graph.producerOf(name)) || project.pins.has(name);
  const unknown = names.find((name) => !project.datasources.has(name) && !isDataset(name));
  if (unknown !== undefined) {
    throw new NotFoundError(`There is no datasource or dataset "${unknown}"`, {
      hint:
        didYouMean(unknown, [...project.datasources.names(), ...graph.datasets]) ?? '"edata list" shows the datasets.',
    });
  }
  const named = names.length > 0 ? names.filter((name) => project.datasources.has(name)) : project.datasources.names();
  const datasets = names.filter(isDataset);
  const written = JSON.stringify([datasets, named.map((name) => project.datasources.get(name))]);
  const stray = Object.keys(params).find((key) => !written.includes(`{${key}}`));
  if (stray !== undefined)
    throw usageError(`There is no {${stray}} to fill in ${quotedList(names)}`, "Leave the param out.");
  const upstream = datasets.length > 0 ? scopeOf(workspace, targetsOf(workspace, datasets, params)).steps : [];
  const listed = Object.keys(params).length > 0 ? [] : graph.listed;
  const others = [...new Set(listed).difference(new Set(upstream))].flatMap((step) => requestsOf(workspace, step));
  const requests = [
    ...upstream.flatMap((step) => requestsOf(workspace, step)),
    ...others.filter(({ datasource }) => names.length === 0 || named.includes(datasource)),
  ];
  const needsParams = (name: string): boolean =>
    project.datasources.get(name)?.files.some(({ url, path }) => /(?<!\$)\{\w+\}/.test(url ?? path ?? "")) ?? false;
  const unused = named.filter((name) => !requests.some(({ datasource }) => datasource === name));
  const bare = names.length > 0 ? unused : unused.filter((name) => !needsParams(name));
  return [...requests, ...bare.map((datasource) => ({ datasource, options: {}, params }))];
}

function requestsOf(workspace: Workspace, step: Step): SourceRequest[] {
  return step.transformations.flatMap(({ name, kwargs, namePath, kwargsPath }, index): SourceRequest[] => {
    if (name !== FROM_DATASOURCE) return [];
    const { datasource_name, dataset_name: _, ...options } = kwargs;
    const pinned = provenanceIn(readPinsOf(workspace, step, true))?.recipe.transformations[index]?.source;
    const locate: SourceRequest["locate"] = (path) =>
      workspace.graph.locate(step, path.length > 0 ? [...kwargsPath, ...path] : namePath);
    return [{ datasource: String(datasource_name), options, params: step.params, pinned, locate }];
  });
}
