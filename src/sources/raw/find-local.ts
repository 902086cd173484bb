import { basename, dirname } from "node:path";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure, NotFoundError } from "../../base/errors.ts";
import { fileAlgorithmOf, hashOnce } from "../../base/hash.ts";
import { didYouMean } from "../../base/suggest.ts";
import type { Project } from "../../catalog/project.ts";
import { locateFile, type RawFile } from "../entry/datasource.ts";
import { shownPath } from "../shown-path.ts";
import type { SourceContext } from "../types.ts";
import { listFolder } from "./folder.ts";
import { hashMismatchError, type LocalCopy, localCopyOf, type NamedState } from "./local-copy.ts";
import { type Place, placeOf } from "./location.ts";

/** Finds and checks a `path` or a manual download. An empty folder counts as absent. */
export async function findLocal(context: SourceContext, file: RawFile): Promise<LocalCopy | undefined> {
  const place = placeOf(context.project, file);
  const found = await hashCopyAt(context, file, place);
  if (!found || !file.hash || found.hash === file.hash) return found;
  throw hashMismatchError(file, {
    subject: shownPath(context.project, place.path),
    expected: file.hash,
    found: found.hash,
    hint: 'Put the right file there. If the change is meant, set "hash" to the one found.',
  });
}

async function hashCopyAt({ files }: SourceContext, file: RawFile, place: Place): Promise<LocalCopy | undefined> {
  const algorithm = file.hash ? fileAlgorithmOf(file.hash) : "sha256";
  if (place.kind === "file") {
    const state = await files.of(place.path, algorithm);
    return state && localCopyOf(file, state);
  }
  const states: NamedState[] = [];
  for (const { path, name } of listFolder(place.path, place.pattern)) {
    const state = await files.of(path);
    if (state) states.push({ ...state, name: place.prefix + name });
  }
  if (states.length === 0) return undefined;
  const listing = states.map(({ name, hash }) => `${hash} ${name.slice(place.prefix.length)}\0`).join("");
  return { hash: hashOnce(algorithm, listing), states, folder: true };
}

/**
 * Warns if an absent `path` is a folder that exists but has no files. It may be empty because the project was just
 * cloned, or because the data was removed on purpose, and edata cannot tell which.
 */
export function warnIfEmptied({ project, task }: SourceContext, file: RawFile): void {
  const place = placeOf(project, file);
  if (place.kind !== "folder" || !statIfExists(place.path)?.isDirectory()) return;
  task.emit({
    type: "warning",
    message: `The folder "${shownPath(project, place.path)}" has no ${filesIn(place)}, so datasource "${file.datasource.name}" is taken to hold what it did when it was pinned`,
    location: locateFile(file, "path"),
    hint: "Put the files there. If that data is gone for good, remove the datasource or correct its path.",
  });
}

function filesIn({ pattern }: Place & { kind: "folder" }): string {
  return pattern ? `files that match ${pattern}` : "files";
}

/** The error for a `path` or a manual download that is needed and is not there. */
export function missingFileError(project: Project, file: RawFile): EasydataError {
  const place = placeOf(project, file);
  const shown = shownPath(project, place.path);
  const needs = `Datasource "${file.datasource.name}" needs`;
  if (file.manual !== undefined) {
    return failure("DOWNLOAD_FAILED", `${needs} a file that has to be downloaded by hand:\n${file.manual}`, {
      location: locateFile(file, "manual"),
      hint: `Save it as ${shown}, and run the command again.`,
    });
  }
  const location = locateFile(file, "path");
  const hint = "Put the data there, or correct the path. It starts at the project's root.";
  if (place.kind === "folder") {
    return new NotFoundError(`${needs} ${filesIn(place)} in ${shown}, and there are none`, { location, hint });
  }
  const suggestion = didYouMean(basename(place.path), namesIn(dirname(place.path)));
  return new NotFoundError(`${needs} ${shown}, which does not exist`, { location, hint: suggestion ?? hint });
}
