import { Command, Option } from "clipanion";
import { printable } from "../../base/words.ts";
import { keep } from "../../engine/maintain/keep.ts";
import { withKnownMembers } from "../../engine/plan.ts";
import { scopeOfNames } from "../../engine/scope.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseParams } from "../options/flags.ts";
import { reasonsJson, summariseReasons } from "../report/reasons.ts";

export default class KeepCommand extends EdataCommand {
  static override paths = [["keep"]];
  static override usage = Command.Usage({
    details: `Says that a result is still good, though its code, a package or something else that its step used has
      changed. The pin moves to today's recipe, and says that it was kept. "edata verify --reproduce" checks the claim.
      The shared cache is never told that today's recipe gives this result.`,
    examples: [["After an upgrade that cannot matter to six hours of training", "$0 keep model"]],
  });

  names = Option.Rest({ name: "NAME", required: 1 });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const scope = await withKnownMembers(
        workspace,
        scopeOfNames(workspace, this.names, { params: parseParams(this) }),
      );
      const kept = await keep(workspace, scope);
      const lines = kept.map(({ step, reasons }) => printable(`kept ${step} (${summariseReasons(reasons)})`));
      return {
        json: () => ({ kept: kept.map(({ step, reasons }) => ({ step, reasons: reasonsJson(reasons) })) }),
        text: () => lines.join("\n") || "Nothing is stale, so there is nothing to keep.",
      };
    });
  }
}
