// `gc` and `clean`, which report alike.

import { Command, Option } from "clipanion";
import { formatBytes, plural, printable, quotedList } from "../../base/words.ts";
import { AREAS, planClean } from "../../engine/maintain/clean.ts";
import { bytesIn, type CleanUp, deleteItems, type Item } from "../../engine/maintain/clean-up.ts";
import { planGc } from "../../engine/maintain/gc.ts";
import { irreplaceableResults } from "../../engine/replaceable.ts";
import { History, type Run, shortId } from "../../engine/runs.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { branchTips } from "../../store/git.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseChoice, parseSize, usageError } from "../options/flags.ts";
import { type Result, shownPath } from "../report/messages.ts";

const AMOUNT_AND_UNIT = /^(\d+(?:\.\d+)?)([smhdw])$/;
const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const IF_UNCHANGED = "Each is downloaded once more first, and stays unless its URL still gives the same bytes.";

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

export class GcCommand extends EdataCommand {
  static override paths = [["gc"]];
  static override usage = Command.Usage({
    details: `Earlier results pile up in the cache, which is what makes undoing an edit free. This deletes them. It keeps
      what is pinned in any checkout that uses the cache, and what no step would give again, and is safe beside a running build.`,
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
  irreplaceable = Option.Boolean("--irreplaceable", false, {
    description: "Also delete, for good, the unpinned results that no step would give again",
  });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    const olderThanMs = this.olderThan === undefined ? undefined : parseAge(this.olderThan);
    const maxBytes = this.maxSize === undefined ? undefined : parseSize("--max-size", this.maxSize);
    return this.withWorkspace((workspace) => {
      const revisions = [...this.revisions, ...(this.allBranches ? branchTips(workspace.project.root) : [])];
      const irreplaceable = this.irreplaceable ? () => undefined : irreplaceableResults(workspace.project);
      const plan = planGc(workspace, { revisions, olderThanMs, maxBytes, irreplaceable });
      const advice = plan.kept.length > 0 ? "--irreplaceable deletes those results too." : undefined;
      return cleanUp(workspace, plan, { dryRun: this.dryRun, advice });
    });
  }
}

export class CleanCommand extends EdataCommand {
  static override paths = [["clean"]];
  static override usage = Command.Usage({
    details: `"cache" is every stored result, pinned ones too. "interim" is that, unpacked archives, logs and checkpoints. "processed"
      is the named copies. "raw" is the downloads whose URLs still give the same bytes, which it checks by downloading
      them. Your own files, and results that this machine could not make again, always stay. "displaced" deletes, for
      good, all that edata has set aside.`,
    examples: [["Free all the space that a build can win back", "$0 clean interim && $0 clean processed"]],
  });

  area = Option.String({ name: AREAS.join("|") });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    const area = parseChoice("area", this.area, AREAS);
    const { dryRun } = this;
    const advice = area === "raw" && dryRun ? IF_UNCHANGED : undefined;
    return this.withWorkspace(async (workspace) =>
      cleanUp(workspace, await planClean(workspace, area, { dryRun }), { dryRun, advice }),
    );
  }
}

/** The ids of the runs that lose a result. What `compare` shows of those results is kept first. */
async function runsThatLose(workspace: Workspace, deleted: readonly Item[], dryRun: boolean): Promise<string[]> {
  const paths = new Set(deleted.flatMap((item) => item.paths));
  const history = new History(workspace.project);
  const all = paths.size > 0 ? history.runsOf() : [];
  const lostBy = ({ outputs }: Run): DatasetRef[] =>
    outputs.map(refOf).filter(({ id }) => paths.has(workspace.store.cacheFile(id)));
  const losers = all.filter((run) => lostBy(run).length > 0);
  const lost = new Map(losers.flatMap(lostBy).map((ref) => [ref.id, ref]));
  for (const ref of dryRun ? [] : lost.values())
    await (await import("../../views/compare/values.ts")).keepValues(workspace, ref);
  return history.endingIn(all, new Set(losers)).map(shortId);
}

/** Carries out a clean-up, or with `dryRun` lists it. `advice` is its last line. */
async function cleanUp(
  workspace: Workspace,
  { deleted, kept, busy }: CleanUp,
  { dryRun, advice }: { dryRun: boolean; advice?: string | undefined },
): Promise<Result> {
  const paths = deleted.flatMap((item) => item.paths).map(shownPath);
  const bytes = bytesIn(deleted);
  const runs = await runsThatLose(workspace, deleted, dryRun);
  if (!dryRun) deleteItems(workspace, deleted);
  const lines = dryRun ? paths.map((path) => printable(path)) : [];
  if (kept.length > 0) lines.push(`Kept ${quotedList(kept)}, which cannot be made again here.`);
  if (runs.length > 0) {
    lines.push(
      `The stored results of ${plural(runs.length, "run")} go: ${quotedList(runs)}. Their settings, logs and small values stay.`,
    );
  }
  if (busy) lines.push("A build is running, so what it may need is kept.");
  const verb = dryRun ? "Would delete" : "Deleted";
  if (paths.length === 0) lines.push("Nothing to delete.");
  else lines.push(`${verb} ${plural(paths.length, "file")} (${formatBytes(bytes)}).`);
  if (advice) lines.push(advice);
  return {
    json: () => ({ dry_run: dryRun, deleted: paths, bytes, kept, runs, build_running: busy }),
    text: () => lines.join("\n"),
  };
}
