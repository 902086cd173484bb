import { namesIn } from "../../base/disk/files.ts";
import { isForbidden, toEasydataError } from "../../base/disk/system-errors.ts";
import { distinctErrors, type EasydataError, interrupted } from "../../base/errors.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import { Blocked } from "../interruptions.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildOptions } from "./options.ts";
import type { Maker } from "./run-step.ts";
import { type BuildState, Pass, type Resolved } from "./scheduler.ts";

/** How often one step may have the ground move under it before that is reported. */
const MOST_REPLANS = 1;

export interface BuildResult {
  /** Each after the steps that make its inputs. */
  steps: StepReport[];
  /** The targets that were made, each with the path of a sound copy unless only metadata was asked for. */
  datasets: Map<string, DatasetRef & { path: string | undefined }>;
  errors: EasydataError[];
}

/** Brings the targets up to date. Failures are in the result, beside all that did get done. */
export async function build(workspace: Workspace, scope: Scope, options: BuildOptions): Promise<BuildResult> {
  const result: BuildResult = { steps: [], datasets: new Map(), errors: [] };
  const fail = (error: unknown): void => void (error instanceof Blocked || result.errors.push(toEasydataError(error)));
  let maker: Promise<Maker> | undefined;
  const pushes: Promise<void>[] = [];
  const push = async (resolved: Resolved): Promise<void> => {
    await (await import("../maintain/share.ts")).pushResolved(workspace, resolved);
  };
  const state: BuildState = {
    reports: new Map(),
    ran: new Set(),
    failed: new Map(),
    maker: () => (maker ??= import("./run-step.ts").then(({ Maker }) => new Maker(workspace, options))),
    onResolved: (resolved) => void (options.push && !resolved.private && pushes.push(push(resolved).catch(fail))),
  };
  const replans = new Map<string, number>();
  workspace.task.emit({ type: "planned", steps: scope.steps.length });
  try {
    for (;;) {
      const pass = new Pass(workspace, options, state);
      await pass.start(scope);
      await Promise.all(
        scope.targets
          .map(async (name) => {
            const ref = await pass.resolved(name);
            result.datasets.set(name, { ...ref, path: options.metadataOnly ? undefined : await pass.materialise(ref) });
          })
          .map((done) => done.catch(fail)),
      );
      await pass.settled();
      const failed = [...state.reports.values()].some(({ outcome }) => outcome === "failed");
      const { step = "", cause } = pass.replan ?? {};
      const count = (replans.get(step) ?? 0) + (cause === undefined ? 0 : 1);
      if (!pass.replan || count > MOST_REPLANS || (failed && !options.keepGoing) || workspace.task.signal.aborted) {
        if (cause !== undefined) fail(cause);
        if (!options.metadataOnly) await publish(workspace, pass.refs, options.publish).catch(fail);
        break;
      }
      replans.set(step, count);
      result.datasets.clear();
      workspace.forgetCode();
      if (cause !== undefined)
        workspace.task.emit({
          type: "note",
          message: `Something that step "${step}" uses changed meanwhile; planning again`,
        });
    }
    await Promise.all(pushes);
  } finally {
    await (await maker?.catch(() => undefined))?.close();
  }
  result.steps = scope.steps.map(
    ({ name }) => state.reports.get(name) ?? { step: name, outcome: "skipped", reasons: [], outputs: [] },
  );
  const errors = [...result.steps.flatMap(({ error }) => error ?? []), ...result.errors];
  return { ...result, errors: workspace.task.signal.aborted ? [interrupted()] : distinctErrors(errors) };
}

/** Makes the named copies that were asked for, and brings those that exist in line with their pins. */
async function publish(
  workspace: Workspace,
  refs: ReadonlyMap<string, DatasetRef>,
  asked: readonly string[],
): Promise<void> {
  const { project, store, graph, task } = workspace;
  const existing = new Set(namesIn(project.paths.processed));
  const wanted = new Set(asked);
  for (const [name, ref] of refs) {
    const exists = existing.has(`${name}.dataset`);
    if (!exists && !wanted.has(name) && graph.producerOf(name)?.entry.suppress_output !== false) continue;
    try {
      const path = await store.findAndMend(ref);
      if (path) await store.publish(ref, path, { saved: !graph.producerOf(name) });
      else if (exists && graph.producerOf(name)) await store.withdraw(name);
    } catch (error) {
      if (!isForbidden(error)) throw error;
      task.emit({ type: "note", message: `"${name}" is not copied to data/processed, which is read-only` });
    }
  }
}
