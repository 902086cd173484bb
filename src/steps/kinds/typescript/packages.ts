import { realpathSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { version as ARQUERO_VERSION } from "arquero/package.json";
import { readIfExists } from "../../../base/disk/files.ts";
import { type Hash, hashOnce, hexOf } from "../../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../../base/json.ts";

/** The files that a conclusion rests on: the SHA-256 of each, or `null` for one that must stay absent. */
export type Witnesses = Map<string, Hash | null>;

export function witness(witnesses: Witnesses, path: string): Buffer | undefined {
  const bytes = readIfExists(path);
  witnesses.set(path, bytes ? hashOnce("sha256", bytes) : null);
  return bytes;
}

interface Package {
  /** With links resolved. */
  folder: string;
  manifest: Record<string, unknown>;
}

export function findPackage(name: string, from: string, witnesses: Witnesses = new Map()): Package | undefined {
  for (let folder = from; ; folder = dirname(folder)) {
    const home = join(folder, "node_modules", name);
    const manifest = parseOrUndefined(witness(witnesses, join(home, "package.json"))?.toString());
    if (isRecord(manifest)) return { folder: realpathSync(home), manifest };
    if (dirname(folder) === folder) return undefined;
  }
}

/** A package that is linked in from a workspace changes without a new version, so it counts as the user's own code. */
export function isLinked({ folder }: Package): boolean {
  return !folder.split(sep).includes("node_modules");
}

/** edata's own copy of Arquero also runs in place of the same version, so that installing it changes no recipe. */
export function isOtherArquero(found: Package | undefined): boolean {
  return found !== undefined && (found.manifest.version !== ARQUERO_VERSION || isLinked(found));
}

/**
 * A package's version, followed by a digest of the versions of all that it depends on; `null` if it is not installed.
 * Optional dependencies are left out, because they differ from one platform to the next.
 */
export function packageVersion(name: string, from: string, witnesses: Witnesses = new Map()): string | null {
  const found = findPackage(name, from, witnesses);
  if (name === "arquero" && !isOtherArquero(found)) return ARQUERO_VERSION;
  if (!found) return null;
  const packages = new Map([[found.folder, found]]);
  const below = new Set<string>();
  for (const { folder, manifest } of packages.values()) {
    const keysOf = (field: string): string[] => (isRecord(manifest[field]) ? Object.keys(manifest[field]) : []);
    for (const dependency of [...keysOf("dependencies"), ...keysOf("peerDependencies")]) {
      const next = keysOf("optionalDependencies").includes(dependency)
        ? undefined
        : findPackage(dependency, folder, witnesses);
      if (!next) continue;
      below.add(`${dependency}@${next.manifest.version}`);
      if (!packages.has(next.folder)) packages.set(next.folder, next);
    }
  }
  const version = String(found.manifest.version ?? "0.0.0");
  return below.size > 0
    ? `${version} (dependencies ${hexOf(hashOnce("xxh64", [...below].sort().join(" ")))})`
    : version;
}
