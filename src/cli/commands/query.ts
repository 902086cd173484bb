import { Command, Option } from "clipanion";
import { parseBytes } from "../../base/words.ts";
import { Dataset } from "../../dataset/dataset.ts";
import { typeName } from "../../dataset/table/types.ts";
import { writeValue } from "../../formats/write.ts";
import { renderPreview } from "../../views/preview.ts";
import { query } from "../../views/query.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseJobs, parsePairs, usageError } from "../options/flags.ts";
import { chosenFormat, exportFlags, outputTo } from "../options/output.ts";
import { hasColour, widthOf } from "../terminal.ts";

const PREVIEW_ROWS = 40;

function parseMemory(text: string | undefined): number | undefined {
  const bytes = text === undefined ? undefined : parseBytes(text);
  if (text === undefined || bytes) return bytes;
  throw usageError(`--memory takes an amount, not "${text}"`, "For example: --memory 8GB");
}

export default class QueryCommand extends EdataCommand {
  static override paths = [["query"]];
  static override usage = Command.Usage({
    details: `Each dataset is a table of its own name, and a family such as site-{id} is the one table site. Those that
      the query names are brought up to date first. It prints the first ${PREVIEW_ROWS} rows, or with --format or -o
      all of them. The result is not stored.`,
    examples: [
      ["Ask a question", "$0 query 'select state, count(*) from airports group by all order by 2 desc'"],
      ["Export the answer", "$0 query 'from airports where state = $state' --param state=TX -o texas.csv"],
    ],
  });

  sql = Option.String({ name: "SQL" });
  format = exportFlags.format();
  output = exportFlags.output();
  forSpreadsheet = exportFlags.forSpreadsheet();
  params = Option.Array("--param", [], { description: "KEY=VALUE: the value of $KEY" });
  memory = Option.String("--memory", { description: "SIZE: use this much before spilling to disk (default: 1GB)" });
  jobs = flags.jobs();
  frozen = flags.frozen();
  offline = flags.offline();
  json = Option.Boolean("--json", false, { description: "Print the result's columns and rows as JSON" });

  async run(): Promise<Outcome> {
    atMostOne({ "--json": this.json, "--format or -o": this.format ?? this.output });
    const format = chosenFormat(this, "result");
    const options = {
      params: parsePairs("--param", this.params),
      memoryBytes: parseMemory(this.memory),
      build: { jobs: parseJobs(this.jobs) },
    };
    const { send, table, note } = await this.withWorkspace(
      async (workspace) => ({
        send: outputTo(workspace, this.output),
        ...(await query(workspace, this.sql, options)),
      }),
      this,
    );
    if (format) {
      const { emit: warn, signal } = this.invocation.reporter;
      const writing = { note, forSpreadsheet: this.forSpreadsheet, warn, signal };
      await send((write) => writeValue(table, format, write, writing));
      return {};
    }
    const look = { rows: PREVIEW_ROWS, width: widthOf("stdout"), colour: hasColour("stdout") };
    const columns = table.schema.fields.map(({ name, type }) => ({ name, type: typeName(type) }));
    // EXPLAIN gives a drawing, which a cell would cut short.
    const plans = table.getChild("explain_value");
    return {
      json: () => ({ columns, rows: table }),
      text: () => (plans ? [...plans].join("\n") : renderPreview(new Dataset({ name: "result", data: table }), look)),
    };
  }
}
