import { basename } from "node:path";
import { entryNameOf } from "../../graph/step.ts";
import { folderAt, git } from "../../store/git.ts";
import { planOf } from "../plan.ts";
import { scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import type { DatasetVersion } from "./versions.ts";

const ENTRY_IN_LISTING =
  /^\d+ blob (?<blob>\w+)\t(?<path>(?:.*\/)?catalog\/(?<kind>transformers|datasources)\/[^/]+\.json)$/s;
const MARKED_PRIVATE = /"private"\s*:\s*true/;

/** Whether one of the versions is made from something that is private today, or was so at its revision. */
export async function anyIsPrivate(workspace: Workspace, versions: readonly DatasetVersion[]): Promise<boolean> {
  const pins = versions.flatMap(({ lineage }) => lineage?.pins ?? []);
  if (pins.some(({ metadata }) => metadata.private === true)) return true;
  const names = new Set(pins.map(({ metadata }) => metadata.dataset_name));
  const madeToday = [...names].filter((name) => workspace.graph.producerOf(name));
  const plan = await planOf(workspace, scopeOf(workspace, madeToday));
  if (madeToday.some((name) => plan.datasets.get(name)?.private ?? true)) return true;

  const byCommit = Map.groupBy(versions, ({ revision }) => revision?.commit);
  return [...byCommit].some(([commit, same]) => {
    const steps = same.flatMap(({ lineage }) => lineage?.steps ?? []).map(({ step }) => entryNameOf(step));
    return commit !== undefined && wasMarkedPrivate(workspace.project.root, commit, new Set(steps));
  });
}

/** Pins do not say that a step or its datasource is private, so the entries of that time are read. */
function wasMarkedPrivate(root: string, commit: string, steps: ReadonlySet<string>): boolean {
  const folder = folderAt(root, commit);
  const listing = git(root, [
    "--literal-pathspecs",
    "ls-tree",
    "-r",
    "-z",
    "--full-tree",
    commit,
    "--",
    `${folder}catalog`,
  ]);
  const entries = listing
    .toString()
    .split("\0")
    .map((line) => ENTRY_IN_LISTING.exec(line)?.groups)
    .filter((groups) => groups !== undefined)
    .map(({ blob = "", path = "", kind }) => ({
      blob,
      name: basename(path, ".json"),
      isStep: kind === "transformers",
    }));
  const textOf = (some: typeof entries): string =>
    git(root, ["cat-file", "--batch"], some.map(({ blob }) => `${blob}\n`).join("")).toString();
  const stepsText = textOf(entries.filter(({ isStep, name }) => isStep && steps.has(name)));
  const datasources = entries.filter(({ isStep, name }) => !isStep && stepsText.includes(JSON.stringify(name)));
  return MARKED_PRIVATE.test(stepsText + textOf(datasources));
}
