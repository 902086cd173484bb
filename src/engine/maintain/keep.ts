// `edata keep`: a person says that a result is still good, though its recipe or something that it used has changed. The
// pin moves to today's recipe with no run. The ids stay, so nothing downstream is touched. Nobody has checked the claim,
// so the pin says that it was kept, and no shared cache is told that the new recipe gives this result.

import { type EasydataError, failure } from "../../base/errors.ts";
import type { Step } from "../../graph/step.ts";
import { vouchFor } from "../../observe/check.ts";
import { withLock } from "../../store/lock.ts";
import { writeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import { provenanceOf } from "../decide.ts";
import { inspectStep } from "../inspect.ts";
import { readSoundPin, recordOfPins, writePins } from "../pins.ts";
import { planOf, type StepPlan } from "../plan.ts";
import type { Reason } from "../reasons.ts";
import type { Scope } from "../scope.ts";
import { rememberSecrets } from "../secrets.ts";
import type { Workspace } from "../workspace.ts";

/** A step whose pins have moved, and what had changed. */
export interface Kept {
  step: string;
  reasons: Reason[];
}

/** An old result cannot stand for a step that makes other datasets, or that describes them otherwise. */
const NOT_KEEPABLE: readonly Reason["type"][] = [
  "new",
  "outputs",
  "paths",
  "metadata",
  "source-metadata",
  "hash-algorithm",
];

/** Keeps the results of the stale steps that make the scope's targets. If one cannot be kept, none is. */
export async function keep(workspace: Workspace, scope: Scope): Promise<Kept[]> {
  const { graph, project, task } = workspace;
  const { steps } = await planOf(workspace, scope);
  const asked = new Set(scope.targets.map((name) => graph.producerOf(name)));
  /** The steps whose pinned outputs are still what they stand for, once these have been kept. */
  const settled = new Set<Step | undefined>([undefined]);
  const kept: StepPlan[] = [];
  for (const plan of steps) {
    const { step, reasons, error } = plan;
    const changes = reasons.filter(({ type }) => type !== "waiting" && type !== "missing");
    const unsettled = step.inputs.find((name) => !settled.has(graph.producerOf(name)));
    if (asked.has(step)) {
      if (error) throw error;
      refuseToKeep(workspace, step, { changes, unsettled });
      if (changes.length > 0) kept.push({ ...plan, reasons: changes });
    }
    if (asked.has(step) || (!error && changes.length === 0 && unsettled === undefined)) settled.add(step);
  }
  for (const { step } of kept) {
    await withLock({ folder: project.paths.locks, subject: `step "${step.name}"`, task }, () =>
      movePins(workspace, step),
    );
  }
  return kept.map(({ step, reasons }) => ({ step: step.name, reasons }));
}

function refuseToKeep(
  { graph }: Workspace,
  step: Step,
  { changes, unsettled }: { changes: readonly Reason[]; unsettled: string | undefined },
): void {
  const refusal = (why: string, hint: string): EasydataError =>
    failure("BAD_USAGE", `Cannot keep the result of step "${step.name}": ${why}`, {
      location: graph.locate(step, []),
      hint,
    });
  if (unsettled !== undefined) {
    throw refusal(`its input "${unsettled}" is not up to date`, `Build "${unsettled}" first, or keep it too.`);
  }
  const type = changes.find((reason) => NOT_KEEPABLE.includes(reason.type))?.type;
  if (type === "new") throw refusal("it has none", 'Run "edata build".');
  if (type !== undefined) {
    throw refusal(
      "the names, paths, descriptions or hashes of its outputs have changed",
      'Undo that edit, keep the result, and then make the edit again. "edata status" names it.',
    );
  }
}

async function movePins(workspace: Workspace, step: Step): Promise<void> {
  const { project } = workspace;
  const inspected = await inspectStep(workspace, step);
  const earlier = recordOfPins(inspected.pins);
  const inputIds = step.inputs.flatMap((name) => readSoundPin(project, name)?.id ?? []);
  if (!earlier || inputIds.length < step.inputs.length) {
    throw failure("BAD_USAGE", `Cannot keep the result of step "${step.name}": its pins are not all of one run`, {
      hint: 'Run "edata build".',
    });
  }
  const today = provenanceOf(inspected, inputIds, project.algorithm);
  const { outputs, guessed } = earlier;
  // With the earlier record, undoing the edit brings the earlier pin back.
  writeRecord(project.paths.cache, earlier);
  writeRecord(project.paths.cache, { recipe: today.recipeHash, outputs, guessed, read: today.read, kept: true });
  if (inspected.observed) {
    await vouchFor(workspace, inspected.observed, {
      transformations: today.recipe.transformations,
      outputs,
      read: today.read,
    });
  }
  for (const metadata of outputs) workspace.store.markSaved(refOf(metadata));
  rememberSecrets(workspace, inspected.secrets, { recipe: today.recipeHash, outputs });
  writePins(project, outputs.map(refOf), { ...today, guessed, kept: true });
}
