import { Command, Option } from "clipanion";
import { writeTogether } from "../../base/disk/atomic.ts";
import { isInside } from "../../base/disk/files.ts";
import { ObjectCollision } from "../../base/errors.ts";
import { checkName, refuseReservedName } from "../../catalog/names.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import type { DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { ignorePrivateSources } from "../../engine/outputs/protect.ts";
import { readPin } from "../../engine/pins.ts";
import { PrivateFiles } from "../../engine/privacy.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { Graph } from "../../graph/graph.ts";
import { nameInUrl } from "../../sources/download/names.ts";
import { fetchSource, pinDraft } from "../../sources/fetch.ts";
import { fetchImports } from "../../sources/other-project/import.ts";
import { resolveImport } from "../../sources/other-project/resolve.ts";
import { filesToRead } from "../../sources/read/files-to-read.ts";
import { withLock } from "../../store/lock.ts";
import { type Draft, reportKeptAndDropped } from "../add/draft.ts";
import { draftImport, draftSource, sourceStep, wantedBy } from "../add/source-entry.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, usageError } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

export default class AddSourceCommand extends EdataCommand {
  static override paths = [["add", "source"]];
  static override usage = Command.Usage({
    details: `Writes a datasource, and a step that reads it into a dataset of the same name. A URL is downloaded and
      pinned with its hash; a file, folder or glob pattern stays where it is. On a failure the catalog is left as it was.`,
    examples: [
      ["From a URL to a dataset", "$0 add source airports https://example.org/airports.csv"],
      ["Some files of an archive", "$0 add source trips trips.zip --members '2020-*.csv' --read delimiter=';'"],
      ["A dataset for each file, now and later", "$0 add source site 'data/raw/sites/{site}.csv'"],
      ["A folder that is too large to load", "$0 add source images data/raw/images --read format=fileset"],
      ["Another project's result", "$0 add source model --from https://example.org/lab/birds.git#model"],
    ],
  });

  name = Option.String({ name: "NAME" });
  location = Option.String({ name: "URL|PATH", required: false });
  from = Option.String("--from", { description: "GIT_URL#DATASET: a dataset of another edata project" });
  rev = Option.String("--rev", { description: "REV: with --from, the branch, tag or commit of that project" });
  descr = Option.String("--descr", { description: "TEXT: what the data is" });
  license = Option.String("--license", { description: "TEXT: the terms of its use" });
  hash = Option.String("--hash", { description: "HASH: what the file must have, such as sha256:…" });
  fileName = Option.String("--file-name", {
    description: "NAME: the file's name, where the URL does not tell its format",
  });
  members = Option.Array("--members", { description: "PATTERN: which files of an archive or folder to read" });
  mirrors = Option.Array("--mirror", { description: "URL: another place that has the same bytes" });
  headers = Option.Array("--header", { description: "KEY=VALUE: sent with the request; write a secret as ${NAME}" });
  read = Option.Array("--read", [], { description: "KEY=VALUE: a read option, such as delimiter=';'" });
  target = Option.String("--target", { description: "COLUMN: move this column to the dataset's target" });
  endpoint = Option.String("--endpoint", { description: "URL: the S3 service that holds an s3:// file" });
  profile = Option.String("--profile", { description: "NAME: the AWS profile whose keys open an s3:// file" });
  private = Option.Boolean("--private", false, { description: "Never push this dataset, or what is made from it" });
  overwrite = Option.Boolean("--overwrite", false, {
    description: "Change a datasource of that name; what is not given anew is kept",
  });
  offline = flags.offline();
  json = flags.json();

  run(): Promise<Outcome> {
    const { name } = this;
    checkName(name);
    return this.withWorkspace(async (workspace) => {
      const { project, task } = workspace;
      const old = this.overwrite && project.datasources.has(name) ? project.datasources.get(name) : undefined;
      const draft = await this.#draft(workspace, old);
      if (!old) refuseReservedName(name);
      for (const file of old ? [] : draft.entry.files) {
        const rawName = file.name ?? nameInUrl(file.url ?? "", "");
        refuseReservedName(rawName, "Give the file another name with --file-name.");
      }
      // These two calls are made only for their checks, so that no download is spent on a name that is taken, or
      // that differs from another only in case.
      const reader = sourceStep(project, name, draft.entry);
      this.#stepToAdd(project, reader);
      project.datasources.changes(name, draft.entry);
      // The files of a family are local, and each member checks its own.
      const isFamily = reader.params !== undefined;
      const { entry, fetched } =
        isFamily || draft.entry.from
          ? { entry: draft.entry, fetched: await fetchImports(workspace, draft.entry) }
          : await pinDraft(workspace, name, draft.entry);
      if (this.members && !isFamily) await this.#checkMembers(workspace, entry);
      const written = await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
        const step = this.#stepToAdd(project, reader);
        const changes = [
          ...project.datasources.changes(name, entry),
          ...(step ? project.steps.changes(name, step) : []),
        ];
        writeTogether(changes);
        return changes.map(({ path }) => shownPath(path));
      });
      ignorePrivateSources(workspace, new PrivateFiles(project, [[name, entry]]).places);
      reportKeptAndDropped(task, draft, project.datasources.fileOf(name));
      this.#warnAbout(project, entry);
      const files = fetched.map((file) => ({ ...file, path: shownPath(file.path) }));
      const next = isFamily
        ? 'See its members with "edata list --members".'
        : `See the data with "edata load ${name}".`;
      return {
        json: () => ({ name, written, files }),
        text: () => [...written.map((path) => `Wrote ${path}`), next].join("\n"),
      };
    }, this);
  }

  async #draft(workspace: Workspace, old: DatasourceEntry | undefined): Promise<Draft<DatasourceEntry>> {
    const { location, from, rev } = this;
    if (from === undefined) {
      if ((location === undefined && old?.files.length !== 1) || rev !== undefined)
        throw usageError(
          "Give a URL or a path, or else --from, which may have --rev",
          'See "edata add source --help".',
        );
      return draftSource(workspace.project, { ...this, location }, old);
    }
    const forFiles = [
      location,
      this.hash,
      this.fileName,
      this.members,
      this.mirrors,
      this.headers,
      this.target,
      this.read[0],
    ];
    atMostOne({
      "--from": from,
      "a URL, a path or an option for reading files": forFiles.find((given) => given !== undefined),
    });
    return draftImport(this, await resolveImport(workspace, wantedBy(workspace.project, from, rev)), old);
  }

  /** Throws unless --members chooses something. What it unpacks is kept for the first build. */
  async #checkMembers(workspace: Workspace, entry: DatasourceEntry): Promise<void> {
    const request = { datasource: this.name, options: {}, params: {} };
    const { rawFiles, options, fetched } = await fetchSource(workspace, request, entry);
    const [first] = await filesToRead(workspace, rawFiles, options);
    if (first && first.path === fetched[0]?.path)
      throw usageError(
        `--members is for an archive or a folder, and "${first.name}" is read as one file`,
        "Leave it out.",
      );
  }

  /** The step that reads the datasource, checked against the graph. It is `undefined` if that step exists already. */
  #stepToAdd(project: Project, step: StepEntry): StepEntry | undefined {
    const { name } = this;
    const taken = (what: string, file: string, hint: string): Error =>
      new ObjectCollision(`There is already a ${what} "${name}"`, { location: { file }, hint });
    if (project.datasources.has(name) && !this.overwrite)
      throw taken("datasource", project.datasources.fileOf(name), "Use another name, or replace it with --overwrite.");
    const steps = project.steps.all();
    if (steps.get(name)?.datasource_name === name) return undefined;
    const removeIt = `Use another name, or remove it with "edata rm ${name}".`;
    if (steps.has(name)) throw taken("step", project.steps.fileOf(name), removeIt);
    const pin = project.pins.has(name) ? readPin(project, name) : undefined;
    const isSavedDataset = pin && !pin.edited && !pin.made;
    if (isSavedDataset) throw taken("saved dataset", project.pins.fileOf(name), removeIt);
    // Making a graph checks it. The new step comes first, so that a collision is shown in the file that exists.
    new Graph(new Map([[name, step], ...steps]), (entryName, path) => project.steps.locate(entryName, path));
    project.steps.changes(name, step);
    return step;
  }

  #warnAbout(project: Project, { files: [file] }: DatasourceEntry): void {
    const warn = (key: string, message: string, hint: string): void => {
      const location = { file: project.datasources.fileOf(this.name) };
      this.invocation.reporter.emit({ type: "warning", message: `The ${key} ${message}`, location, hint });
    };
    const path = file?.path === undefined ? undefined : resolveUserPath(project, file.path);
    if (path !== undefined && !isInside(project.root, path) && !isInside(project.paths.raw, path))
      warn("path", "lies outside the project, so other checkouts will not find it", "Move the data to data/raw.");
  }
}
