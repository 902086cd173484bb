// A file that is absent is usually data that this machine has not been given. One that git once held is known to be
// deleted, for everyone.
import { Observations } from "../base/disk/observations.ts";
import type { Project } from "../catalog/project.ts";
import { pathTest } from "../graph/families/match-files.ts";
import type { Step } from "../graph/step.ts";
import { deletedFiles } from "../store/git.ts";
import type { Workspace } from "./workspace.ts";

/** Asks git once for a whole inspection, and only when something is absent. */
class DeletedFiles {
  /** The patterns of families that have been looked for among the names. */
  readonly patterns = new Set<string>();
  readonly names: ReadonlySet<string>;

  constructor({ root }: Project) {
    this.names = new Set(deletedFiles(root));
  }
}

function askGit(workspace: Workspace): DeletedFiles {
  Observations.incomplete();
  return workspace.cache(DeletedFiles);
}

/** For an absent file, by its path from the project's root. */
export function isDeletedInGit(workspace: Workspace, name: string): boolean {
  return askGit(workspace).names.has(name);
}

/** Warns once for a family whose pins stand in for files that have been deleted. */
export function warnOfDeletedMembers(workspace: Workspace, step: Step): void {
  const { project, graph, task } = workspace;
  const { absent = [], entry } = graph.families.get(step.entryName) ?? {};
  for (const param of Object.values(entry?.params ?? {})) {
    const pattern = Array.isArray(param) ? undefined : param.files;
    if (pattern === undefined || !absent.includes(pattern)) continue;
    const { names, patterns } = askGit(workspace);
    if (patterns.has(pattern)) continue;
    patterns.add(pattern);
    if (!names.values().some(pathTest(project, pattern))) continue;
    task.emit({
      type: "warning",
      message: `No file fits ${pattern}, since those in git were deleted. The members of "${step.entryName}" are what the pins say`,
      location: graph.locate(step, ["params"]),
      hint: "Put the files back, correct the pattern, or remove the step.",
    });
  }
}
