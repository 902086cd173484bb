import { lstatSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { dependencies } from "../../../package.json";
import { discard, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { failure, messageOf } from "../../base/errors.ts";

/** Only DuckDB's shared library is used, and npm has it in one package for each platform below this one. */
export const DUCKDB_PACKAGE = "@duckdb/node-bindings";
const DUCKDB_VERSION = dependencies["@duckdb/node-bindings"];
/** The name of the compressed library inside the binary. */
export const DUCKDB_ARCHIVE = "duckdb.zst";

const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

export function libraryFileName(system: string): string {
  if (system === "win32") return "duckdb.dll";
  return system === "darwin" ? "libduckdb.dylib" : "libduckdb.so";
}

/** The library in node_modules, for a platform such as "linux-x64"; `undefined` if it is not installed. */
export function installedLibrary(platform: string): string | undefined {
  try {
    const parent = dirname(Bun.resolveSync(`${DUCKDB_PACKAGE}/package.json`, import.meta.dir));
    const folder = dirname(Bun.resolveSync(`${DUCKDB_PACKAGE}-${platform}/package.json`, parent));
    return join(folder, libraryFileName(platform.split("-")[0] ?? ""));
  } catch {
    return undefined;
  }
}

/** Calls `open` with a path of the library. The binary unpacks its copy into the first folder where that works. */
export function openLibrary<T>(open: (path: string) => T): T {
  if (!Bun.isStandaloneExecutable) return open(libraryOfPackage());
  const faults: string[] = [];
  for (const folder of candidateFolders()) {
    try {
      return open(unpackInto(folder));
    } catch (error) {
      faults.push(`\n  ${folder}: ${messageOf(error)}`);
    }
  }
  throw failure("WRITE_FAILED", `Cannot unpack and load DuckDB:${faults.join("")}`, {
    hint: "Set XDG_CACHE_HOME to a folder of your own, with 100 MB free, from which programs may run.",
  });
}

function libraryOfPackage(): string {
  const platform = `${process.platform}-${process.arch}`;
  const isMusl = statSync("/etc/alpine-release", { throwIfNoEntry: false }) !== undefined;
  const path = installedLibrary(isMusl ? `${platform}-musl` : platform);
  if (path) return path;
  throw failure("NOT_FOUND", `DuckDB is not installed for ${platform}`, {
    hint: "Install edata again, with its optional dependencies.",
  });
}

/** The temporary folder is for a machine whose home folder is read-only, or allows no programs to run. */
function candidateFolders(): string[] {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const cache = XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), ".cache");
  const temporary = join(tmpdir(), `edata-duckdb-${process.getuid?.() ?? "user"}`);
  return [join(cache, "edata", "duckdb"), temporary].filter((folder) => isAbsolute(folder));
}

/** Several processes may do this at once: each writes a file of its own, and renames it. */
function unpackInto(folder: string): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  requirePrivate(folder);
  // Machines of several kinds may share a home folder.
  const path = join(folder, [DUCKDB_VERSION, process.arch, libraryFileName(process.platform)].join("-"));
  const archive = join(import.meta.dir, DUCKDB_ARCHIVE);
  if (statSync(path, { throwIfNoEntry: false })?.size === DUCKDB_LIBRARY_BYTES) return path;
  sweepTemporaries(folder);
  const temporary = temporaryPath(folder);
  try {
    writeFileSync(temporary, Bun.zstdDecompressSync(readFileSync(archive)), { flush: true, flag: "wx", mode: 0o700 });
    moveIntoPlace(temporary, path);
  } finally {
    discard(temporary);
  }
  return path;
}

/** build.ts defines it. A file of another size has been cut short, and would crash the process that loads it. */
declare const DUCKDB_LIBRARY_BYTES: number;

/** Whoever can write to the folder, or put another in its place, can run code as this user. */
function requirePrivate(folder: string): void {
  const user = process.getuid?.();
  if (user === undefined) return;
  const own = lstatSync(folder);
  const isOwn = own.isDirectory() && own.uid === user && !(own.mode & WRITABLE_BY_OTHERS);
  const parent = statSync(dirname(folder));
  const canBeReplaced = parent.mode & WRITABLE_BY_OTHERS && !(parent.mode & STICKY);
  if (!isOwn || canBeReplaced) throw new Error("other users can write to it");
}
