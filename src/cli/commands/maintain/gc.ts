import { Command, Option } from "clipanion";
import { parseBytes } from "../../../base/words.ts";
import { planGc } from "../../../engine/maintain/gc.ts";
import { branchTips } from "../../../store/git.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { flags, usageError } from "../../options/flags.ts";
import { cleanUp } from "../../report/clean-up.ts";

const AMOUNT_AND_UNIT = /^(\d+(?:\.\d+)?)([smhdw])$/;
const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** Reads an age such as "30d", and returns it in milliseconds. */
function parseAge(text: string): number {
  const [, amount, unit = ""] = AMOUNT_AND_UNIT.exec(text) ?? [];
  if (amount === undefined)
    throw usageError(
      `--older-than takes an age, not "${text}"`,
      "Write a number and one of s, m, h, d or w, such as 30d.",
    );
  return Number(amount) * (UNIT_SECONDS[unit] ?? 1) * 1000;
}

function parseSize(text: string): number {
  const bytes = parseBytes(text);
  if (bytes === undefined) throw usageError(`--max-size takes a size, not "${text}"`, "Write it like 500MB or 20GB.");
  return bytes;
}

export default class GcCommand extends EdataCommand {
  static override paths = [["gc"]];
  static override usage = Command.Usage({
    details: `Earlier results pile up in the cache, which is what makes undoing an edit free. This deletes them. It keeps
      what is pinned and what was saved with dump(), and is safe beside a running build.`,
    examples: [
      ["See what would go", "$0 gc --dry-run"],
      ["Keep the last month's results, and those of every branch", "$0 gc --older-than 30d --all-branches"],
    ],
  });

  olderThan = Option.String("--older-than", { description: "AGE: delete only what is older, such as 12h or 30d" });
  maxSize = Option.String("--max-size", {
    description: "SIZE: delete the oldest only until the cache fits, such as 20GB",
  });
  revisions = Option.Array("--keep-rev", [], { description: "REV: also keep what is pinned at this git revision" });
  allBranches = Option.Boolean("--all-branches", false, {
    description: "Also keep what is pinned on any branch or tag",
  });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    const olderThanMs = this.olderThan === undefined ? undefined : parseAge(this.olderThan);
    const maxBytes = this.maxSize === undefined ? undefined : parseSize(this.maxSize);
    return this.withWorkspace((workspace) => {
      const revisions = [...this.revisions, ...(this.allBranches ? branchTips(workspace.project.root) : [])];
      return cleanUp(workspace, planGc(workspace, { revisions, olderThanMs, maxBytes }), this);
    });
  }
}
