import { basename, dirname, join, resolve } from "node:path";
import { readTextIfExists, realPath, upwardsFrom } from "../base/disk/files.ts";
import { Observations } from "../base/disk/observations.ts";
import { failure, hasCode } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import type { Project } from "../catalog/project.ts";
import type { PinEntry } from "../catalog/schemas/pin.ts";

const PIN_FOLDER = "catalog/datasets/";
/** Beyond this many paths, it is quicker to list all that git tracks. */
const MOST_PATHSPECS = 100;
const COMMIT_ANSWER = /^([0-9a-f]+) commit \d+$/;
const ENTRY_IN_LISTING = /^\d+ blob (?<blob>[0-9a-f]+)\t(?:.*\/)?(?<name>[^./][^/]*)\.json$/s;
export const ALL_PINS = `:(top,glob)**/${PIN_FOLDER}*.json`;
const NEW_PIN = / (?<blob>\w+) [AMT]\0(?<folder>[^\0]*?)catalog\/datasets\/(?<name>[^./\0][^/\0]*)\.json\0/g;
const FILE_IN_LONG_LISTING = /^100\d+ blob (?<blob>\w+) +(?<size>\d+)\t(?<name>.+)$/s;
const LARGEST_SMALL_BYTES = 2 ** 20;
const SUBMODULE_PATH = /^\s*path\s*=\s*"?(.+?)"?\s*$/gm;
const RENAME = /R\d+\0(?<from>[^\0]+)\0(?<to>[^\0]+)\0/g;

/** The paths of the submodules of the repository whose top is `folder`. Git is not started. */
export function submodulesOf(folder: string): string[] {
  const listed = readTextIfExists(join(folder, ".gitmodules"))?.matchAll(SUBMODULE_PATH) ?? [];
  return [...listed].map(([, path = ""]) => resolve(folder, path));
}

function spawnGit(root: string, args: string[], input?: string): Bun.SyncSubprocess<"pipe", "pipe"> {
  const stdin = input === undefined ? "ignore" : Buffer.from(input);
  return Bun.spawnSync(["git", ...args], { cwd: root, stdin, stderr: "pipe", env: { ...process.env, LC_ALL: "C" } });
}

export function git(root: string, args: string[], input?: string): Buffer {
  if (!Bun.which("git"))
    throw failure("BAD_USAGE", "This needs git, which is not on the PATH", { hint: "Install git." });
  const result = spawnGit(root, args, input);
  if (result.success) return result.stdout;
  const [firstLine = ""] = result.stderr.toString().trim().split("\n");
  throw failure("BAD_USAGE", `Cannot read the project's history: ${firstLine.replace(/^fatal: /, "")}`, {
    hint: "Name a commit, branch or tag of the git repository that holds the project.",
  });
}

/** Whether git stores a file as `withLf`, and writes it as `bytes` when it checks it out. */
export function isConvertedCheckout(path: string, { bytes, withLf }: { bytes: Buffer; withLf: Buffer }): boolean {
  if (!Bun.which("git")) return false;
  const gives = (form: string, expected: Buffer): boolean =>
    spawnGit(dirname(path), ["cat-file", form, `:./${basename(path)}`]).stdout.equals(expected);
  return gives("blob", withLf) && gives("--filters", bytes);
}

/** The names that git prints with `-z`. There are none without git or a repository. */
function namesFrom(root: string, args: string[], input?: readonly string[]): string[] {
  if (!Bun.which("git")) return [];
  Observations.incomplete();
  // A partial clone would fetch the history that it lacks.
  const { stdout } = spawnGit(root, ["-c", "protocol.allow=never", ...args], input?.join("\0"));
  return stdout.toString().split("\0").filter(Boolean);
}

// The next two take paths from `root`, and give those of them that git has something to say of.

export function ignoredByGit(root: string, names: readonly string[]): Set<string> {
  return new Set(namesFrom(root, ["check-ignore", "--stdin", "-z"], names));
}

/** A folder counts if git tracks anything in it but the files that keep it there. */
export function trackedByGit(root: string, names: readonly string[]): Set<string> {
  const pathspecs = names.length > MOST_PATHSPECS ? [] : names;
  const files = namesFrom(root, ["--literal-pathspecs", "ls-files", "-z", "--", ...pathspecs]);
  const tracked = files.filter((file) => !/\/\.git(?:keep|ignore)$/.test(file)).flatMap(upwardsFrom);
  return new Set(names).intersection(new Set(tracked));
}

/** Whether the last commit has a file just as it is, so that git can bring it back. */
export function isCommitted(root: string, name: string): boolean {
  const [committed] = namesFrom(root, ["rev-parse", "--verify", "--quiet", `HEAD:./${name}`]);
  return committed !== undefined && committed === namesFrom(root, ["hash-object", "--", name])[0];
}

/** The project's root in each other worktree of its repository. */
export function otherWorktrees(root: string): string[] {
  const [listing = ""] = namesFrom(root, ["worktree", "list", "--porcelain"]);
  const tops = [...listing.matchAll(/^worktree (.+)$/gm)].map(([, top = ""]) => top);
  if (tops.length < 2) return [];
  const folder = folderToday(root);
  return tops.map((top) => join(top, folder, ".")).filter((other) => realPath(other) !== realPath(root));
}

/**
 * The files below `root` that were deleted in this branch's history or since its last commit, by their paths from there.
 * One that git ignores today, or whose folder is now a link, is left out: it may only have been taken out of git.
 */
function deletedFiles(root: string): string[] {
  const deletions = ["--diff-filter=D", "--no-renames", "--name-only", "--relative", "-z", "HEAD", "--"];
  const committed = namesFrom(root, ["log", "--format=", "--no-show-signature", ...deletions]);
  const byFolder = Map.groupBy([...committed, ...namesFrom(root, ["diff-index", ...deletions])], dirname);
  // check-ignore would also stop at the first path that leads through a link.
  const realRoot = realPath(root);
  const hasNoLink = (folder: string): boolean => realPath(join(root, folder)) === join(realRoot, folder);
  const deleted = new Set(byFolder.entries().flatMap(([folder, names]) => (hasNoLink(folder) ? names : [])));
  return deleted.size === 0 ? [] : [...deleted.difference(ignoredByGit(root, [...deleted]))];
}

/** The commits that the revisions name. One that names no commit is left out. */
function commitsOf(root: string, revisions: readonly string[]): string[] {
  const questions = revisions.map((revision) => `${revision.replaceAll("\n", " ")}^{commit}\n`);
  const answers = git(root, ["cat-file", "--batch-check"], questions.join("")).toString().split("\n");
  return answers.flatMap((answer) => COMMIT_ANSWER.exec(answer)?.[1] ?? []);
}

export function commitOf(root: string, revision: string): string {
  const [commit] = commitsOf(root, [revision]);
  if (commit) return commit;
  if (git(root, ["rev-parse", "--is-shallow-repository"]).toString().trim() === "true") {
    throw failure("NOT_FOUND", `git knows no revision "${revision}" in this clone, which is shallow`, {
      hint: 'Get the history with "git fetch --unshallow". In CI, set "fetch-depth: 0" (GitHub) or "GIT_DEPTH: 0" (GitLab).',
    });
  }
  throw failure("NOT_FOUND", `git knows no revision "${revision}"`, {
    hint: "Name a commit, branch or tag. A new repository has no HEAD until its first commit.",
  });
}

/** The commit at the tip of every branch and tag. A tag may also name a file or a tree, and is then passed over. */
export function branchTips(root: string): string[] {
  const refs = git(root, [
    "for-each-ref",
    "--sort=creatordate",
    "--format=%(objectname)",
    "refs/heads",
    "refs/remotes",
    "refs/tags",
  ]);
  return [...new Set(commitsOf(root, refs.toString().split("\n").filter(Boolean)))];
}

/**
 * Every pin that may have been this project's at one of the revisions, each once. The project may have lain anywhere in
 * the repository, and a wrong guess would cost data, so the pins of all its catalogs are taken.
 */
export function pinsAtRevisions(project: Project, revisions: readonly string[]): [name: string, entry: PinEntry][] {
  const { root } = project;
  if (revisions.length === 0) return [];
  // A revision that names no commit has to be an error.
  if (commitsOf(root, revisions).length < revisions.length) for (const revision of revisions) commitOf(root, revision);
  const lines = (output: Buffer): string[] => output.toString().split("\n").filter(Boolean);
  const questions = commitsOf(root, revisions).map((commit) => `${commit}^{tree}\n`);
  const trees = [
    ...lines(git(root, ["hash-object", "-t", "tree", "--stdin"], "")),
    ...lines(git(root, ["cat-file", "--batch-check=%(objectname)"], questions.join(""))),
  ];
  // Most pins are the same from one revision to the next, so each tree is compared with the one before, from an empty one on.
  const pairs = trees.slice(1).map((tree, i) => `${trees[i]} ${tree}\n`);
  const changes = git(root, ["diff-tree", "--stdin", "-r", "-z", "--no-renames", "--", ALL_PINS], pairs.join(""));
  const found = new Map(
    [...changes.toString().matchAll(NEW_PIN)].map(({ groups = {} }) => [groups.blob ?? "", groups]),
  );
  const [ownFolder, texts] = [folderToday(root), textsOf(root, [...found.keys()])];
  return [...found.values()].flatMap(({ folder, name = "" }, i): [string, PinEntry][] => {
    try {
      return [[name, project.pins.parse(name, decodeText(texts[i] ?? Buffer.of(), name))]];
    } catch (error) {
      // A folder of that name elsewhere in the repository need not be edata's.
      if (folder === ownFolder || !hasCode(error, "BAD_CATALOG")) throw error;
      return [];
    }
  });
}

/** The text of the project's entries of one kind at a revision, wherever it lay then: all of them, or just the one named. */
export function entryTextsAt(
  { root }: Project,
  revision: string,
  { kind, only }: { kind: "datasets" | "datasources" | "transformers"; only?: string | undefined },
): Map<string, string> {
  const commit = commitOf(root, revision);
  const path = `${folderAt(root, commit)}catalog/${kind}/${only === undefined ? "" : `${only}.json`}`;
  const listed = listTree(root, commit, path)
    .map((line) => ENTRY_IN_LISTING.exec(line)?.groups)
    .filter((groups) => groups !== undefined);
  const texts = textsOf(
    root,
    listed.map(({ blob = "" }) => blob),
  );
  return new Map(listed.map(({ name = "" }, i) => [name, decodeText(texts[i] ?? Buffer.of(), name)]));
}

/** The content of some of the project's files at a commit, by path. A large file, a link and a pointer of Git LFS are left out. */
export function smallFilesAt(root: string, commit: string, isWanted: (name: string) => boolean): Map<string, Buffer> {
  const tree = `${commit}:${folderAt(root, commit)}`;
  const listed = git(root, ["ls-tree", "-r", "-l", "-z", "--full-tree", tree])
    .toString()
    .split("\0")
    .map((line) => FILE_IN_LONG_LISTING.exec(line)?.groups)
    .filter((groups) => groups !== undefined)
    .filter(
      ({ name = "", size }) => Number(size) <= LARGEST_SMALL_BYTES && isWanted(name) && !name.split("/").includes(".."),
    );
  const contents = textsOf(
    root,
    listed.map(({ blob = "" }) => blob),
  );
  const files = listed.map(({ name = "" }, i) => [name, contents[i] ?? Buffer.of()] as const);
  return new Map(
    files.filter(([, content]) => !content.subarray(0, 24).toString().startsWith("version https://git-lfs")),
  );
}

// Below, a project's folder is its path from the top of the repository. It is empty, or ends in a slash.

function folderToday(root: string): string {
  return git(root, ["rev-parse", "--show-prefix"]).toString().replace(/\n$/, "");
}

/** Where the project was at a commit: where it is today, or else where most of its catalog was moved from. */
export function folderAt(root: string, commit: string): string {
  const today = folderToday(root);
  if (listTree(root, commit, `${today}catalog`).length > 0) return today;
  const options = ["-z", "--find-renames", "--diff-filter=R", "--name-status", "--no-relative"];
  const renames = git(root, ["diff", ...options, commit, "--", ":(top,glob)**/catalog/**"]).toString();
  const movedFrom = [...renames.matchAll(RENAME)].flatMap(({ groups: { from = "", to = "" } = {} }) => {
    const inProject = to.slice(today.length);
    return to.startsWith(`${today}catalog/`) && from.endsWith(inProject) ? [from.slice(0, -inProject.length)] : [];
  });
  const moves = [...Map.groupBy(movedFrom, (folder) => folder).values()];
  return moves.sort((a, b) => b.length - a.length)[0]?.[0] ?? today;
}

function listTree(root: string, commit: string, path: string): string[] {
  const listing = git(root, ["--literal-pathspecs", "ls-tree", "-z", "--full-tree", commit, "--", path]);
  return listing.toString().split("\0").filter(Boolean);
}

function textsOf(root: string, blobs: readonly string[]): Buffer[] {
  const contents = git(root, ["cat-file", "--batch"], blobs.map((blob) => `${blob}\n`).join(""));
  let at = 0;
  return blobs.map(() => {
    const start = contents.indexOf("\n", at) + 1;
    const end = start + Number(contents.toString("latin1", at, start).split(" ")[2]);
    at = end + 1;
    return contents.subarray(start, end);
  });
}

const deletedByCommand = new WeakMap<object, ReadonlySet<string>>();

/**
 * The files that git has tracked and that have been deleted, with the folders that they lay in. An absent file is usually
 * data that this machine has not been given, but one of these is gone for everyone. Git is asked once in a command.
 */
export function deletedInGit({ project, files }: { project: Project; files: object }): ReadonlySet<string> {
  Observations.incomplete();
  return deletedByCommand.getOrInsertComputed(files, () => new Set(deletedFiles(project.root).flatMap(upwardsFrom)));
}
