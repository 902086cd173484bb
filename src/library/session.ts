import { toEasydataError } from "../base/disk/system-errors.ts";
import { openProject } from "../catalog/project.ts";
import { Reporter } from "../cli/report/reporter.ts";
import { Workspace, type WorkspaceOptions } from "../engine/workspace.ts";

/** Runs one call of the library. It reports on stderr as the command line does, and throws only our own errors. */
export async function withWorkspace<T>(
  options: WorkspaceOptions & { project?: string | undefined },
  work: (workspace: Workspace) => Promise<T> | T,
): Promise<T> {
  const reporter = new Reporter(new AbortController().signal);
  try {
    await using workspace = new Workspace(openProject(options.project), reporter, options);
    return await work(workspace);
  } catch (error) {
    throw toEasydataError(error);
  } finally {
    reporter.close();
  }
}
