import { failure } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import type { Project } from "../catalog/project.ts";
import type { PinEntry } from "../catalog/schemas/pin.ts";

function git(root: string, args: string[], input?: string): Buffer {
  if (!Bun.which("git"))
    throw failure("BAD_USAGE", "This needs git, which is not on the PATH", { hint: "Install git." });
  const stdin = input === undefined ? "ignore" : Buffer.from(input);
  const result = Bun.spawnSync(["git", ...args], {
    cwd: root,
    stdin,
    stderr: "pipe",
    env: { ...process.env, LC_ALL: "C" },
  });
  if (result.success) return result.stdout;
  const said = result.stderr
    .toString()
    .trim()
    .split("\n")[0]
    ?.replace(/^fatal: /, "");
  throw failure("BAD_USAGE", `Cannot read the project's history: ${said}`, {
    hint: "Name a commit, branch or tag of the git repository that holds the project.",
  });
}

function commitOf(root: string, revision: string): string {
  const [answer = ""] = git(root, ["cat-file", "--batch-check"], `${revision.replaceAll("\n", " ")}^{commit}\n`)
    .toString()
    .split("\n");
  const commit = /^([0-9a-f]+) commit \d+$/.exec(answer)?.[1];
  if (commit) return commit;
  throw failure("NOT_FOUND", `git knows no revision "${revision}"`, {
    hint: "Name a commit, branch or tag. A new repository has no HEAD until its first commit.",
  });
}

/** The commit at the tip of every branch and tag. */
export function branchTips(root: string): string[] {
  return git(root, ["for-each-ref", "--format=%(refname)", "refs/heads", "refs/remotes", "refs/tags"])
    .toString()
    .split("\n")
    .filter(Boolean);
}

/** The pins as they were at a revision, by name. */
export function pinsAtRevision(project: Project, revision: string): Map<string, PinEntry> {
  return new Map(
    [...pinTextsAtRevision(project, revision)].map(([name, text]) => [name, project.pins.parse(name, text)]),
  );
}

/** The text of the pins at a revision: all of them, or just the one named. */
export function pinTextsAtRevision(project: Project, revision: string, only?: string): Map<string, string> {
  const path = `catalog/datasets/${only === undefined ? "" : `${only}.json`}`;
  const listing = git(project.root, ["ls-tree", "-z", commitOf(project.root, revision), "--", path]).toString();
  const blobs = [...listing.matchAll(/blob ([0-9a-f]+)\tcatalog\/datasets\/([^.\0][^\0]*)\.json\0/g)];
  const contents = git(project.root, ["cat-file", "--batch"], blobs.map(([, blob]) => `${blob}\n`).join(""));
  const pins = new Map<string, string>();
  let at = 0;
  for (const [, , name = ""] of blobs) {
    const start = contents.indexOf("\n", at) + 1;
    const end = start + Number(contents.toString("latin1", at, start).split(" ")[2]);
    pins.set(name, decodeText(contents.subarray(start, end)));
    at = end + 1;
  }
  return pins;
}
