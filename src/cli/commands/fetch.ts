import { Command, Option } from "clipanion";
import { type EasydataError, hasCode, NotFoundError } from "../../base/errors.ts";
import { shortHash } from "../../base/hash.ts";
import { canonicalJson } from "../../base/json.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import { didYouMean } from "../../base/suggest.ts";
import { toEasydataError } from "../../base/system-errors.ts";
import { formatBytes } from "../../base/words.ts";
import { scopeOf, targetsOf } from "../../engine/scope.ts";
import { readPinsOf } from "../../engine/survey.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Params } from "../../graph/params.ts";
import { FROM_DATASOURCE, type Step } from "../../graph/step.ts";
import { type FetchedFile, fetchSource } from "../../sources/fetch.ts";
import { filesToRead } from "../../sources/prepare.ts";
import { shownPath } from "../../sources/shown-path.ts";
import type { SourceRequest } from "../../sources/types.ts";
import { alignColumns } from "../../views/style.ts";
import { EdataCommand, flags, type Outcome, parsePairs } from "../command.ts";
import { formatMessage } from "../messages.ts";
import { print, printJson, writeErr } from "../terminal.ts";

const DATASOURCES_AT_ONCE = 4;

interface Fetched {
  name: string;
  params: Params;
  files: FetchedFile[];
}

export default class FetchCommand extends EdataCommand {
  static override paths = [["fetch"]];
  static override usage = Command.Usage({
    details: `Gets the raw files of the named datasources, or of all that the named datasets are made from, and runs no
      step. With no names it gets them all. One that fails does not stop the others.`,
    examples: [
      ["Get everything before going offline", "$0 fetch"],
      ["Check the raw files of one dataset", "$0 fetch train --offline"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  offline = flags.offline();
  frozen = Option.Boolean("--frozen", false, { description: "Never write the catalog: do not pin a first download" });
  json = flags.json();

  async run(): Promise<Outcome> {
    const params = parsePairs("--param", this.params);
    const failures: EasydataError[] = [];
    const datasources = await this.withWorkspace(async (workspace) => {
      const limiter = new Limiter(DATASOURCES_AT_ONCE);
      const attempt = (request: SourceRequest): Promise<Fetched[]> =>
        fetchOne(workspace, request).catch((error: unknown) => {
          if (hasCode(error, "INTERRUPTED")) throw error;
          failures.push(toEasydataError(error));
          return [];
        });
      const requests = requestsFor(workspace, this.names, params);
      const results = await allSettledOrThrow(requests.map((request) => limiter.run(() => attempt(request))));
      return withoutRepeats(results.flat());
    }, this);
    if (!this.json && datasources.length > 0) print(alignColumns(datasources.flatMap(rowsOf)).join("\n"));
    const last = failures.pop();
    for (const error of failures) writeErr(`${formatMessage("error", error).trimEnd()}\n`);
    if (last) throw last;
    if (this.json) return void printJson({ datasources });
    if (datasources.length === 0) print("There is no datasource to fetch.");
  }
}

async function fetchOne(workspace: Workspace, request: SourceRequest): Promise<Fetched[]> {
  const { sightings, options, fetched } = await fetchSource(workspace, request);
  await filesToRead(workspace, sightings, options);
  const files = fetched.map((file) => ({ ...file, path: shownPath(workspace.project, file.path) }));
  return [{ name: request.datasource, params: sightings[0]?.file.datasource.params ?? {}, files }];
}

/** Several steps may read one datasource, each with options of its own. */
function withoutRepeats(results: readonly Fetched[]): Fetched[] {
  const groups = Map.groupBy(results, ({ name, params }) => canonicalJson([name, params]));
  return [...groups.values()].flatMap((same) => same.slice(0, 1));
}

function rowsOf({ name, files }: Fetched): string[][] {
  return files.map(({ path, size, hash, downloaded }) => [
    name,
    downloaded ? "downloaded" : "present",
    formatBytes(size),
    shortHash(hash),
    path,
  ]);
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
  const upstream = datasets.length > 0 ? scopeOf(workspace, targetsOf(workspace, datasets, params)).steps : [];
  const listed = names.length > 0 && Object.keys(params).length > 0 ? [] : graph.listed;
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
    const made = readPinsOf(workspace, step, true).find((pin) => pin && !pin.edited && pin.made);
    const pinned = made && !made.edited ? made.made?.recipe.transformations[index]?.source : undefined;
    const locate: SourceRequest["locate"] = (path) =>
      workspace.graph.locate(step, path.length > 0 ? [...kwargsPath, ...path] : namePath);
    return [{ datasource: String(datasource_name), options, params: step.params, pinned, locate }];
  });
}
