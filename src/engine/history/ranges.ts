import { failure } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { commitOf, git } from "../../store/git.ts";

const RANGE = /^(?<from>[^:]*?)(?<dots>\.{2,3})(?<to>[^:]*)$/;
const MOST_COMMITS = 200;
const PINS = ":(top,glob)**/catalog/datasets/*.json";

export interface Commit {
  commit: string;
  /** Its abbreviated hash. */
  short: string;
  subject: string;
}

/** The commits of a range such as `main..HEAD` that change a pin, the oldest first; `undefined` if it is no range. */
export function commitsInRange({ root }: Project, text: string): Commit[] | undefined {
  const { from, dots, to } = RANGE.exec(text)?.groups ?? {};
  if (!dots) return undefined;
  const range = commitOf(root, from || "HEAD") + dots + commitOf(root, to || "HEAD");
  const options = ["--topo-order", "--reverse", `--max-count=${MOST_COMMITS + 1}`, "--format=%H %h %s"];
  const lines = git(root, ["rev-list", ...options, range, "--", PINS])
    .toString()
    .split("\n");
  // Above each line of the format, git puts one of its own.
  const commits = lines.filter((line) => line !== "" && !line.startsWith("commit "));
  if (commits.length > MOST_COMMITS) {
    throw failure("BAD_USAGE", `${text} has more than ${MOST_COMMITS} commits that change a pin`, {
      hint: "Name a shorter range, such as HEAD~50..HEAD.",
    });
  }
  return commits.map((line) => {
    const [commit = "", short = "", ...words] = line.split(" ");
    return { commit, short, subject: words.join(" ") };
  });
}
