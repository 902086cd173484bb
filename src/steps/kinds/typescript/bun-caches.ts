import { statIfExists } from "../../../base/disk/files.ts";

/** Like the caches that they stand for, these last as long as the process. */
const filesSeen = new Set<string>();
const realPathsSeen = new Map<string, string>();

/** The absolute paths that decide what some imports stand for. */
export interface Layout {
  present: string[];
  absent: string[];
  realPaths: [path: string, real: string][];
}

/**
 * Bun remembers folders, links, tsconfig.json and package.json for as long as a process lives. This says whether
 * anything in a layout has changed since this one started, as under `--watch`, so that Bun may be wrong about it.
 */
export function mayBeOutdatedInBun({ present, absent, realPaths }: Layout): boolean {
  const isNew = (path: string): boolean => (statIfExists(path)?.ctimeMs ?? Infinity) >= performance.timeOrigin;
  const wasRedirected = ([path, real]: [string, string]): boolean => (realPathsSeen.get(path) ?? real) !== real;
  const hasChanged = present.some(isNew) || absent.some((path) => filesSeen.has(path)) || realPaths.some(wasRedirected);
  for (const path of present) filesSeen.add(path);
  for (const [path, real] of realPaths) realPathsSeen.getOrInsert(path, real);
  return hasChanged;
}
