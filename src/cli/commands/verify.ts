import { Command, Option } from "clipanion";
import { distinctErrors } from "../../base/errors.ts";
import { formatBytes, plural, quotedList } from "../../base/words.ts";
import { reproduce, verify } from "../../engine/maintain/verify.ts";
import { type Plan, planOf, type State } from "../../engine/plan.ts";
import type { BuildResult } from "../../engine/run/build.ts";
import { scopeOf, targetsOrAll } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseJobs, parseParams } from "../options/flags.ts";
import { stepsJson, summariseSteps } from "../report/build.ts";
import { errorsIn } from "../report/plan.ts";

function isAsPinned(found: { state: State } | undefined): boolean {
  return found?.state === "current" || found?.state === "missing";
}

function rerunSentence({ steps, errors }: BuildResult, plan: Plan): string {
  const { step: failed, error } = steps.find(({ outcome }) => outcome === "failed") ?? {};
  if (failed === undefined) {
    const ran = steps.filter(({ outcome }) => outcome === "ran").length;
    const lacksData = steps.some(
      ({ outcome, outputs }) => outcome !== "ran" && plan.datasets.get(outputs[0]?.name ?? "")?.private,
    );
    const others =
      ran < steps.length
        ? ` Passed over ${plural(steps.length - ran, "step that is", "steps that are")} not repeatable${lacksData ? ", or private with no data here" : ""}.`
        : "";
    return errors.length > 0 ? "" : `Ran ${plural(ran, "step")} again: all as pinned.${others}`;
  }
  const wasAsPinned = isAsPinned(plan.steps.find(({ step }) => step.name === failed));
  if (!wasAsPinned) return `Step "${failed}" is not as pinned, so it cannot be checked.`;
  return `Step "${failed}" ${error?.code === "HASH_MISMATCH" ? "does not repeat" : "could not be run, so it is not checked"}.`;
}

export default class VerifyCommand extends EdataCommand {
  static override paths = [["verify"]];
  static override usage = Command.Usage({
    details: `Reads the stored copies of the named datasets and what they are made from, or the whole cache, and exits
      with 3 if any is damaged. With --reproduce it also runs each step again, aside, and names the first whose result
      is not the pinned one. Neither changes the cache or the catalog.`,
    examples: [
      ["Check the disk", "$0 verify"],
      ["Find a step that uses the clock or the network", "$0 verify --reproduce"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  reproduce = Option.Boolean("--reproduce", false, {
    description: "Run each step again, and compare its result with the pin",
  });
  jobs = flags.jobs();
  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    const jobs = parseJobs(this.jobs);
    const { plan, stored, rerun } = await this.withWorkspace(
      async (workspace) => {
        const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
        const plan = await planOf(workspace, scope);
        // A member of a family that was once loaded, but that no bare build keeps up to date, may rightly be stale.
        const listed = new Set(this.names.length > 0 ? scope.targets : workspace.graph.datasets);
        const toRerun = scope.targets.filter((name) => listed.has(name) || isAsPinned(plan.datasets.get(name)));
        return {
          plan,
          stored: await this.#verify(workspace, plan),
          rerun: this.reproduce
            ? await reproduce(workspace, scopeOf(workspace, toRerun), { jobs, sparesPrivate: this.names.length === 0 })
            : undefined,
        };
      },
      { offline: this.offline, frozen: true, distrust: true },
    );
    const verdict = stored.errors.length > 0 ? plural(stored.errors.length, "problem") : "all sound";
    const read = `Checked ${plural(stored.files, "file")} (${formatBytes(stored.bytes)}): ${verdict}.`;
    const lines = [
      read,
      stored.absent.length > 0 && `Not on this machine: ${quotedList(stored.absent)}.`,
      rerun && rerunSentence(rerun, plan),
    ].filter(Boolean);
    summariseSteps("edata verify", rerun?.steps ?? [], lines.join(" "));
    return {
      json: () => ({
        file_count: stored.files,
        bytes: stored.bytes,
        absent: stored.absent,
        steps: stepsJson(rerun?.steps ?? []),
      }),
      text: () => lines.join("\n"),
      errors: distinctErrors([...stored.errors, ...(rerun?.errors ?? [])]),
    };
  }

  async #verify(workspace: Workspace, plan: Plan): ReturnType<typeof verify> {
    const result = await verify(workspace, plan, this.names.length === 0);
    // Raw files and pins are checked on the way; code that does not load is for "status" to report.
    return {
      ...result,
      errors: [...errorsIn(plan).filter(({ name }) => name === "ValidationError"), ...result.errors],
    };
  }
}
