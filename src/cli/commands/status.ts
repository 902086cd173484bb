import { Command, Option } from "clipanion";
import { failure } from "../../base/errors.ts";
import { formatCount, plural } from "../../base/words.ts";
import { forecast, type StepForecast } from "../../engine/forecast.ts";
import { scopeOf, targetsOf } from "../../engine/scope.ts";
import { reportErrors } from "../build-report.ts";
import { EdataCommand, flags, type Outcome, parsePairs } from "../command.ts";
import { errorsIn, stateTinter, stepJson, stepLines } from "../forecast-report.ts";
import { addToJobSummary } from "../github.ts";
import { errorJson } from "../messages.ts";
import { summariseReasons } from "../reasons.ts";
import { print, printJson } from "../terminal.ts";

function sentenceOf(steps: readonly StepForecast[]): string {
  const groups = Map.groupBy(steps, ({ state }) => state);
  if (steps.length === 0) return "There are no steps.";
  if (groups.get("current")?.length === steps.length)
    return `Everything is up to date (${plural(steps.length, "step")}).`;
  const counts = [...groups].map(([state, members]) => `${formatCount(members.length)} ${state}`);
  const comfort = groups.has("missing") ? " What is missing is as pinned, and comes back when it is needed." : "";
  return `${plural(steps.length, "step")}: ${counts.join(", ")}.${comfort}`;
}

export default class StatusCommand extends EdataCommand {
  static override paths = [["status"]];
  static override usage = Command.Usage({
    details: `Runs no step, and writes nothing in the catalog. A step is "stale" when its recipe has changed, "new" when
      it has no pin, "waiting" when something upstream has to run first, and "missing" when it is as pinned but its
      data is not on this machine. A missing step passes --check.`,
    examples: [
      ["See what an edit has made stale", "$0 status"],
      ["In CI: fail if someone forgot to build", "$0 status --check"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  check = Option.Boolean("--check", false, { description: "Exit with 3 unless everything is as pinned" });
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const found = await forecast(
        workspace,
        scopeOf(workspace, targetsOf(workspace, this.names, parsePairs("--param", this.params))),
      );
      const errors = errorsIn(found);
      const notable = found.steps.filter(({ state }) => state !== "current");
      const causes = notable.filter(({ state }) => state === "stale" || state === "new");
      const sentence = sentenceOf(found.steps);
      if (this.json) {
        const datasets = [...found.datasets.values()].map(({ name, state, pin }) => ({
          name,
          state,
          id: pin?.id ?? null,
        }));
        printJson({
          ok: errors.length + causes.length === 0,
          steps: found.steps.map(stepJson),
          datasets,
          errors: errors.map(errorJson),
        });
      } else {
        const tint = stateTinter();
        print(
          [...notable.flatMap((entry) => stepLines(tint(entry.state, entry.state.padEnd(8)), entry)), sentence].join(
            "\n",
          ),
        );
      }
      // Without --check an edited pin is a finding like any other; code or a catalog that cannot be read is an error.
      if (!this.check) return reportErrors(errors) === 3 ? 0 : errors.length > 0 ? 2 : 0;
      addToJobSummary("edata status", sentence, () => [
        ["Step", "State", "Why"],
        ...notable.map(({ step, state, reasons, error }) => [
          step.name,
          state,
          error?.message ?? summariseReasons(reasons),
        ]),
      ]);
      const failures = causes.map(({ step, reasons }) =>
        failure("CHECK_FAILED", `Step "${step.name}" is not as pinned: ${summariseReasons(reasons)}`, {
          location: workspace.graph.locate(step, []),
          hint: 'Run "edata build", and commit the pins.',
        }),
      );
      return reportErrors([...errors, ...failures]);
    });
  }
}
