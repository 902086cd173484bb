import { offlineByEnvironment } from "../base/offline.ts";
import type { Task } from "../base/task.ts";
import type { Project } from "../catalog/project.ts";
import { FileHashes } from "../store/file-hashes.ts";
import type { SourceContext } from "./types.ts";

/** A library call has no reporter. Its warnings go where a program expects those of a library. */
const QUIET: Task = {
  emit(notice) {
    if (notice.type !== "warning") return;
    const lines = [notice.message, notice.hint].filter(Boolean);
    process.emitWarning(lines.join("\n"), "edata");
  },
  signal: new AbortController().signal,
};

/** For work on a datasource outside a build. */
export function libraryContext(project: Project, { frozen = false }: { frozen?: boolean } = {}): SourceContext {
  return { project, task: QUIET, files: new FileHashes(project.paths.index), offline: offlineByEnvironment(), frozen };
}
