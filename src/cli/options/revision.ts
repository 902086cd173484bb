import { failure, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { checkName } from "../../catalog/names.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import { Revision } from "../../engine/history/revision.ts";
import { findOrPull } from "../../engine/lookups.ts";
import type { SoundPin } from "../../engine/pins.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { valueNeeded } from "../../graph/families/errors.ts";
import { fillText, type Params } from "../../graph/params.ts";
import { shellWord } from "../report/messages.ts";
import { unavailableVersion } from "../report/rebuild-advice.ts";
import { usageError } from "./flags.ts";

/** The version that a dataset had at a revision. */
export interface OldVersion {
  pin: SoundPin;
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
  return { pin, find };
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
