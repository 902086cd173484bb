// `edata apply` makes a run the working tree's. Its pins go into the catalog first. The planner then says which files
// keep them from holding, and only those are put back, so an edit that means nothing to the run stays. No step runs.

import { chmodSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readIfExists, statIfExists } from "../../base/disk/files.ts";
import { unlessItFails } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { isCommitted } from "../../store/git.ts";
import { withLock } from "../../store/lock.ts";
import { writeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import { findResult } from "../lookups.ts";
import { GitIgnore } from "../outputs/gitignore.ts";
import { setAside } from "../outputs/set-aside.ts";
import { readSoundPin, recordOfPins, writePins } from "../pins.ts";
import { planOf, type StepPlan } from "../plan.ts";
import type { Reason } from "../reasons.ts";
import { build } from "../run/build.ts";
import { History, type Run, shortId } from "../runs.ts";
import { scopeOf } from "../scope.ts";
import { Workspace } from "../workspace.ts";

/** No file that a run keeps has a part in these. */
const NOT_OF_FILES: readonly Reason["type"][] = [
  "input",
  "waiting",
  "missing",
  "package",
  "program",
  "env",
  "read-env",
  "read-folder",
];

export interface Applied {
  /** The files that were put back. */
  files: string[];
  /** The steps of the run that are not up to date even so. */
  left: StepPlan[];
}

export async function apply(given: Workspace, run: Run): Promise<Applied> {
  const { project, task } = given;
  const history = new History(project);
  const runs = history.withUpstream(run);
  const names = runs.flatMap(({ made }) => made.recipe.outputs);
  for (const each of runs) await pin(given, each);

  const tried = new Set<string>();
  const files: string[] = [];
  for (;;) {
    await using workspace = new Workspace(project, task, { offline: true });
    const plans = await plansOf(workspace, names);
    // Where two steps ran with different versions of one file, the later step's stands.
    const wanted = runs
      .toReversed()
      .flatMap((each) => Object.entries(filesToPutBack(each, plans?.get(each.made.step))));
    const fresh = [...new Map(wanted)].filter(([name]) => !tried.has(name));
    if (fresh.length === 0) return { files, left: await putInPlace(workspace, names) };
    for (const [name] of fresh) tried.add(name);
    const copies = fresh
      .map(([name, hash]) => ({ name, path: resolve(project.root, name), copy: history.pathOf(name, hash) }))
      .filter(({ path, copy }) => !readIfExists(path)?.equals(readFileSync(copy)))
      .map((file) => ({ ...file, before: statIfExists(file.path) }));
    const unsaved = copies.filter(({ name, before }) => before && !isCommitted(project.root, name));
    const why = `Run ${shortId(run)} replaces ${quotedList(unsaved.map(({ name }) => name))}, which git does not have`;
    setAside(
      workspace,
      unsaved.map(({ path }) => path),
      why,
    );
    for (const { name, path, copy, before } of copies) {
      writeAtomic(path, readFileSync(copy), { durable: true });
      chmodSync(path, (before ?? statIfExists(copy))?.mode ?? 0o644);
      files.push(name);
    }
  }
}

async function pin(workspace: Workspace, { made, outputs }: Run): Promise<void> {
  const { project, task } = workspace;
  await withLock({ folder: project.paths.locks, subject: `step "${made.step}"`, task }, async () => {
    // With its record and its data in the cache, the result that gives way can come back.
    const pins = made.recipe.outputs.map((name) => readSoundPin(project, name));
    const earlier = recordOfPins(pins);
    if (earlier) writeRecord(project.paths.cache, earlier);
    for (const each of pins) if (each) await findResult(workspace, each);
    writePins(project, outputs.map(refOf), made);
  });
}

/** By step; `undefined` where today's catalog cannot make these datasets. */
async function plansOf(workspace: Workspace, names: string[]): Promise<Map<string, StepPlan> | undefined> {
  const whole = await unlessItFails(() => planOf(workspace, scopeOf(workspace, names)));
  return whole && new Map(whole.steps.map((plan) => [plan.step.name, plan]));
}

function filesToPutBack({ entries, files }: Run, plan: StepPlan | undefined): Run["files"] {
  if (!plan) return entries;
  if (plan.error) return { ...entries, ...files };
  const reasons = plan.reasons.filter(({ type }) => !NOT_OF_FILES.includes(type));
  const named = new Set(reasons.map((reason) => "file" in reason && reason.file));
  const wanted = Object.fromEntries(Object.entries(files).filter(([name]) => named.has(name)));
  return reasons.every((reason) => "file" in reason && getOwn(files, reason.file)) ? wanted : { ...entries, ...wanted };
}

/** Builds what needs no run, which puts the outputs at their paths. Gives the other steps. */
async function putInPlace(workspace: Workspace, names: string[]): Promise<StepPlan[]> {
  const { steps } = await planOf(workspace, scopeOf(workspace, names));
  const current = steps.filter(({ state }) => state === "current").map(({ step }) => step);
  for (const step of current) workspace.cache(GitIgnore).addOutputs(workspace, step);
  const targets = current.flatMap(({ outputs }) => outputs);
  const { errors } = await build(workspace, scopeOf(workspace, targets), { publish: "sinks" });
  if (errors[0]) throw errors[0];
  return steps.filter(({ state }) => state !== "current");
}
