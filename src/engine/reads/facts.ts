import { join, posix } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { type Hash, hashOnce } from "../../base/hash.ts";
import type { HashAsStored } from "../../steps/line-endings.ts";
import type { PathFact } from "../../store/reads.ts";
import type { Workspace } from "../workspace.ts";

/** What is at a path today. */
export async function factOfPath({ files }: Pick<Workspace, "files">, path: string): Promise<PathFact> {
  const stats = statIfExists(path);
  if (stats?.isDirectory()) return "folder";
  return stats?.isFile() ? ((await files.of(path))?.hash ?? null) : null;
}

/** The names in a listing that no step makes. Outputs come and go with builds, and count as inputs where they matter. */
export function withoutOutputs({ outputPaths }: Workspace, folder: string, names: readonly string[]): string[] {
  return names.filter((name) => !outputPaths.touches(posix.join(folder, name)));
}

/** An empty folder is as good as none: git does not keep it, and a submodule that was not fetched leaves one. */
export function factOfListing(workspace: Workspace, folder: string, names: readonly string[] | null): Hash | null {
  const counted = withoutOutputs(workspace, folder, names ?? []);
  return counted.length > 0 ? hashOnce("sha256", counted.join("/")) : null;
}

/** One hash for the names and bytes of these entries of a folder. */
export async function factOfContents(
  workspace: Workspace,
  folder: string,
  names: readonly string[],
  hashAsStored?: HashAsStored,
): Promise<Hash | null> {
  const facts: [string, PathFact][] = [];
  for (const name of withoutOutputs(workspace, folder, names)) {
    const path = join(workspace.project.root, folder, name);
    facts.push([name, (await hashAsStored?.(path)) ?? (await factOfPath(workspace, path))]);
  }
  return facts.length > 0 ? hashOnce("sha256", JSON.stringify(facts)) : null;
}
