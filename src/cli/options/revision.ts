import { join } from "node:path";
import { isInside, statIfExists } from "../../base/disk/files.ts";
import { failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/words.ts";
import { checkName } from "../../catalog/names.ts";
import { shownPath } from "../../catalog/project.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import { CHECKOUT_PREFIX } from "../../catalog/settings.ts";
import { Revision } from "../../engine/history/revision.ts";
import { findOrPull } from "../../engine/lookups.ts";
import type { SoundPin } from "../../engine/pins.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { valueNeeded } from "../../graph/families/family.ts";
import { fillText, type Params } from "../../graph/params.ts";
import { folderAt, git } from "../../store/git.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { shellWord } from "../report/messages.ts";
import { usageError } from "./flags.ts";

const COMMIT_DIGITS = 10;

/** The version that a dataset had at a revision. */
interface OldVersion {
  pin: SoundPin;
  revision: Revision;
  /** Gives its `.dataset` file, from the cache or the shared cache. Throws if it is in neither. */
  find(): Promise<string>;
}

/** What `--rev` stands for. Today's catalog plays no part, so the dataset may be gone from it. */
export function versionAt(workspace: Workspace, asked: { name: string; params: Params; rev: string }): OldVersion {
  const revision = new Revision(workspace.project, asked.rev);
  const name = datasetAt(revision, asked);
  checkName(name);
  const pin = revision.pin(name);
  if (!pin) {
    const history = `git log --oneline -- ${shellWord(`catalog/datasets/${name}.json`)}`;
    throw new NotFoundError(`"${name}" has no pin at ${revision.name}`, {
      hint: didYouMean(name, revision.datasets) ?? `"${history}" lists the commits that changed its pin.`,
    });
  }
  if (pin.edited) {
    throw failure(
      "PIN_EDITED",
      `The pin of "${name}" at ${revision.name} was edited by hand, and names no stored version`,
      {
        hint: "Name another revision.",
      },
    );
  }
  const find = async (): Promise<string> => {
    const path = await findOrPull(workspace, pin);
    if (path === undefined) throw unavailableVersion(workspace, revision, pin);
    return path;
  };
  return { pin, revision, find };
}

/** Refuses a param that the name has no placeholder for. */
export function checkParamsFit(name: string, params: Params): void {
  const stray = Object.keys(params).find((key) => !placeholdersIn(name).includes(key));
  if (stray !== undefined) throw usageError(`"${name}" has no {${stray}} to fill`, "Leave the param out.");
}

function datasetAt(revision: Revision, { name, params }: { name: string; params: Params }): string {
  checkParamsFit(name, params);
  const keys = placeholdersIn(name);
  if (keys.length === 0) return name;
  const open = keys.find((key) => params[key] === undefined);
  if (open === undefined) return revision.members(name, params)[0]?.dataset ?? fillText(name, params);
  throw valueNeeded(name, open);
}

/** The error for an old version that is in no cache, with the commands that make it again. */
function unavailableVersion(workspace: Workspace, revision: Revision, pin: SoundPin): NotFoundError {
  const name = pin.metadata.dataset_name;
  const message = `The version of "${name}" at ${revision.name} ${whereItIsNot(workspace)}`;
  if (!pin.made) {
    const hint = `It was saved with dump(), so no step can make it again. Whoever has it can check out ${revision.name} and run "edata push ${name}".`;
    return new NotFoundError(message, { hint });
  }
  const commands = rebuildCommands(workspace, revision, name).map((command) => `  ${command}`);
  return new NotFoundError(message, {
    hint: [
      "These commands rebuild it into the cache, from the code of that revision. Then ask again.",
      ...commands,
    ].join("\n"),
  });
}

function whereItIsNot({ project, offline }: Workspace): string {
  if (!remoteOf(project)) return "is not in the cache";
  return offline
    ? "is not in the cache, and edata is offline"
    : "is not in the cache, and the shared cache did not give it";
}

/** They build in a second checkout that shares this project's cache. `--frozen` checks the result against the old pin. */
function rebuildCommands({ project }: Workspace, { commit }: Revision, name: string): string[] {
  const { root, paths } = project;
  const shortCommit = commit.slice(0, COMMIT_DIGITS);
  // Below the project, the checkout finds its node_modules.
  const checkout = join(paths.interim, CHECKOUT_PREFIX + shortCommit);
  const oldRoot = join(checkout, folderAt(root, commit), ".");
  const word = (path: string): string => shellWord(shownPath(project, path));

  const isRawInside = isInside(root, paths.raw);
  const config = { paths: { cache_path: paths.cache, raw_data_path: isRawInside ? undefined : paths.raw } };
  const listUntracked = ["ls-files", "--others", "-z", "--", shownPath(project, paths.raw)];
  const hasUntrackedRaw = isRawInside && git(root, listUntracked).length > 0;
  const copyRaw = `git ${listUntracked.map(shellWord).join(" ")} | tar --null -T - -cf - | tar -xf - -C ${word(oldRoot)}`;
  const python = join(root, ".venv/bin/python");
  const usesVirtualenv = statIfExists(python) !== undefined && !process.env.EDATA_PYTHON;
  const environment = usesVirtualenv ? `EDATA_PYTHON=${shellWord(python)} ` : "";
  return [
    ...(process.cwd() === root ? [] : [`cd ${shellWord(root)}`]),
    `git worktree add --detach ${word(checkout)} ${shortCommit}`,
    `printf %s ${shellWord(JSON.stringify(config))} > ${word(join(oldRoot, "catalog/config.local.json"))}`,
    ...(hasUntrackedRaw ? [copyRaw] : []),
    `${environment}edata -C ${word(oldRoot)} build ${shellWord(name)} --frozen`,
    `git worktree remove --force ${word(checkout)}`,
  ];
}
