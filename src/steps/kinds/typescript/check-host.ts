import { resolve } from "node:path";
import { getOwn } from "../../../base/json.ts";
import type { Host, HostCheck } from "../../kind.ts";
import type { TransformationRecipe } from "../../recipe.ts";
import { isInstalled, packageVersion } from "./packages.ts";
import type { Program } from "./program.ts";

/** The user's code travels with a job. The packages that it imports do not, so the host needs the same versions. */
export function checkPackages({ project }: Host, program: Program, recipe: TransformationRecipe): HostCheck {
  const differences = new Set<string>();
  for (const { name, from, key, isRequired } of program.packages) {
    const folder = resolve(project.root, from);
    if (key === undefined) {
      if (isRequired && !isInstalled(name, folder)) differences.add(`it has no ${name}`);
      continue;
    }
    const wanted = getOwn(recipe.packages, key) ?? null;
    const found = packageVersion(name, folder);
    if (found === wanted) continue;
    const installed = found ? `${name} ${found}` : `no ${name}`;
    differences.add(`it has ${installed}, not ${wanted ?? "none"}`);
  }
  return { differences: [...differences] };
}
