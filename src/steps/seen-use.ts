/**
 * What a running step was seen to use. A kind of step reports all that it sees, with absolute paths.
 * The engine leaves out what does not count, hashes the rest, and records it in the pin as `provenance.read`.
 */
export interface SeenUse {
  /** The files that it opened to read, or looked for, whether or not they were there. */
  files: string[];
  /** For those of the files that were there when it first used them, their ctime then. */
  found: Record<string, number>;
  /** The folders that it listed. */
  folders: string[];
  /** The modules that it imported at run time, whose kind of step hashes them with `hashModule`. */
  modules: string[];
  /** The files and folders that it made, wrote to, renamed or deleted. */
  written: string[];
  /** The names of the environment variables that the project's own code read. */
  variables: string[];
  /** The installed packages that it imported, with their versions. Their kind of step finds them with `packageVersion`. */
  packages: Record<string, string>;
}

const LISTS = ["files", "folders", "modules", "written", "variables"] as const;

export function nothingSeen(): SeenUse {
  return { files: [], found: {}, folders: [], modules: [], written: [], variables: [], packages: {} };
}

/** All that either has, with nothing twice. */
export function mergeSeenUse(seen: SeenUse, more: Partial<SeenUse>): SeenUse {
  const merged = { ...seen, packages: { ...seen.packages, ...more.packages } };
  // The first sighting of a file stands.
  merged.found = { ...more.found, ...seen.found };
  for (const list of LISTS) merged[list] = [...new Set([...seen[list], ...(more[list] ?? [])])];
  return merged;
}

export function isNothingSeen(seen: SeenUse): boolean {
  return LISTS.every((list) => seen[list].length === 0) && Object.keys(seen.packages).length === 0;
}
