import { Command, Option } from "clipanion";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import { type EasydataError, hasCode } from "../../../base/errors.ts";
import { shortHash } from "../../../base/hash.ts";
import { canonicalJson } from "../../../base/json.ts";
import { allSettledOrThrow, Limiter } from "../../../base/limiter.ts";
import { formatBytes } from "../../../base/words.ts";
import type { Workspace } from "../../../engine/workspace.ts";
import type { Params } from "../../../graph/params.ts";
import { type FetchedFile, fetchSource } from "../../../sources/fetch.ts";
import { filesToRead } from "../../../sources/read/files-to-read.ts";
import type { SourceRequest } from "../../../sources/types.ts";
import { alignColumns } from "../../../views/style.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { requestsFor } from "../../options/fetch-requests.ts";
import { flags, parseParams } from "../../options/flags.ts";
import { shownPath } from "../../report/messages.ts";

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
    const params = parseParams(this);
    const errors: EasydataError[] = [];
    const datasources = await this.withWorkspace(async (workspace) => {
      const limiter = new Limiter(DATASOURCES_AT_ONCE);
      const attempt = (request: SourceRequest): Promise<Fetched[]> =>
        fetchOne(workspace, request).catch((error: unknown) => {
          if (hasCode(error, "INTERRUPTED")) throw error;
          errors.push(toEasydataError(error));
          return [];
        });
      const requests = requestsFor(workspace, this.names, params);
      const results = await allSettledOrThrow(requests.map((request) => limiter.run(() => attempt(request))));
      return withoutRepeats(results.flat());
    }, this);
    const idle = datasources.length + errors.length === 0;
    return {
      json: () => ({ datasources }),
      text: () => (idle ? "There is no datasource to fetch." : alignColumns(datasources.flatMap(rowsOf)).join("\n")),
      errors,
    };
  }
}

async function fetchOne(workspace: Workspace, request: SourceRequest): Promise<Fetched[]> {
  const { rawFiles, options, fetched } = await fetchSource(workspace, request);
  await filesToRead(workspace, rawFiles, options);
  const files = fetched.map((file) => ({ ...file, path: shownPath(file.path) }));
  return [{ name: request.datasource, params: rawFiles[0]?.file.datasource.params ?? {}, files }];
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
