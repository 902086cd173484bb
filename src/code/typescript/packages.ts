import { realpathSync } from "node:fs";
import { join, sep } from "node:path";
import { version as ARQUERO_VERSION } from "arquero/package.json";
import { namesIn, readIfExists, statIfExists, upwardsFrom } from "../../base/disk/files.ts";
import { type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { isInPackage } from "./imports.ts";

/** The files that a conclusion rests on: the SHA-256 of each, or `null` for one that must stay absent. */
export type Witnesses = Map<string, Hash | null>;

type NpmRecords = Record<string, { resolved?: string; integrity?: string } | undefined>;

// Each group is the first seven digits of a commit, which are all that Bun may have.
const NPM_COMMIT = /^git.*#([0-9a-f]{7})[0-9a-f]*$/;
const BUN_COMMIT = /(?:^|-)([0-9a-f]{7})[0-9a-f]*$/;
const PNPM_COMMIT = /\.pnpm\/[^/]*[+#@]([0-9a-f]{7})[0-9a-f]{33}/;
/** pnpm copies a `file:` dependency, where npm makes a link. */
const PNPM_COPY = /\.pnpm\/(?:[^/]*@)?file\+/;
/** A registry's archive has the version in its address. */
const REGISTRY_ARCHIVE = /^https?:.*\d+\.\d+\.\d+/;

/** That file is large, so it is read once for each set of witnesses. */
const npmRecordsRead = new WeakMap<Witnesses, Map<string, NpmRecords>>();

export function witness(witnesses: Witnesses, path: string): Buffer | undefined {
  const bytes = readIfExists(path);
  witnesses.set(path, bytes ? hashOnce("sha256", bytes) : null);
  return bytes;
}

interface Package {
  /** Its path in a node_modules. */
  home: string;
  /** With links resolved. */
  folder: string;
  manifest: Record<string, unknown>;
}

export function findPackage(name: string, from: string, witnesses: Witnesses = new Map()): Package | undefined {
  for (const folder of upwardsFrom(from)) {
    const home = join(folder, "node_modules", name);
    const manifest = parseOrUndefined(witness(witnesses, join(home, "package.json"))?.toString());
    if (isRecord(manifest)) return { home, folder: realpathSync(home), manifest };
  }
  return undefined;
}

export function isInstalled(name: string, from: string): boolean {
  return name === "arquero" || findPackage(name, from) !== undefined;
}

/** A package that is linked in from a workspace changes without a new version, so it counts as the user's own code. */
export function isLinked({ folder }: Package): boolean {
  return !isInPackage(folder);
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
  const uses: { user: string; dependency: string; version: string }[] = [];
  for (const { folder, manifest } of packages.values()) {
    const keysOf = (field: string): string[] => (isRecord(manifest[field]) ? Object.keys(manifest[field]) : []);
    for (const dependency of [...keysOf("dependencies"), ...keysOf("peerDependencies")]) {
      const next = keysOf("optionalDependencies").includes(dependency)
        ? undefined
        : findPackage(dependency, folder, witnesses);
      if (!next) continue;
      const user = `${manifest.name}@${manifest.version}`;
      uses.push({ user, dependency, version: `${next.manifest.version}${originOf(next, witnesses)}` });
      if (!packages.has(next.folder)) packages.set(next.folder, next);
    }
  }
  const below = new Set<string>();
  for (const ofOne of Map.groupBy(uses, ({ dependency }) => dependency).values()) {
    // Where a package is there in several versions, it matters who gets which.
    const isMixed = ofOne.some(({ version }) => version !== ofOne[0]?.version);
    for (const { user, dependency, version } of ofOne)
      below.add(`${isMixed ? `${user}>` : ""}${dependency}@${version}`);
  }
  const version = `${found.manifest.version ?? "0.0.0"}${originOf(found, witnesses)}`;
  return below.size > 0
    ? `${version} (dependencies ${hexOf(hashOnce("xxh64", [...below].sort().join(" ")))})`
    : version;
}

/**
 * A package from git, an archive or a folder can change and keep its version. This gives its commit or its digest, from
 * where npm, Bun or pnpm has noted it, or else the hash of its files. For a package from a registry it is empty.
 */
function originOf({ folder }: Package, witnesses: Witnesses): string {
  if (!isInPackage(folder)) return "";
  const start = folder.indexOf(`${sep}node_modules${sep}`) + 1;
  const [project, key] = [folder.slice(0, start), folder.slice(start).replaceAll(sep, "/")];
  const { resolved = "", integrity = "" } = npmRecords(project, witnesses)[key] ?? {};
  const bunTag = witness(witnesses, join(folder, ".bun-tag"))?.toString().trim() ?? "";
  const commit = NPM_COMMIT.exec(resolved) ?? BUN_COMMIT.exec(bunTag) ?? PNPM_COMMIT.exec(key);
  if (commit) return ` (commit ${commit[1]})`;
  const isArchive = integrity !== "" && resolved !== "" && !REGISTRY_ARCHIVE.test(resolved);
  if (isArchive) return ` (archive ${hexOf(hashOnce("xxh64", integrity))})`;
  const isCopy = PNPM_COPY.test(key) || resolved.startsWith("file:");
  return isCopy ? ` (code ${hexOf(hashOnce("xxh64", JSON.stringify(filesIn(folder, witnesses))))})` : "";
}

/** The names and hashes of a package's own files. */
function filesIn(folder: string, witnesses: Witnesses): unknown[] {
  const names = namesIn(folder).filter((name) => name !== "node_modules" && !name.startsWith("."));
  return names.sort().map((name) => {
    const path = join(folder, name);
    if (statIfExists(path)?.isDirectory()) return [name, filesIn(path, witnesses)];
    if (!witnesses.has(path)) witness(witnesses, path);
    return [name, witnesses.get(path)];
  });
}

/** What npm has noted of each package that it installed in a project, by the package's path from there. */
function npmRecords(project: string, witnesses: Witnesses): NpmRecords {
  const path = join(project, "node_modules", ".package-lock.json");
  const read = npmRecordsRead.getOrInsert(witnesses, new Map());
  return read.getOrInsertComputed(path, () => {
    const lock = parseOrUndefined(witness(witnesses, path)?.toString());
    return isRecord(lock) && isRecord(lock.packages) ? (lock.packages as NpmRecords) : {};
  });
}
