import { join, resolve } from "node:path";
import { type Hash, hashOnce } from "../../../../base/hash.ts";
import type { InspectContext } from "../../../kind.ts";
import { Summaries } from "./summaries.ts";

const PACKAGE_FILE = /[\\/]__init__\.py$/;

/**
 * Hashes a whole module, without its comments, formatting and line ends, and without its docstrings unless it can see
 * them. The path is absolute, or from the project's root. A file that an import of the same name would take in
 * its place counts too. `undefined` if there is neither.
 */
export async function hashPythonModule(context: InspectContext, path: string): Promise<Hash | undefined> {
  const hashOf = async (file: string): Promise<Hash | undefined> =>
    (await context.cache(Summaries).of(file))?.summary.whole;
  const file = resolve(context.project.root, path);
  const own = await hashOf(file);
  // An import takes helper/__init__.py before helper.py, and helper.py where there is no such package.
  const isPackage = PACKAGE_FILE.test(file);
  if (isPackage && own !== undefined) return own;
  const rivalFile = isPackage ? file.replace(PACKAGE_FILE, ".py") : join(file.replace(/\.py$/, ""), "__init__.py");
  const rival = await hashOf(rivalFile);
  return rival === undefined ? own : hashOnce("sha256", `${own ?? ""} ${rival}`);
}
