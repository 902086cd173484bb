import { Command, Option } from "clipanion";
import { distinctErrors, type EasydataError } from "../../base/errors.ts";
import { formatCount } from "../../base/words.ts";
import { type Combination, tryAll } from "../../engine/experiments/try.ts";
import { type DatasetVersion, type Subject, versionOfRun } from "../../engine/history/versions.ts";
import { History } from "../../engine/runs.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { executorFlags, executorFor } from "../options/executor.ts";
import {
  atMostOne,
  parseJobs,
  parsePairs,
  parseResources,
  resourcesFlag,
  splitValues,
  usageError,
} from "../options/flags.ts";
import { TableCommand } from "./compare.ts";

const MOST_WITHOUT_ASKING = 1000;
const MOST_COMBINATIONS = 100_000;
/** How many trials go on at once where their steps run elsewhere. Each has a copy of the project's code. */
const AT_ONCE_ELSEWHERE = 100;

export default class TryCommand extends TableCommand {
  static override paths = [["try"]];
  static override usage = Command.Usage({
    details: `Builds a dataset for every combination of the values, side by side, and prints the table of "edata compare".
      No entry, pin, settings file or output changes, and no script needs to. What was tried before does not run again.
      "edata apply RUN" keeps one of them.`,
    examples: [
      ["Which depth is best?", "$0 try metrics --set params.yaml:depth=2,4,8 --max accuracy"],
      [
        "A grid of two kwargs, on a cluster",
        "$0 try metrics --set fit.rate=0.1,0.01 --set 'fit.layers=[8],[64,32]' --slurm",
      ],
    ],
  });

  settings = Option.Array("--set", [], { description: "KEY=A,B: the values to try, as JSON where they parse" });
  yes = Option.Boolean("--yes", false, {
    description: `Go on with more than ${formatCount(MOST_WITHOUT_ASKING)} combinations`,
  });
  resources = resourcesFlag();
  queue = executorFlags.queue();
  queueWait = executorFlags.queueWait();
  slurm = executorFlags.slurm();

  protected async versions(
    workspace: Workspace,
    subject: Subject,
  ): Promise<{ versions: DatasetVersion[]; errors: EasydataError[] }> {
    atMostOne({ "--offline": this.offline, "--queue": this.queue });
    atMostOne({ "--slurm": this.slurm, "--queue": this.queue });
    const jobs = parseJobs(this.jobs);
    const isElsewhere = this.slurm || this.queue !== undefined;
    const trials = await tryAll(workspace, subject, {
      combinations: this.#combinations(),
      jobs: isElsewhere && jobs ? Math.min(jobs, navigator.hardwareConcurrency) : jobs,
      resources: parseResources(this.resources),
      atOnce: isElsewhere ? (jobs ?? AT_ONCE_ELSEWHERE) : undefined,
      executorFor: (mirror, scope) => executorFor(mirror, scope, { ...this, jobs }),
    });
    const history = new History(workspace.project);
    const versions: DatasetVersion[] = [];
    for (const { combination: tried, runs, errors } of trials) {
      for (const [dataset, key] of runs) {
        const run = history.get(key);
        if (run) versions.push({ ...(await versionOfRun(workspace, history, { run, dataset, subject })), tried });
      }
      const failure = errors[0]?.message.split("\n")[0];
      const nothing = { revision: undefined, pin: undefined, lineage: undefined, path: undefined };
      if (failure !== undefined) versions.push({ dataset: subject.name, params: {}, ...nothing, tried, failure });
    }
    return { versions, errors: distinctErrors(trials.flatMap(({ errors }) => errors)) };
  }

  /** The last setting varies fastest. */
  #combinations(): Combination[] {
    const lists = Object.entries(parsePairs("--set", this.settings)).map(
      ([key, text]) => [key, [...new Set(splitValues(text))]] as const,
    );
    if (lists.length === 0 || lists.some(([, values]) => values.length === 0))
      throw usageError("There is nothing to try", "Give each setting its values, as in --set params.yaml:depth=2,4,8.");
    const count = lists.reduce((product, [, values]) => product * values.length, 1);
    if (count > (this.yes ? MOST_COMBINATIONS : MOST_WITHOUT_ASKING)) {
      const hint =
        count > MOST_COMBINATIONS ? `The limit is ${formatCount(MOST_COMBINATIONS)}.` : "Add --yes to try them all.";
      throw usageError(`That makes ${formatCount(count)} combinations`, hint);
    }
    let all: Combination[] = [{}];
    for (const [key, values] of lists) all = all.flatMap((some) => values.map((json) => ({ ...some, [key]: json })));
    return all;
  }
}
