import { readFileSync } from "node:fs";
import { join } from "node:path";
import { packages } from "../package-lock.json";
import { DUCKDB_PACKAGE, installedLibrary, libraryFileName } from "../src/tables/duckdb/library.ts";

/** DuckDB's shared library for a platform such as "win32-x64". One that is not installed is fetched into `folder`. */
export async function duckdbLibrary(platform: string, folder: string): Promise<Uint8Array> {
  const installed = installedLibrary(platform);
  if (installed) return readFileSync(installed);
  const name = `${DUCKDB_PACKAGE}-${platform}`;
  const locked = (packages as Record<string, { version?: string; integrity?: string }>)[`node_modules/${name}`];
  if (!locked) throw new Error(`package-lock.json has no ${name}`);
  const packed = Bun.spawnSync(["npm", "pack", "--silent", `${name}@${locked.version}`], { cwd: folder });
  if (!packed.success) throw new Error(`Cannot fetch ${name}:\n${packed.stderr}`);
  const tarball = readFileSync(join(folder, packed.stdout.toString().trim()));
  if (`sha512-${Bun.SHA512.hash(tarball, "base64")}` !== locked.integrity) {
    throw new Error(`${name} does not have the hash that package-lock.json records`);
  }
  const path = `package/${libraryFileName(platform.split("-")[0] ?? "")}`;
  const library = (await new Bun.Archive(tarball).files(path)).get(path);
  if (!library) throw new Error(`${name} has no ${path}`);
  return await library.bytes();
}
