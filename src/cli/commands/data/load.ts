import { Command, Option } from "clipanion";
import { NotFoundError } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { quotedList } from "../../../base/words.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { buildOne, load, oneTarget } from "../../../engine/run/load.ts";
import { WRITE_FORMATS, type WriteFormat, writeFormatOf } from "../../../formats/names.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { atMostOne, flags, parseJobs, parsePairs, usageError } from "../../options/flags.ts";
import { outputTo } from "../../options/output-file.ts";
import { shownPath } from "../../report/messages.ts";
import { hasColour, isTerminal, widthOf } from "../../terminal/streams.ts";

const TEXT_FORMATS: readonly WriteFormat[] = ["csv", "tsv", "json", "jsonl"];
const SPREADSHEET_FORMATS: readonly (WriteFormat | undefined)[] = ["csv", "tsv", "xlsx"];

function attributeOf(dataset: AnyDataset, name: string): unknown {
  const names = [...Object.keys(dataset.hashes), "metadata"];
  if (names.includes(name) && (name === "data" || dataset[name] !== undefined)) return dataset[name];
  const present = names.filter((key) => dataset[key] !== undefined);
  throw new NotFoundError(`"${dataset.name}" has no attribute "${name}"`, {
    hint: didYouMean(name, present) ?? `It has ${quotedList(present)}.`,
  });
}

export default class LoadCommand extends EdataCommand {
  static override paths = [["load"]];
  static override usage = Command.Usage({
    details: `Takes the dataset from the cache, or fetches and builds what it needs, and checks it against its pin. It
      prints a preview, or with --format or -o the whole of one attribute.`,
    examples: [
      ["Have a look", "$0 load train"],
      ["Export it; the format follows the name", "$0 load train -o train.parquet"],
      ["Pipe its target to another program", "$0 load train --attr target --format json | jq length"],
      ["One member of a family", "$0 load 'cases-{date}' --param date=2020-04-01"],
    ],
  });

  name = Option.String({ name: "NAME" });
  format = Option.String("-f,--format", { description: `FORMAT: one of ${WRITE_FORMATS.join(", ")}` });
  output = Option.String("-o,--output", { description: "FILE: write to this file" });
  attribute = Option.String("--attr", { description: "NAME: the attribute to print, or metadata (default: data)" });
  forSpreadsheet = Option.Boolean("--for-spreadsheet", false, {
    description: "In CSV, defuse cells that a spreadsheet would run",
  });
  params = flags.params();
  jobs = flags.jobs();
  frozen = flags.frozen();
  accept = flags.accept();
  exhaustive = flags.exhaustive();
  offline = flags.offline();
  json = Option.Boolean("--json", false, { description: "Print the dataset's id, path, metadata and columns as JSON" });

  async run(): Promise<Outcome> {
    atMostOne({ "--frozen": this.frozen, "--accept": this.accept });
    atMostOne({ "--json": this.json, "--format or -o": this.format ?? this.output });
    const format = this.#format();
    if (this.forSpreadsheet && !SPREADSHEET_FORMATS.includes(format))
      throw usageError("--for-spreadsheet is for csv, tsv and xlsx", "Add --format csv, or -o with such a file.");
    const params = parsePairs("--param", this.params);
    const options = { jobs: parseJobs(this.jobs), accept: this.accept, exhaustive: this.exhaustive };
    if (this.json) {
      const built = await this.withWorkspace(
        (workspace) => buildOne(workspace, oneTarget(workspace, this.name, params), options),
        this,
      );
      const { id, path = "", metadata } = built;
      const { readOutlines } = await import("../../../dataset/file/outline.ts");
      return {
        json: () => ({
          name: metadata.dataset_name,
          id,
          path: shownPath(path),
          metadata,
          attributes: readOutlines(path),
        }),
      };
    }
    const { send, dataset } = await this.withWorkspace(
      async (workspace) => ({
        send: outputTo(workspace.project, this.output),
        dataset: await load(workspace, oneTarget(workspace, this.name, params), options),
      }),
      this,
    );
    const { attribute, forSpreadsheet } = this;
    const value = attributeOf(dataset, attribute ?? "data");
    if (!format && attribute === "metadata") return { text: () => JSON.stringify(value, null, 2) };
    if (!format) {
      const { renderPreview } = await import("../../../views/preview.ts");
      return {
        text: () => renderPreview(dataset, { attribute, width: widthOf("stdout"), colour: hasColour("stdout") }),
      };
    }
    const { writeValue } = await import("../../../formats/write.ts");
    await send((write) => writeValue(value, format, write, { forSpreadsheet, warn: this.invocation.reporter.emit }));
    return {};
  }

  /** The format is worked out before the build, so that a mistake in it is reported at once. */
  #format(): WriteFormat | undefined {
    const choices = `The formats are ${WRITE_FORMATS.join(", ")}.`;
    if (this.format === undefined) {
      if (this.output === undefined) return undefined;
      const implied = writeFormatOf(this.output);
      if (implied) return implied;
      throw usageError(`Cannot tell a format from the name "${this.output}"`, `Add --format. ${choices}`);
    }
    // --format takes any spelling that would do as a file's extension.
    const format = writeFormatOf(`any.${this.format}`);
    if (!format)
      throw usageError(
        `There is no format "${this.format}"`,
        `${didYouMean(this.format, WRITE_FORMATS) ?? ""} ${choices}`.trim(),
      );
    if (this.output === undefined && !TEXT_FORMATS.includes(format) && isTerminal("stdout")) {
      throw usageError(
        `${format} is not text, and would garble the terminal`,
        `Add -o ${this.name}.${format}, or pipe it.`,
      );
    }
    return format;
  }
}
