// A family over files has a member for each file, and raw files are often not in git. So a pinned member whose file is
// not here has gone only if this checkout once had the file, or git says that it was deleted. Otherwise it is somebody
// else's data, and stands as it is pinned.

import { portablePath, statIfExists } from "../base/disk/files.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import { placeholdersInPath } from "../catalog/schemas/params.ts";
import { datasetsOf } from "../catalog/schemas/step.ts";
import { type Family, pick, spellEach } from "../graph/families/family.ts";
import { pathTest } from "../graph/families/match-files.ts";
import { fillText, matchTemplate, type Params } from "../graph/params.ts";
import { paramsInPin, pinNamesLike } from "../graph/read.ts";
import { deletedInGit } from "../store/git.ts";
import { Records } from "../store/index.ts";
import { provenanceOfPin } from "./pins.ts";

export class AbsentMembers {
  readonly #project: Project;
  readonly #files: object;
  readonly #records: Records<string[]>;
  /** For each family and param, the files that this command has found. */
  readonly #found = new Map<string, string[]>();

  constructor(project: Project, files: object) {
    this.#project = project;
    this.#files = files;
    this.#records = new Records(project.paths.index, "members");
  }

  /** The params of the members that stand as they are pinned, beside those that were `found`. */
  of(family: Pick<Family, "name" | "entry">, pattern: string, found: readonly Params[]): Params[] {
    const project = this.#project;
    const keys = [...new Set(placeholdersInPath(pattern))];
    const identityOf = (params: Params): string => JSON.stringify(keys.map((key) => String(params[key])));
    const key = `${family.name} ${keys}`;
    this.#found.set(key, found.map(identityOf));
    if (found.length === 0) return [];
    // Most pins are known by their names to be those of members that were found, and need not be read.
    const here = new Set([...found, ...found.map(spellEach)].map(identityOf));
    const templates = datasetsOf(family.entry, "output");
    const isHere = (name: string): boolean =>
      templates.some((template) => matchTemplate(template, name).some((params) => here.has(identityOf(params))));
    const others = pinNamesLike(project, family).filter((name) => !isHere(name));
    if (others.length === 0) return [];

    const wereHere = new Set(this.#records.get(key));
    let deleted: string[] | undefined;
    const wasDeleted = (params: Params): boolean => {
      deleted ??= [...deletedInGit({ project, files: this.#files })].filter(pathTest(project, pattern));
      const file = portablePath(project.root, resolveUserPath(project, fillText(pattern, params)));
      return deleted.some((name) => name === file || name.startsWith(`${file}/`) || new Bun.Glob(file).match(name));
    };
    return others.flatMap((name) => {
      const params = paramsInPin(project, family, name);
      if (!params || !keys.every((each) => Object.hasOwn(params, each))) return [];
      const identity = identityOf(params);
      const isGone = here.has(identity) || wereHere.has(identity) || this.#hasItsFiles(name) || wasDeleted(params);
      return isGone ? [] : [pick(params, keys)];
    });
  }

  /** A build calls this once the pins of the members that have gone are removed. */
  remember({ name }: Family): void {
    for (const [key, found] of this.#found) {
      if (key.startsWith(`${name} `) && !Bun.deepEquals(this.#records.get(key) ?? [], found))
        this.#records.set(key, found);
    }
  }

  /** Then it is the pattern that has changed. */
  #hasItsFiles(dataset: string): boolean {
    const recipe = provenanceOfPin(this.#project, dataset)?.recipe;
    const raw = recipe?.transformations.flatMap(({ source }) => source?.files.map(({ name }) => name) ?? []) ?? [];
    const names = [...Object.keys(recipe?.files ?? {}), ...raw];
    return names.length > 0 && names.every((name) => statIfExists(resolveUserPath(this.#project, name)));
  }
}
