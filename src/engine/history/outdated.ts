// A commit can hold a pin that its own code and settings would not give: one member was rebuilt and the others were
// not, or a value was dropped from a sweep. Only the planner can tell. So the revision's catalog and code are written to
// a scratch folder and planned there, by the pins alone. No step runs.

import { join } from "node:path";
import { discard, temporaryPath, writeNewFile } from "../../base/disk/atomic.ts";
import { EasydataError } from "../../base/errors.ts";
import { projectAt } from "../../catalog/project.ts";
import type { Step } from "../../graph/step.ts";
import { smallFilesAt } from "../../store/git.ts";
import type { SoundPin } from "../pins.ts";
import { planOf } from "../plan.ts";
import type { Reason } from "../reasons.ts";
import { scopeOf } from "../scope.ts";
import { Workspace } from "../workspace.ts";

/** What it may take to tell what a step is, beside the files that its pin names. */
const CODE_OR_ENTRY = /\.(?:py|[cm]?[jt]sx?|ya?ml|toml)$|^catalog\/(?!datasets\/)|^[^/]+\.json$|\/[jt]sconfig\.json$/;
/** Packages, raw data and this machine's variables are as they are today, and so say nothing of a revision. */
const OF_THE_ENTRY: readonly Reason["type"][] = ["kwargs", "transformations", "inputs", "seed", "read-options"];

export interface Outdated {
  /** The files that have changed since the dataset, or something that it is made from, was built. */
  changed: string[];
  /** Whether a bare build would have made it. */
  isListed: boolean;
}

/** For each of the pins that is outdated at the commit, how. `pins` are with all that they are made from. */
export async function outdatedAt(
  { project: today, task }: Workspace,
  commit: string,
  pins: readonly SoundPin[],
): Promise<Map<string, Outdated>> {
  const names = [...new Set(pins.flatMap(({ made, metadata }) => (made ? metadata.dataset_name : [])))];
  const named = new Set(
    pins.flatMap(({ made, metadata }) => {
      const { recipe, read } = made ?? {};
      const code = recipe?.transformations.map((each) => each.code) ?? [];
      const facts = [...code, recipe?.files, recipe?.keys, read?.files, read?.modules];
      const outputs = recipe?.outputs ?? [metadata.dataset_name];
      return [
        ...outputs.map((name) => `catalog/datasets/${name}.json`),
        ...facts.flatMap((some) => Object.keys(some ?? {})),
      ];
    }),
  );
  const files = smallFilesAt(today.root, commit, (name) => named.has(name) || CODE_OR_ENTRY.test(name));
  const root = temporaryPath(today.paths.scratch);
  const outdated = new Map<string, Outdated>();
  try {
    for (const [name, content] of files) writeNewFile(join(root, name), content);
    const then = projectAt(root);
    const paths = {
      ...then.paths,
      index: join(root, ".index"),
      scratch: today.paths.scratch,
      cache: today.paths.cache,
    };
    const silent = { signal: task.signal, emit: () => {} };
    const options = { offline: true, frozen: true, byPinAlone: true };
    await using workspace = new Workspace({ ...then, paths }, silent, options);
    const { graph } = workspace;
    const listed = new Set(graph.datasets);
    const stillMade = names.filter((name) => graph.producerOf(name));
    for (const name of new Set(names).difference(new Set(stillMade)))
      outdated.set(name, { changed: ["the catalog"], isListed: false });
    const changeIn = (step: Step, reason: Reason): string[] => {
      if ("file" in reason) return files.has(reason.file) ? [reason.file] : [];
      if (reason.type === "input") return [reason.dataset];
      return OF_THE_ENTRY.includes(reason.type) ? [`step ${step.entryName}`] : [];
    };
    for (const { step, reasons } of (await planOf(workspace, scopeOf(workspace, stillMade))).steps) {
      const upstream = step.inputs.flatMap((name) => outdated.get(name)?.changed ?? []);
      const changed = [...new Set([...reasons.flatMap((reason) => changeIn(step, reason)), ...upstream])];
      for (const name of changed.length > 0 ? step.outputs : [])
        outdated.set(name, { changed, isListed: listed.has(name) });
    }
  } catch (error) {
    // History cannot be corrected. Where its catalog makes no sense, nothing is known to be outdated.
    if (!(error instanceof EasydataError) || error.code === "INTERRUPTED") throw error;
  } finally {
    discard(root);
  }
  return outdated;
}
