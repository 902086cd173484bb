import { Command, Option } from "clipanion";
import { failure } from "../../base/errors.ts";
import { unlessEmpty } from "../../base/json.ts";
import type { MachineLimits } from "../../engine/executors/resources.ts";
import type { InspectedStep } from "../../engine/inspect.ts";
import type { BuildOptions } from "../../engine/run/scheduler.ts";
import { type Scope, scopeOfNames } from "../../engine/scope.ts";
import { requireRemote, type Workspace } from "../../engine/workspace.ts";
import type { Step } from "../../graph/step.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { idleSentence, questionOf } from "../idle.ts";
import { executorFlags, executorFor } from "../options/executor.ts";
import { atMostOne, flags, parseJobs, parseParams, parseResources, resourcesFlag } from "../options/flags.ts";
import { buildResult } from "../report/build.ts";
import type { Result } from "../report/messages.ts";
import { shows } from "../terminal.ts";

export default class BuildCommand extends EdataCommand {
  static override paths = [["build"]];
  static override usage = Command.Usage({
    details: `Runs the steps whose recipes have changed, and rebuilds what is missing. The named datasets are put in
      data/processed. With no names it brings every dataset up to date, and puts the sinks there.`,
    examples: [
      ["Build everything", "$0 build"],
      ["In CI: fail unless the results are the pinned ones", "$0 build --frozen"],
      ["Ask the databases and services again", "$0 build --refresh"],
      ["Rebuild one dataset whenever its code or data changes", "$0 build train --watch"],
      ["On a cluster, with up to 500 jobs in the queue", "$0 build --slurm -j 500"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  jobs = flags.jobs();
  resources = resourcesFlag();
  frozen = flags.frozen();
  accept = flags.accept();
  exhaustive = flags.exhaustive();
  rerun = Option.Boolean("--rerun", false, {
    description: "Run the named datasets' steps again, and no others; another result moves the pin",
  });
  refresh = Option.Boolean("--refresh", false, {
    description: "The same for every step that used the network, and download each URL again",
  });
  dryRun = flags.dryRun();
  keepGoing = Option.Boolean("-k,--keep-going", false, {
    description: "After a failure, build what does not depend on it",
  });
  watch = Option.Boolean("--watch", false, { description: "Build again after every change" });
  push = Option.Boolean("--push", false, { description: "Upload each result to the shared cache" });
  queue = executorFlags.queue();
  queueWait = executorFlags.queueWait();
  slurm = executorFlags.slurm();
  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    atMostOne({ "--frozen": this.frozen, "--accept": this.accept });
    atMostOne({ "--watch": this.watch, "--dry-run": this.dryRun });
    atMostOne({ "--watch": this.watch, "--json": this.json });
    atMostOne({ "--offline": this.offline, "--queue": this.queue });
    atMostOne({ "--slurm": this.slurm, "--queue": this.queue });
    atMostOne({ "--watch": this.watch, "--rerun or --refresh": this.rerun || this.refresh });
    atMostOne({ "--refresh": this.refresh, "--offline or --frozen": this.offline || this.frozen });
    if (this.rerun && this.names.length === 0) {
      throw failure("BAD_USAGE", "--rerun needs the name of a dataset", {
        hint: "To run every step again, use --exhaustive.",
      });
    }
    const limits = { jobs: parseJobs(this.jobs), resources: parseResources(this.resources) };
    const params = parseParams(this);
    const scopeIn = (workspace: Workspace): Scope => scopeOfNames(workspace, this.names, { params });
    if (this.dryRun)
      return this.withWorkspace((workspace) => this.#dryRun(workspace, scopeIn(workspace), limits), this);
    if (!this.watch) return this.#build(scopeIn, limits);
    const { watch } = await import("../watch.ts");
    const runners = new (await import("../../engine/executors/runners.ts")).Runners();
    const build = (): Promise<Result> => this.#build(scopeIn, { ...limits, runners });
    await watch({ scopeIn, build }, this.invocation.reporter.signal).finally(() => runners.close());
    return "stopped";
  }

  async #dryRun(workspace: Workspace, scope: Scope, limits: MachineLimits): Promise<Result> {
    const { dryRun } = await import("../report/dry-run.ts");
    const { requireGpus } = await import("../../engine/executors/executor.ts");
    const { accept, exhaustive } = this;
    // Slurm or the queue is asked only about a step that needs GPUs.
    const requireGpusOf = async (step: InspectedStep): Promise<void> => {
      const executor = await executorFor(workspace, scope, { ...this, jobs: limits.jobs });
      await requireGpus(step, { ...limits, executor }).finally(() => executor?.close());
    };
    return dryRun(workspace, scope, {
      accept,
      exhaustive,
      sparesPrivate: this.frozen && this.names.length === 0,
      rerun: this.#toRerun(workspace, scope),
      requireGpus: requireGpusOf,
    });
  }

  async #build(
    scopeIn: (workspace: Workspace) => Scope,
    limits: MachineLimits & Pick<BuildOptions, "runners">,
  ): Promise<Result> {
    const startedAt = performance.now();
    const { accept, exhaustive, keepGoing, push, queue, slurm, watch, json } = this;
    const result = await this.withWorkspace(async (workspace) => {
      // A memo holds no more than one sentence, and so cannot stand in for a build that does or says more.
      const isPlain = !(
        exhaustive ||
        this.rerun ||
        this.refresh ||
        push ||
        queue !== undefined ||
        slurm ||
        watch ||
        json ||
        shows("debug")
      );
      const memo = isPlain ? workspace.memo<string>(questionOf("build", this.invocation.args)) : undefined;
      memo?.observe();
      if (this.refresh) await (await import("./fetch.ts")).updateDownloads(workspace, scopeIn(workspace));
      const scope = scopeIn(workspace);
      const publish = this.names.length > 0 ? "targets" : "sinks";
      if (push) await requireRemote(workspace, "--push", { toWrite: true });
      const executor = await executorFor(workspace, scope, { ...this, jobs: limits.jobs });
      // With --slurm, -j counts jobs in the queue, which may be far more than this machine could run.
      const jobs = slurm && limits.jobs ? Math.min(limits.jobs, navigator.hardwareConcurrency) : limits.jobs;
      const options: BuildOptions = {
        ...limits,
        jobs,
        accept,
        exhaustive,
        sparesPrivate: this.frozen && this.names.length === 0,
        rerun: this.#toRerun(workspace, scope),
        keepGoing,
        push,
        publish,
        executor,
      };
      const { build } = await import("../../engine/run/build.ts");
      const built = await build(workspace, scope, options);
      if (built.errors.length === 0) memo?.keep(idleSentence(built.steps.length));
      return built;
    }, this);
    return buildResult(result, startedAt);
  }

  #toRerun({ graph }: Workspace, { targets }: Scope): BuildOptions["rerun"] {
    const named = new Set(this.rerun ? targets : []);
    // The members of a family may be known only as the build goes on.
    const families =
      this.rerun && !unlessEmpty(parseParams(this)) ? this.names.map((name) => graph.familyOf(name)?.name) : [];
    const isNamed = ({ outputs, entryName }: Step): boolean =>
      outputs.some((name) => named.has(name)) || families.includes(entryName);
    return ({ step, read }) => isNamed(step) || (this.refresh && read?.network === true);
  }
}
