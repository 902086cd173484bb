// What `depends_on` or a command names goes into the pin, as a value or as a hash that a short value can be guessed from. So for a
// secret the recipe says only that it is set, and this checkout remembers, under a keyed hash, which values gave which
// result. A result that was made elsewhere cannot be compared, and the step runs here once.
//
// What a pin shows already stays as it is: hiding it now would protect nothing, and would rerun the step.

import { isInside, portablePath, statIfExists } from "../base/disk/files.ts";
import { unlessForbidden } from "../base/disk/system-errors.ts";
import { type Hash, hashOnce } from "../base/hash.ts";
import { canonicalJson, getOwn } from "../base/json.ts";
import { resolveUserPath } from "../catalog/project.ts";
import type { LocalChange } from "../observe/check.ts";
import { isScriptPath } from "../observe/command-words.ts";
import { LocalRecords } from "../observe/local-record.ts";
import { isSecretFile, isSecretVariable } from "../observe/never-counted.ts";
import type { Recipe, TransformationRecipe } from "../steps/recipe.ts";
import { ignoredByGit } from "../store/git.ts";
import { Records } from "../store/index.ts";
import type { RecipeRecord } from "../store/records.ts";
import { GitIgnore } from "./outputs/gitignore.ts";
import type { Workspace } from "./workspace.ts";

/** What a recipe has in place of a secret. */
const HIDDEN = "not:shown";
/** Names of secrets that may change a result, and so are not among those that never count. */
const SHORT_SECRET = /(?:^|_)(?:PASS|PASSPHRASE|PW|PIN|SALT)$/i;
const HOLDS_PASSWORD = /:\/\/[^/\s]*:[^/\s]+@|\b(?:password|pwd|token|secret)=/i;
/** Nobody can guess a token such as this from its hash, so colleagues who have the same can share results. */
const IS_RANDOM = /^(?=.*\d)(?=.*[a-z])(?!.*[a-z]{10})[\w+/=.-]{24,}$/;
/** A larger file has more in it than anyone can guess. */
const LARGEST_GUESSED_BYTES = 4096;
const MOST_REMEMBERED = 8;

type Declared = Pick<Recipe, "files" | "env" | "keys">;

export interface Secrets {
  /** Stands in the recipe for what `depends_on` names. */
  shown: Declared;
  /** The same for the `code` of each transformation. */
  code: TransformationRecipe["code"][];
  /** A keyed hash of each secret, by the JSON of the reason that a change of it gives. */
  hashes: Record<string, Hash>;
}

/** The files that git is known to ignore or not, in this command. */
class AskedOfGit {
  readonly isIgnored = new Map<string, boolean>();
}

/** `undefined` if the step depends on no secret. */
export function secretsIn(
  workspace: Workspace,
  today: Declared & Pick<Recipe, "transformations">,
  pinned: Partial<Recipe> = {},
): Secrets | undefined {
  const { project } = workspace;
  const hashes: Secrets["hashes"] = {};
  const hide = <T extends string | null>(
    values: Record<string, T> | undefined,
    asPinned: Record<string, string | null> | undefined,
    secretOf: (name: string, isHidden: boolean) => LocalChange | false,
  ): Record<string, T | typeof HIDDEN> | undefined => {
    const entries = Object.entries(values ?? {}).map(([name, value]) => {
      const before = getOwn(asPinned, name);
      const reason = value !== null && value !== before && secretOf(name, before === HIDDEN);
      if (!reason) return [name, value];
      const key = JSON.stringify(reason);
      hashes[key] = hashOnce("sha256", `${workspace.cache(LocalRecords).key} ${hashes[key]} ${name} ${value}`);
      return [name, HIDDEN];
    });
    return values && Object.fromEntries(entries);
  };
  const fileOfSecrets = (file: string): LocalChange | false => {
    if (!isSecretFile(file) || isScriptPath(file)) return false;
    return (
      (statIfExists(resolveUserPath(project, file))?.size ?? 0) <= LARGEST_GUESSED_BYTES && { type: "read-file", file }
    );
  };
  const code = today.transformations.map((each, i) =>
    hide(each.code, pinned.transformations?.[i]?.code, fileOfSecrets),
  );
  const keys = Object.entries(today.keys ?? {}).map(([file, values]) => [
    file,
    hide(
      values,
      getOwn(pinned.keys, file),
      (_, isHidden) => (isHidden || isKeptFromGit(workspace, file)) && { type: "read-file", file },
    ),
  ]);
  const shown: Declared = {
    files: hide(today.files, pinned.files, fileOfSecrets),
    env: hide(today.env, pinned.env, (variable) => isGuessableSecret(variable) && { type: "read-env", variable }),
    keys: today.keys && Object.fromEntries(keys),
  };
  return Object.keys(hashes).length > 0 ? { shown, code, hashes } : undefined;
}

/** What such a file says has no place in a pin or a report. */
export function isKeptFromGit(workspace: Workspace, file: string): boolean {
  const { project } = workspace;
  const path = resolveUserPath(project, file);
  if (!isInside(project.root, path) || isSecretFile(file)) return true;
  const names = [portablePath(project.root, path)];
  // There may be no repository yet.
  const ask = (): boolean =>
    workspace.cache(GitIgnore).withoutLines(names).length === 0 || ignoredByGit(project.root, names).size > 0;
  return workspace.cache(AskedOfGit).isIgnored.getOrInsertComputed(file, ask);
}

function isGuessableSecret(name: string): boolean {
  const value = process.env[name] ?? "";
  return HOLDS_PASSWORD.test(value) || ((isSecretVariable(name) || SHORT_SECRET.test(name)) && !IS_RANDOM.test(value));
}

type Result = Pick<RecipeRecord, "recipe" | "outputs">;

function rememberedFor(
  { project }: Workspace,
  { recipe, outputs }: Result,
): { records: Records<Secrets["hashes"][]>; key: string } {
  return {
    records: new Records(project.paths.index, "secrets"),
    key: canonicalJson([recipe, outputs.map(({ hashes }) => hashes)]),
  };
}

/** The secrets that are not known to have had today's values when a result was made. */
export function changedSecrets(workspace: Workspace, { hashes }: Secrets, result: Result): LocalChange[] {
  const { records, key } = rememberedFor(workspace, result);
  const known = records.get(key) ?? [];
  if (known.some((each) => Bun.deepEquals(each, hashes))) return [];
  return Object.keys(hashes).flatMap((reason) => (known[0]?.[reason] === hashes[reason] ? [] : JSON.parse(reason)));
}

/** Takes note that today's secrets give this result. */
export function rememberSecrets(workspace: Workspace, secrets: Secrets | undefined, result: Result): void {
  if (!secrets) return;
  const { records, key } = rememberedFor(workspace, result);
  const others = (records.get(key) ?? []).filter((each) => !Bun.deepEquals(each, secrets.hashes));
  unlessForbidden(() => records.set(key, [secrets.hashes, ...others].slice(0, MOST_REMEMBERED)));
}
