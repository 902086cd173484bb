import { isAbsolute } from "node:path";
import { Command, Option } from "clipanion";
import { writeTogether } from "../../base/atomic.ts";
import { ObjectCollision } from "../../base/errors.ts";
import { getOwn, type Json, type JsonObject, parseOrUndefined } from "../../base/json.ts";
import { checkEntry } from "../../catalog/entries.ts";
import { checkName } from "../../catalog/names.ts";
import type { Project } from "../../catalog/project.ts";
import { DATASOURCE, type DatasourceEntry } from "../../catalog/schemas/datasource.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { readPin } from "../../engine/pins.ts";
import { Graph } from "../../graph/graph.ts";
import { pinDraft, rawFileAt } from "../../sources/draft.ts";
import { shownPath } from "../../sources/shown-path.ts";
import { withLock } from "../../store/lock.ts";
import { atMostOne, EdataCommand, flags, type Outcome, parsePairs, usageError } from "../command.ts";
import { print, printJson } from "../terminal.ts";

const SECRET_HEADER = /auth|token|key|secret|cookie|password/i;
const SECRET_IN_QUERY = /[?&][\w-]*(token|key|secret|password|signature|sig)=(?!\$\{)/i;

export default class AddSourceCommand extends EdataCommand {
  static override paths = [["add", "source"]];
  static override usage = Command.Usage({
    details: `Writes a datasource, and a step that reads it into a dataset of the same name. A URL is downloaded and
      pinned with its hash; a file, folder or glob pattern stays where it is. On a failure the catalog is left as it was.`,
    examples: [
      ["From a URL to a dataset", "$0 add source airports https://example.org/airports.csv"],
      ["Some files of an archive", "$0 add source trips trips.zip --members '2020-*.csv' --read delimiter=';'"],
      ["A folder that is too large to load", "$0 add source images data/raw/images --read format=fileset"],
    ],
  });

  name = Option.String({ name: "NAME" });
  location = Option.String({ name: "URL|PATH" });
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
  private = Option.Boolean("--private", false, { description: "Never push this dataset, or what is made from it" });
  overwrite = Option.Boolean("--overwrite", false, { description: "Replace a datasource of the same name" });
  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    const { name } = this;
    checkName(name);
    const result = await this.withWorkspace(async (workspace) => {
      const { project, task } = workspace;
      const draft = this.#draft(project);
      this.#stepToAdd(project);
      // Finds a name that differs from another only in case before a download is spent on it.
      project.datasources.changes(name, draft);
      const { entry, fetched } = await pinDraft(workspace, name, draft);
      const written = await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
        const step = this.#stepToAdd(project);
        const changes = [
          ...project.datasources.changes(name, entry),
          ...(step ? project.steps.changes(name, step) : []),
        ];
        writeTogether(changes);
        return changes.map(({ path }) => shownPath(project, path));
      });
      this.#warnAbout(project, entry);
      const files = fetched.map((file) => ({ ...file, path: shownPath(project, file.path) }));
      return { datasource: name, dataset: name, written, files };
    }, this);
    if (this.json) return void printJson(result);
    print([...result.written.map((path) => `Wrote ${path}`), `See the data with "edata load ${name}".`].join("\n"));
  }

  #draft(project: Project): DatasourceEntry {
    const read: JsonObject = Object.fromEntries(
      Object.entries(parsePairs("--read", this.read)).map(([key, text]) => [key, optionValue(key, text)]),
    );
    atMostOne({ "--target": this.target, "--read target": read.target });
    if (this.target !== undefined) read.target = this.target;
    const file = {
      ...rawFileAt(project, this.location, process.cwd()),
      mirrors: this.mirrors,
      name: this.fileName,
      hash: this.hash && withAlgorithm(this.hash.toLowerCase()),
      members: this.members,
      headers: this.headers && parseHeaders(this.headers),
    };
    const { descr, license } = this;
    const entry = {
      files: [file],
      descr,
      license,
      read: Object.keys(read).length > 0 ? read : undefined,
      private: this.private || undefined,
    };
    return checkEntry(DATASOURCE, JSON.parse(JSON.stringify(entry)), { name: this.name });
  }

  /** The source edge, checked against the graph; none where it is there already. */
  #stepToAdd(project: Project): StepEntry | undefined {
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
    if (pin && !pin.edited && !pin.made) throw taken("saved dataset", project.pins.fileOf(name), removeIt);
    const step = { datasource_name: name, output_dataset: name };
    // The new step comes first, so that a collision is shown in the file that exists.
    new Graph(new Map([[name, step], ...steps]), (entryName, path) => project.steps.locate(entryName, path));
    project.steps.changes(name, step);
    return step;
  }

  #warnAbout(project: Project, { files: [file] }: DatasourceEntry): void {
    const warn = (key: string, message: string, hint: string): void => {
      const location = { file: project.datasources.fileOf(this.name) };
      this.invocation.reporter.emit({ type: "warning", message: `The ${key} ${message}`, location, hint });
    };
    if (isAbsolute(file?.path ?? ""))
      warn("path", "lies outside the project, so other checkouts will not find it", "Move the data to data/raw.");
    if (SECRET_IN_QUERY.test(file?.url ?? ""))
      warn(
        "URL",
        "seems to hold a secret",
        "Before you commit it, write ${NAME} in its place and set that environment variable.",
      );
  }
}

/** An option that takes text gets it as it was typed; any other gets what the text says as JSON. */
function optionValue(key: string, text: string): Json {
  if (key === "delimiter" && /^(\\t|tab)$/.test(text)) return "\t";
  const schema = getOwn(READ_OPTIONS.properties, key);
  if (schema?.type === "string" || schema?.enum) return text;
  const parsed = parseOrUndefined(text) as Json | undefined;
  if (schema?.type === "array" && !Array.isArray(parsed)) return text.split(",");
  return parsed === undefined ? text : parsed;
}

/** Publishers list bare digests, whose length tells the algorithm. */
function withAlgorithm(hash: string): string {
  const algorithm = { 32: "md5", 40: "sha1", 64: "sha256", 128: "sha512" }[hash.length];
  return algorithm && !hash.includes(":") ? `${algorithm}:${hash}` : hash;
}

/** Takes curl's "Key: value" too. No message here quotes a value. */
function parseHeaders(pairs: readonly string[]): Record<string, string> {
  const example =
    "For example: --header 'Authorization=Bearer ${API_TOKEN}', in single quotes, with that variable set.";
  const entries = pairs.map((pair): [string, string] => {
    const [, key, value = ""] = /^([^:=]+)[:=]\s*(.*)$/s.exec(pair) ?? [];
    if (key === undefined) throw usageError("--header takes KEY=VALUE", example);
    if (SECRET_HEADER.test(key) && !value.includes("${"))
      throw usageError(`The secret in the header ${key} would go into the catalog`, example);
    return [key, value];
  });
  return Object.fromEntries(entries);
}
