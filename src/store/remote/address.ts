// This is apart from the shared cache, whose code is loaded only where there is one.

import type { Project } from "../../catalog/project.ts";

/** Where the shared cache is, if there is one. An empty `EDATA_REMOTE` turns it off. */
export function remoteOf(project: Project): string | undefined {
  return (process.env.EDATA_REMOTE ?? project.config.remote)?.trim() || undefined;
}

/** The same, but offline only a folder counts. */
export function usableRemote({ project, offline }: { project: Project; offline: boolean }): string | undefined {
  const remote = remoteOf(project);
  return offline && needsNetwork(remote ?? "") ? undefined : remote;
}

export function needsNetwork(remote: string): boolean {
  return /^(https?|s3|gs|az|ssh|rclone):/.test(remote);
}
