import { dirname, resolve } from "node:path";
import { getOwn } from "../../../base/json.ts";
import { VERSION } from "../../../base/version.ts";
import { type DependedFiles, hashDependedEnv, hashDependedFiles } from "../../../steps/depends-on.ts";
import { hashNamedFiles } from "../../../steps/kinds/command/named-files.ts";
import { findNbconvert } from "../../../steps/kinds/notebook/find-jupyter.ts";
import { packageVersion } from "../../../steps/kinds/typescript/packages.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import type { Workspace } from "../../workspace.ts";
import type { RunRequest } from "./protocol.ts";

/**
 * How this machine differs from a recipe in what does not travel with a ticket: edata itself, packages, scripts, and
 * `depends_on`. `watched` are the files that were found to match, to be looked at again after the run.
 */
export async function differencesFrom(
  { project, files }: Workspace,
  ticket: RunRequest,
): Promise<{ differences: string[]; watched: FileState[] }> {
  if (ticket.version !== VERSION)
    return { differences: [`it has edata ${VERSION}, not ${ticket.version}`], watched: [] };
  const { recipe, work } = ticket;
  const differences: string[] = [];
  const watched: FileState[] = [];
  const compare = ({ hashes, states }: DependedFiles, wanted: DependedFiles["hashes"] = {}): void => {
    watched.push(...states);
    for (const file of Object.keys({ ...hashes, ...wanted })) {
      const [ours, theirs] = [getOwn(hashes, file), getOwn(wanted, file)];
      if (ours !== theirs) differences.push(`its ${file} is ${ours ? (theirs ? "different" : "extra") : "missing"}`);
    }
  };
  compare(await hashDependedFiles(project, files, ticket.filePatterns), recipe.files);
  const env = hashDependedEnv(Object.keys(recipe.env ?? {}));
  for (const name of Object.keys(env))
    if (env[name] !== recipe.env?.[name]) differences.push(`its variable ${name} has another value`);

  for (const [i, part] of recipe.transformations.entries()) {
    const action = work.actions[i];
    const entryFile = action && "program" in action ? action.program?.files[0] : undefined;
    for (const [name, wanted] of Object.entries(part.packages ?? {})) {
      const found = packageVersion(name, dirname(resolve(project.root, entryFile ?? "")));
      if (found !== wanted) differences.push(`it has ${found ? `${name} ${found}` : `no ${name}`}, not ${wanted}`);
    }
    if (action?.kind === "command") {
      const args = action.kwargs.args as string[];
      compare(await hashNamedFiles({ project, files }, args), part.code);
      if (!Bun.which(args[0] ?? "", { cwd: project.root })) differences.push(`it has no program "${args[0]}"`);
    }
    if (action?.kind === "notebook" && !action.program && !findNbconvert()) differences.push("it has no Jupyter");
  }
  return { differences, watched };
}
