import { Command, Option } from "clipanion";
import { readTextIfExists } from "../../base/disk/files.ts";
import { NotFoundError } from "../../base/errors.ts";
import { printable, quotedList } from "../../base/words.ts";
import { logOf, type Measures, measuresOf, StepLog } from "../../engine/logs.ts";
import { recordOfPins } from "../../engine/pins.ts";
import { planOf } from "../../engine/plan.ts";
import { History, resultOfRun } from "../../engine/runs.ts";
import { scopeOf } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { entryNameOf } from "../../graph/step.ts";
import { withLock } from "../../store/lock.ts";
import type { RecipeRecord } from "../../store/records.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parsePairs } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";
import { inert, writeOut } from "../terminal.ts";
import { outputOf } from "./debug.ts";

const FOLLOW_EVERY_MS = 200;

interface Log {
  step: string;
  /** `null` if the run printed nothing. */
  text: string | null;
  /** `null` for a run that gave no result. */
  measures: Measures | null;
}

export default class LogCommand extends EdataCommand {
  static override paths = [["log"]];
  static override usage = Command.Usage({
    details: `Prints what a step printed in the run that made its present result. If the step is not up to date, and its
      last run failed or is still going on, it prints the log of that run. STEP may also be a dataset.`,
    examples: [
      ["Watch a build that runs in another terminal", "$0 log train --follow"],
      ["What did that experiment print?", "$0 log train --run 7f3a91c"],
    ],
  });

  step = Option.String({ name: "STEP" });
  runId = Option.String("--run", { description: 'RUN: the log in this run, as "edata compare --runs" names it' });
  follow = Option.Boolean("--follow", false, { description: "While the step is running, print each new line" });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    atMostOne({ "--follow": this.follow, "--run or --json": this.runId !== undefined || this.json });
    return this.withWorkspace(async (workspace) => {
      const log = await (this.runId === undefined ? this.#today(workspace) : this.#ofRun(workspace, this.runId));
      if (!log) return {};
      const { step, text, measures } = log;
      if (text === null) workspace.task.emit({ type: "note", message: `Step "${step}" printed nothing` });
      return { json: () => ({ step, log: text, run: measures }), text: () => shown(text ?? "").replace(/\n$/, "") };
    });
  }

  #ofRun(workspace: Workspace, id: string): Log {
    const history = new History(workspace.project);
    const runs = history.withUpstream(history.find(id));
    const named = runs.filter(({ made }) =>
      [made.step, entryNameOf(made.step), ...made.recipe.outputs].includes(this.step),
    );
    if (named[0] && named.length === 1) return logOfResult(workspace, named[0].made.step, resultOfRun(named[0]));
    const steps = (named.length > 0 ? named : runs).map(({ made }) => made.step);
    throw new NotFoundError(`Run ${id} has no one step "${this.step}"`, { hint: `Name one of ${quotedList(steps)}.` });
  }

  /** Gives nothing if it has followed a run to its end. */
  async #today(workspace: Workspace): Promise<Log | undefined> {
    const { project, graph, task } = workspace;
    const output = outputOf(workspace, this.step, parsePairs("--param", this.params));
    const scope = scopeOf(workspace, [output]);
    const { name = this.step, outputs = [] } = graph.producerOf(output) ?? {};
    const latest = new StepLog(project.paths, name);
    if (this.follow && (await follow(workspace, name, latest))) return undefined;
    const { datasets } = await planOf(workspace, scope);
    const { state } = datasets.get(output) ?? {};
    if (latest.isUnfinished) {
      const message = `The last run of step "${name}" has given no result. Its log is ${shownPath(latest.path)}`;
      task.emit({ type: "note", message });
      if (state !== "current") return { step: name, text: readTextIfExists(latest.path) ?? null, measures: null };
    }
    return logOfResult(workspace, name, recordOfPins(outputs.map((each) => datasets.get(each)?.pin)));
  }
}

function shown(text: string): string {
  return printable(Bun.stripANSI(text), { keepLines: true });
}

function logOfResult({ project }: Workspace, step: string, result: RecipeRecord | undefined): Log {
  const measures = measuresOf(project.paths, result);
  if (result && measures) return { step, text: readTextIfExists(logOf(project.paths, result)) ?? null, measures };
  const why = result ? "its result was not made by a run in this checkout" : "it has not run yet";
  throw new NotFoundError(`There is no log of step "${step}": ${why}`, {
    hint: result ? '"edata build --rerun" runs a step again.' : 'Run "edata build".',
  });
}

/** Prints a log as it grows, for as long as a build has the step's lock. Returns whether there was anything. */
async function follow({ project, task }: Workspace, step: string, log: StepLog): Promise<boolean> {
  const lock = { folder: project.paths.locks, subject: `step "${step}"`, task: { ...task, emit: () => {} } };
  const ended = withLock(lock, () => true);
  let printed = 0;
  for (let hasEnded = false; !hasEnded; ) {
    hasEnded = await Promise.race([ended, Bun.sleep(FOLLOW_EVERY_MS).then(() => false)]);
    // Until a run's first line, the file is an earlier run's.
    if (printed === 0 && !log.isUnfinished) continue;
    const bytes = await Bun.file(log.path).slice(printed).bytes();
    const lines = bytes.subarray(0, bytes.lastIndexOf(0x0a) + 1);
    writeOut(inert(shown(new TextDecoder().decode(lines))));
    printed += lines.length;
  }
  return printed > 0;
}
