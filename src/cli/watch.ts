import { setTimeout as sleep } from "node:timers/promises";
import { toEasydataError } from "../base/disk/system-errors.ts";
import { openProject } from "../catalog/project.ts";
import { provenanceOf } from "../engine/decide.ts";
import { inspectStep } from "../engine/inspect.ts";
import { withKnownMembers } from "../engine/plan.ts";
import type { Scope } from "../engine/scope.ts";
import { Workspace } from "../engine/workspace.ts";
import type { Step } from "../graph/step.ts";
import { formatMessage, present, type Result } from "./report/messages.ts";
import { writeErr } from "./terminal.ts";

const LEAST_PAUSE_MS = 150;
/** Looking takes at most about one part in this many of a core. */
const PAUSE_FACTOR = 10;

/**
 * All that a build would depend on, as text. Looking at the recipes themselves sees exactly the files that matter,
 * wherever they are, on network disks too, and never the build's own writes.
 */
async function look(scopeIn: (workspace: Workspace) => Scope, signal: AbortSignal): Promise<string> {
  const words = (error: unknown): string => formatMessage("error", toEasydataError(error));
  try {
    await using workspace = new Workspace(openProject(), { emit() {}, signal });
    const { steps, saved } = await withKnownMembers(workspace, scopeIn(workspace));
    const lines = [JSON.stringify(workspace.project.config), ...[...saved.values()].map(({ id }) => id)];
    for (const step of steps) {
      lines.push(JSON.stringify(step.entry), await describeStep(workspace, step).catch(words));
    }
    return lines.join("\n");
  } catch (error) {
    return words(error);
  }
}

/** A step's recipe without its inputs, what it read, and whether a pin of it was edited. */
async function describeStep(workspace: Workspace, step: Step): Promise<string> {
  const inspected = await inspectStep(workspace, step);
  const { recipeHash, read, localChanges } = provenanceOf(inspected, [], workspace.project.algorithm);
  return `${recipeHash} ${JSON.stringify([read, localChanges])} ${inspected.pins.some((pin) => pin?.edited)}`;
}

/** Builds, and builds again after every change, until it is interrupted. */
export async function watch(
  job: { scopeIn(workspace: Workspace): Scope; build(): Promise<Result> },
  signal: AbortSignal,
): Promise<void> {
  let built: string | undefined;
  while (!signal.aborted) {
    const started = performance.now();
    const seen = await look(job.scopeIn, signal);
    const pause = Math.max(LEAST_PAUSE_MS, (performance.now() - started) * PAUSE_FACTOR);
    if (seen === built) {
      await sleep(Math.min(pause, 2000), undefined, { signal }).catch(() => undefined);
      continue;
    }
    built = seen;
    present(await job.build().catch((error: unknown) => ({ errors: [toEasydataError(error)] })), false);
    if (!signal.aborted) writeErr("Watching for changes. Ctrl-C stops.\n");
  }
}
