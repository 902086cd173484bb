import { Command } from "clipanion";
import { printable } from "../../../base/words.ts";
import { alignColumns, paint } from "../../../views/style.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { runChecks } from "../../doctor-checks.ts";
import { flags } from "../../options/flags.ts";
import { errorJson } from "../../report/messages.ts";
import { hasColour } from "../../terminal/streams.ts";

export default class DoctorCommand extends EdataCommand {
  static override paths = [["doctor"]];
  static override usage = Command.Usage({
    details: `Reports versions, paths and settings, and tries the catalog, the shared cache and Jupyter. It prints no
      credential, so its output can go in a bug report. What is optional and absent is not a fault.`,
    examples: [["See why edata behaves differently on this machine", "$0 doctor"]],
  });

  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    const checks = await runChecks(this.invocation.reporter, this);
    const { green, dim, yellow, red } = paint(hasColour("stdout"));
    const tints = { ok: green, absent: dim, warning: yellow, failed: red };
    const rows = checks.map(({ name, state, detail }) => [tints[state](state), name, printable(detail)]);
    return {
      json: () => ({
        checks: checks.map(({ error, ...check }) => ({ ...check, error: error && errorJson(error) })),
      }),
      text: () => alignColumns(rows).join("\n"),
      errors: checks.flatMap(({ error }) => error ?? []),
    };
  }
}
