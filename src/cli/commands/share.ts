// `push` and `pull`, which report alike.

import { Command, Option } from "clipanion";
import { type EasydataError, failure } from "../../base/errors.ts";
import { formatCount, quotedList } from "../../base/words.ts";
import { pull, push, type Shared } from "../../engine/maintain/share.ts";
import { planOf } from "../../engine/plan.ts";
import { scopeOf, targetsOrAll } from "../../engine/scope.ts";
import { requireRemote } from "../../engine/workspace.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseParams } from "../options/flags.ts";
import type { Result } from "../report/messages.ts";

export class PushCommand extends EdataCommand {
  static override paths = [["push"]];
  static override usage = Command.Usage({
    details: `Uploads the named datasets and what they are made from, or everything. It skips what the shared cache has,
      repairs what is damaged there, and never uploads private data or anything made from it.`,
    examples: [["Share what you have built", "$0 build && $0 push"]],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
      const shared = await requireRemote(workspace, '"edata push"', { toWrite: true });
      const datasets = await push(workspace, shared, await planOf(workspace, scope));
      return shareResult("push", { remote: shared.label, datasets, named: this.names.length > 0 ? scope.targets : [] });
    });
  }
}

export class PullCommand extends EdataCommand {
  static override paths = [["pull"]];
  static override usage = Command.Usage({
    details: `Downloads the pinned version of the named datasets, or of all, and puts their files in place. It runs no step.
      "load" and "build" pull what they need by themselves.`,
    examples: [["After a git pull or checkout", "$0 pull"]],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
      const shared = await (await workspace.shared())?.connect({});
      const datasets = await pull(workspace, shared, scope);
      if (!shared && datasets.some(({ outcome }) => outcome === "absent"))
        await requireRemote(workspace, '"edata pull"');
      const remote = shared?.label ?? null;
      return shareResult("pull", { remote, datasets, named: this.names.length > 0 ? scope.targets : [] });
    });
  }
}

type Verb = "push" | "pull";

/** A way in which a dataset is left out of a transfer, with the words for it. */
interface Omission {
  outcome: string;
  why: string;
  fix?: string;
}

function omissionsOf(verb: Verb): Omission[] {
  const place = verb === "push" ? "on this machine" : "in the shared cache";
  return [
    { outcome: "damaged", why: "Damaged in the shared cache", fix: 'build them, and "edata push" repairs it' },
    { outcome: "private", why: "Private, so not shared" },
    { outcome: "stale", why: "Not as pinned", fix: '"edata build" first' },
    { outcome: "absent", why: `Not ${place}`, fix: '"edata build" makes them' },
  ];
}

function omissionError(verb: Verb, { outcome, why }: Omission, names: readonly string[]): EasydataError {
  const isDamaged = outcome === "damaged";
  const message = `Cannot ${verb} ${quotedList(names)}: ${why.toLowerCase()}`;
  const hint = verb === "push" || isDamaged ? 'Run "edata build", and then "edata push".' : 'Run "edata build".';
  return failure(isDamaged ? "DAMAGED_FILE" : "REMOTE_FAILED", message, { hint });
}

/** Reports what `push` or `pull` did. `named` holds the datasets that the user asked for by name. */
function shareResult(
  verb: Verb,
  { remote, datasets, named }: { remote: string | null; datasets: readonly Shared[]; named: readonly string[] },
): Result {
  const namesOf = (outcome: string): string[] =>
    datasets.filter((dataset) => dataset.outcome === outcome).map(({ name }) => name);
  const lines: string[] = [];
  const errors: EasydataError[] = [];
  for (const omission of omissionsOf(verb)) {
    const { outcome, why, fix } = omission;
    const names = namesOf(outcome);
    const heading = fix ? `${why} (${fix})` : why;
    if (names.length > 0) lines.push(`${heading}: ${quotedList(names)}`);
    // Privacy is never a failure, and damage always is. The rest fail only for a dataset that was asked for by name.
    if (outcome === "private") continue;
    const failed = outcome === "damaged" ? names : names.filter((name) => named.includes(name));
    if (failed.length > 0) errors.push(omissionError(verb, omission, failed));
  }
  const moved = formatCount(namesOf(`${verb}ed`).length);
  const present = formatCount(namesOf("present").length);
  lines.push(
    verb === "push"
      ? `Pushed ${moved} to ${remote}; ${present} there already.`
      : `Pulled ${moved}${remote ? ` from ${remote}` : ""}; ${present} here already.`,
  );
  return {
    json: () => ({ remote, datasets: datasets.map(({ files, ...dataset }) => ({ ...dataset, file_count: files })) }),
    text: () => lines.join("\n"),
    errors,
  };
}
