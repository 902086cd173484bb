import { firstChangedSettings } from "../../steps/depended-keys.ts";
import { hashDependedEnv, hashDependedFiles } from "../../steps/depends-on.ts";
import type { Job } from "../../steps/job.ts";
import type { Host, HostCheck } from "../../steps/kind.ts";
import { stepKindOf } from "../../steps/kinds/list.ts";
import { fileDifferences } from "../../steps/recipe.ts";

/** How this machine differs from a job's recipe in what does not travel with it: packages, scripts and `depends_on`. */
export async function checkHost(host: Host, { recipe, actions, dependsOn }: Job): Promise<Required<HostCheck>> {
  const { hashes, states } = await hashDependedFiles(host.project, host.files, dependsOn.files);
  const differences = fileDifferences(hashes, recipe.files);
  const watched = [...states];
  for (const [name, hash] of Object.entries(hashDependedEnv(dependsOn.env))) {
    if (hash !== recipe.env?.[name]) differences.push(`its variable ${name} has another value`);
  }
  const settings = recipe.keys && (await firstChangedSettings(host.project, recipe.keys));
  if (settings) differences.push(`its ${settings} has other values`);
  for (const [i, action] of actions.entries()) {
    const kind = await stepKindOf(action.name);
    const check = await kind.checkHost(host, action, recipe.transformations[i] ?? { function: action.name });
    differences.push(...check.differences);
    watched.push(...(check.watched ?? []));
  }
  return { differences, watched };
}
