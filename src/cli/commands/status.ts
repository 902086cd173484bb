import { Command, Option } from "clipanion";
import { type EasydataError, failure } from "../../base/errors.ts";
import { formatCount, formatDuration, plural, printable, quotedList } from "../../base/words.ts";
import { gonePins } from "../../engine/families.ts";
import { measuresOfPin } from "../../engine/logs.ts";
import { unusedPins } from "../../engine/maintain/all-pins.ts";
import { type FamilyPlan, outOfPlace, type Plan, planOf, type StepPlan } from "../../engine/plan.ts";
import { scopeOfNames } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { datasourcesOf } from "../../graph/step.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { questionOf } from "../idle.ts";
import { flags, parseParams } from "../options/flags.ts";
import { addToJobSummary } from "../report/github.ts";
import { EXIT_CODES, errorJson, exitCodeOf } from "../report/messages.ts";
import { errorsIn, gonePinLines, outOfPlaceLines, planLines, stateTinter, unusedPinLines } from "../report/plan.ts";
import { namesJson, planJson } from "../report/plan-json.ts";
import { summariseReasons } from "../report/reasons.ts";

const STATE_WIDTH = 8;

function sentenceOf({ steps, families }: Plan): string {
  const groups = Map.groupBy(steps, ({ state }) => state);
  const unknown = families.filter(({ family, waitsFor }) => family.error || waitsFor.length > 0).length;
  const aboutUnknown = unknown > 0 ? `The members of ${plural(unknown, "family", "families")} are not known yet.` : "";
  if (steps.length === 0) return aboutUnknown || "There are no steps.";
  if (groups.get("current")?.length === steps.length && unknown === 0)
    return `Everything is up to date (${plural(steps.length, "step")}).`;
  const counts = [...groups].map(([state, members]) => `${formatCount(members.length)} ${state}`);
  const aboutMissing = groups.has("missing") ? " What is missing is as pinned, and comes back when it is needed." : "";
  return `${plural(steps.length, "step")}: ${counts.join(", ")}.${aboutMissing} ${aboutUnknown}`.trimEnd();
}

/** A step that took longer than this is worth keeping, where only a package or a program has changed. */
const LONG_RUN_MS = 10 * 60_000;

function adviceOn({ project }: Workspace, { steps, datasets }: Plan): string[] {
  const usedNetwork = steps.filter(({ step }) => datasets.get(step.outputs[0] ?? "")?.pin?.made?.read?.network);
  const entries = [...new Set(usedNetwork.map(({ step }) => step.entryName))];
  const advice =
    entries.length === 0
      ? []
      : [
          `${quotedList(entries)} used the network, whose changes edata cannot see. "edata build --refresh" asks again.`,
        ];
  for (const { step, restorable, reasons } of steps) {
    const isTracked = (name: string): boolean => project.datasources.get(name)?.restore === true;
    if (restorable && reasons.some(({ type }) => type === "raw") && datasourcesOf(step).some(isTracked))
      advice.push(
        `The files of "${step.name}" are another version. "edata pull" puts back the pinned one; a build pins this one.`,
      );
  }
  const isForToolsAlone = ({ state, reasons }: StepPlan): boolean =>
    state === "stale" && reasons.every(({ type }) => type === "package" || type === "program" || type === "waiting");
  for (const { step } of steps.filter(isForToolsAlone)) {
    const took = measuresOfPin(project.paths, datasets, step)?.duration_ms ?? 0;
    if (took > LONG_RUN_MS)
      advice.push(
        `"${step.name}" took ${formatDuration(took)}. If the change cannot matter to it, "edata keep ${step.outputs[0]}" spares the run.`,
      );
  }
  return advice.map((line) => printable(line));
}

function notAsPinned({ graph }: Workspace, { step, reasons }: StepPlan): EasydataError {
  return failure("CHECK_FAILED", `Step "${step.name}" is not as pinned: ${summariseReasons(reasons)}`, {
    location: graph.locate(step, []),
    hint: 'Run "edata build", and commit the pins.',
  });
}

function neverBuilt({ graph }: Workspace, { family }: FamilyPlan): EasydataError {
  return failure("CHECK_FAILED", `Step "${family.name}" is not as pinned: none of its members has a pin`, {
    location: graph.locate({ entryName: family.name }, []),
    hint: 'Run "edata build", and commit the pins.',
  });
}

export default class StatusCommand extends EdataCommand {
  static override paths = [["status"]];
  static override usage = Command.Usage({
    details: `Runs no step, and writes nothing in the catalog. A step is "stale" when its recipe has changed, "new" when
      it has no pin, "waiting" when something upstream has to run first, and "missing" when it is as pinned but its
      data is not on this machine. A missing step passes --check, and so does a pin that no step makes any more.`,
    examples: [
      ["See what an edit has made stale", "$0 status"],
      ["In CI: fail if someone forgot to build", "$0 status --check"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  check = Option.Boolean("--check", false, { description: "Exit with 3 unless everything is as pinned" });
  members = Option.Boolean("--members", false, { description: "Show each member of a family, not one line for all" });
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(
      async (workspace) => {
        const memo =
          this.check || this.json ? undefined : workspace.memo<string>(questionOf("status", this.invocation.args));
        memo?.observe();
        const plan = await planOf(workspace, scopeOfNames(workspace, this.names, { params: parseParams(this) }));
        const unused = this.names.length === 0 ? unusedPins(workspace) : [];
        const gone = plan.families.flatMap(({ family }) => gonePins(workspace, family));
        const unbuilt = plan.families.filter(
          ({ family, waitsFor }) => waitsFor.length > 0 && family.members.length === 0,
        );
        const misplaced = await outOfPlace(workspace, plan);
        const faults = errorsIn(plan);
        const notCurrent = plan.steps.filter(({ state }) => state !== "current");
        const staleOrNew = notCurrent.filter(({ state }) => state === "stale" || state === "new");
        const sentence = sentenceOf(plan);
        // Without --check, a failed check such as an edited pin is only a warning. Code or a catalog that cannot be read
        // is always an error.
        const { warnings = [], errors = [] } = Object.groupBy(faults, (fault) =>
          !this.check && exitCodeOf(fault) === EXIT_CODES.CHECK_FAILED ? "warnings" : "errors",
        );
        for (const { message, location, hint } of warnings)
          workspace.task.emit({ type: "warning", message, location, hint });
        if (this.check) {
          errors.push(...staleOrNew.map((entry) => notAsPinned(workspace, entry)));
          errors.push(...unbuilt.map((entry) => neverBuilt(workspace, entry)));
          addToJobSummary("edata status", sentence, () => [
            ["Step", "State", "Why"],
            ...notCurrent.map(({ step, state, reasons, error }) => [
              step.name,
              state,
              error?.message ?? summariseReasons(reasons),
            ]),
          ]);
        }
        const tint = stateTinter();
        const text = (): string =>
          [
            ...planLines(plan, {
              isNotable: ({ state }) => state !== "current",
              label: (state) => tint(state, state.padEnd(STATE_WIDTH)),
              members: this.members,
            }),
            ...gonePinLines(gone),
            ...unusedPinLines(unused),
            ...outOfPlaceLines(misplaced),
            misplaced.length > 0 ? sentence.replace("Everything is", "The cache is") : sentence,
            ...adviceOn(workspace, plan),
          ].join("\n");
        if (memo && notCurrent.length + faults.length === 0) memo.keep(text());
        return {
          json: () => ({
            as_pinned: faults.length + staleOrNew.length + unbuilt.length === 0,
            ...planJson(plan, workspace.project),
            unused_pins: namesJson([...unused, ...gone]),
            out_of_place: misplaced,
            warnings: warnings.map(errorJson),
          }),
          text,
          errors,
        };
      },
      { byPinAlone: this.check },
    );
  }
}
