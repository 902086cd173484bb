// Builds one dataset and reads it. A memo answers for one that is up to date, and then the build is not even loaded.

import { isMissing } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { seal } from "../../dataset/metadata.ts";
import { spellEach, valueNeeded } from "../../graph/families/family.ts";
import { fillText, type Params } from "../../graph/params.ts";
import { scopeOf, targetsOf } from "../scope.ts";
import type { BuiltDataset } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildOptions } from "./scheduler.ts";

/** The one dataset that a name and its params stand for. */
export function oneTarget(workspace: Workspace, name: string, params: Params = {}): string {
  // The graph stays unread, so that a memo can answer.
  if (!String(name).includes("{") && Object.keys(params).length === 0) return String(name);
  const [open] = placeholdersIn(fillText(String(name), params));
  if (open === undefined) {
    const [member] = targetsOf(workspace, [String(name)], params);
    // A family whose values are yet to be read may turn out to have this member.
    return member ?? fillText(name, spellEach(params));
  }
  throw valueNeeded(name, open);
}

/** Builds one dataset if need be, and throws the first failure. */
export async function buildOne(
  workspace: Workspace,
  target: string,
  options: Partial<BuildOptions> = {},
): Promise<BuiltDataset> {
  const question = ["load", target, options, workspace.frozen, workspace.offline];
  const memo = options.exhaustive ? undefined : workspace.memo<BuiltDataset>(question);
  const known = memo?.recall();
  if (known?.private) workspace.privateDatasets.add(target);
  if (known) return known;
  memo?.observe();
  const { build } = await import("./build.ts");
  const { datasets, errors } = await build(workspace, scopeOf(workspace, [target]), { publish: "targets", ...options });
  const [made] = datasets.values();
  if (errors[0] || !made) throw errors[0] ?? failure("INTERNAL", `"${target}" was not built, and nothing failed`);
  const built = { metadata: made.metadata, id: made.id, kind: made.kind, path: made.path, private: made.private };
  if (built.private) workspace.privateDatasets.add(target);
  memo?.keep(built);
  return built;
}

export async function load(
  workspace: Workspace,
  target: string,
  options: Partial<BuildOptions> = {},
): Promise<AnyDataset> {
  const { metadata, path } = await buildOne(workspace, target, options);
  if (path === undefined)
    return (await import("../../dataset/dataset.ts")).storedDataset(
      seal(metadata, metadata.dataset_name, metadata.hashes),
    );
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  try {
    return readDatasetFile(path);
  } catch (error) {
    // A clean-up took the file between the check and the read.
    if (!isMissing(error)) throw error;
    return readDatasetFile((await buildOne(workspace, target, { ...options, exhaustive: false })).path ?? path);
  }
}
