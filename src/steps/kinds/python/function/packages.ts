import type { Host } from "../../../kind.ts";
import { installedVersion } from "../environment.ts";
import { findModule } from "../fingerprint/roots.ts";
import { packagesThatCount } from "../installed/imported.ts";
import { PythonSetup } from "./setup.ts";

/** These decide the results of the packages that are built on them. */
const FOUNDATIONS = ["numpy", "scipy"];

/** The versions of the installed packages that provide some top-level modules, by the name of each package. */
export function versionsProviding(modules: readonly string[], packageFolders: string[]): Record<string, string> {
  if (modules.length === 0) return {};
  const installed = [...modules, ...FOUNDATIONS].flatMap((name) => {
    const file = findModule(packageFolders, name)?.file;
    return file ? [{ name, file, isPreloaded: true }] : [];
  });
  return Object.fromEntries(packagesThatCount(installed, modules).map(({ name, version }) => [name, version]));
}

/** The project's code travels with a job. The interpreter and its packages do not. */
export function hostDifferences(host: Host, versions: Record<string, string>): string[] {
  const { interpreter } = host.cache(PythonSetup);
  if (!interpreter.exists) return [`it has no Python "${interpreter.program}" (${interpreter.why})`];
  return Object.entries(versions).flatMap(([name, wanted]) => {
    const found = installedVersion(host, interpreter, name);
    if (found === wanted) return [];
    return [`its ${interpreter.program} has ${found ? `${name} ${found}` : `no ${name}`}, not ${wanted}`];
  });
}
