import type { Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import type { FileHashes } from "../file-hashes.ts";
import { Store } from "../store.ts";
import { usableRemote } from "./address.ts";
import { SharedCache, type SharedFile } from "./shared-cache.ts";

/** Resolves to the path of a checked local copy; `undefined` if the shared cache cannot give one. */
export type FilePuller = (file: SharedFile) => Promise<string | undefined>;

/** Pulls a fileset's files one by one, as they are opened. */
export function filePuller(local: { project: Project; task: Task; files: FileHashes; offline: boolean }): FilePuller {
  const address = usableRemote(local);
  const shared = address
    ? new SharedCache(address, { ...local, store: new Store(local.project.paths, () => {}) })
    : null;
  return async (file) => shared?.ifReachable(() => shared.pullFile(file));
}
