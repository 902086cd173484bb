import { dirname, resolve } from "node:path";
import type { Host, HostCheck } from "../../kind.ts";
import type { TransformationRecipe } from "../../recipe.ts";
import { packageVersion } from "./packages.ts";
import type { Program } from "./program.ts";

/** The user's code travels with a job. The packages that it imports do not, so the host needs the same versions. */
export function checkPackages({ project }: Host, program: Program, recipe: TransformationRecipe): HostCheck {
  const folder = dirname(resolve(project.root, program.files[0] ?? ""));
  const differences: string[] = [];
  for (const [name, wanted] of Object.entries(recipe.packages ?? {})) {
    const found = packageVersion(name, folder);
    if (found === wanted) continue;
    const installed = found ? `${name} ${found}` : `no ${name}`;
    differences.push(`it has ${installed}, not ${wanted}`);
  }
  return { differences };
}
