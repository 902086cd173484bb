import { Command, Option } from "clipanion";
import { formatBytes, plural, quotedList } from "../../base/words.ts";
import { forecast } from "../../engine/forecast.ts";
import { reproduce } from "../../engine/reproduce.ts";
import { type Scope, scopeOf, targetsOrAll } from "../../engine/scope.ts";
import { verify } from "../../engine/verify.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { stepsJson, summariseSteps } from "../build-report.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseJobs, parseParams } from "../flags.ts";
import { errorsIn } from "../forecast-report.ts";
import { distinctErrors } from "../result.ts";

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
    const { stored, rerun } = await this.withWorkspace(
      async (workspace) => {
        const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
        return {
          stored: await this.#verify(workspace, scope),
          rerun: this.reproduce ? await reproduce(workspace, scope, jobs) : undefined,
        };
      },
      { offline: this.offline, frozen: true, distrust: true },
    );
    const read = `Checked ${plural(stored.files, "file")} (${formatBytes(stored.bytes)}): ${stored.errors.length > 0 ? plural(stored.errors.length, "problem") : "all sound"}.`;
    const failed = rerun?.steps.find(({ outcome }) => outcome === "failed");
    const repeated =
      rerun &&
      (failed
        ? `Step "${failed.step}" does not repeat.`
        : rerun.errors.length > 0
          ? ""
          : `Ran ${plural(rerun.steps.length, "step")} again: all as pinned.`);
    const lines = [
      read,
      stored.absent.length > 0 && `Not on this machine: ${quotedList(stored.absent)}.`,
      repeated,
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

  async #verify(workspace: Workspace, scope: Scope): ReturnType<typeof verify> {
    const found = await forecast(workspace, scope);
    const result = await verify(workspace, found, this.names.length === 0);
    // Raw files and pins are checked on the way; code that does not load is for "status" to report.
    return {
      ...result,
      errors: [...errorsIn(found).filter(({ name }) => name === "ValidationError"), ...result.errors],
    };
  }
}
