import { resolve } from "node:path";
import type { Hash } from "../../../../base/hash.ts";
import type { InspectContext } from "../../../kind.ts";
import { Summaries } from "./summaries.ts";

/**
 * Hashes a whole module, without its comments, formatting and line ends, and without its docstrings unless it can see
 * them. The path is absolute, or from the project's root. `undefined` if there is no such file.
 */
export async function hashPythonModule(context: InspectContext, path: string): Promise<Hash | undefined> {
  const file = await context.cache(Summaries).of(resolve(context.project.root, path));
  return file?.summary.whole;
}
