import type { Hash } from "../../../../../base/hash.ts";
import type { InspectContext } from "../../../../kind.ts";
import { Summaries } from "../summaries.ts";
import type { ModuleSummary } from "../summary.ts";
import type { Modules } from "./modules.ts";
import { type PythonFile, pythonFiles } from "./python-files.ts";
import type { Reach } from "./reach.ts";

/** Where the code can load modules that it does not name, takes in every file of the project, and gives their hashes. */
export async function takeUnnamedFiles(
  context: InspectContext,
  modules: Modules,
  reach: Reach,
): Promise<Map<string, Hash>> {
  const hashes = new Map<string, Hash>();
  const { reflection } = reach;
  if (!reflection.has("any-module") && !reflection.has("search-path")) return hashes;
  const files = pythonFiles(context.project, modules.roots);
  if (!reflection.has("any-module") && !mayFindOthers(files, reach)) return hashes;

  for (const { file, module: name } of files) {
    const module = name ? await modules.get(name) : undefined;
    if (module?.file === file) reach.takeWhole(module);
  }
  await reach.settle();
  for (const { file } of files) {
    const summary = (await context.cache(Summaries).of(file))?.summary;
    if (summary) hashes.set(file, hashOfAllThatIsSeen(summary, reach));
  }
  return hashes;
}

function hashOfAllThatIsSeen(summary: ModuleSummary, { reflection }: Reach): Hash {
  if (reflection.has("source")) return summary.text;
  return reflection.has("docstrings") ? summary.documented : summary.whole;
}

/** Whether a change to `sys.path` could make one of the code's imports find a file that it would not find otherwise. */
function mayFindOthers(files: PythonFile[], reach: Reach): boolean {
  const loaded = [...reach.loaded.keys()];
  const isLoaded = ({ file }: PythonFile): boolean => loaded.some((module) => module.file === file);
  const hasImportedName = ({ module }: PythonFile): boolean =>
    module.split(".").some((part) => reach.foreign.has(part)) ||
    loaded.some(({ name }) => `.${module}`.endsWith(`.${name}`));
  return files.some((file) => !isLoaded(file) && hasImportedName(file));
}
