import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import { PLACEHOLDER } from "../../catalog/schemas/step.ts";
import type { Step } from "../../graph/step.ts";
import { normalisePath } from "./output-paths.ts";

const HEADING = "# Steps make these, and edata stores them.";
/** These have a meaning in .gitignore, unless a backslash comes before them. */
const SPECIAL = /[[\]*?]| $/g;
/** The exit code with which `git check-ignore` says that a path is not ignored. */
const NOT_IGNORED = 1;

/** Has git ignore the files that steps make, unless it ignores or tracks them already. */
export class GitIgnore {
  readonly #root: string;
  /** The paths that have been seen to, as the entries have them. The members of a family share one. */
  readonly #handled = new Set<string>();

  constructor({ root }: Project) {
    this.#root = root;
  }

  add({ entry, files }: Step): void {
    const paths = Object.values(files);
    for (const [i, template] of Object.values(entry.files ?? {}).entries()) {
      if (this.#handled.has(template)) continue;
      this.#handled.add(template);
      if (this.#needsLine(paths[i] ?? template)) this.#append(patternOf(template));
    }
  }

  #needsLine(path: string): boolean {
    if (!Bun.which("git")) return false;
    const git = (...args: string[]): Bun.SyncSubprocess<"pipe", "pipe"> =>
      Bun.spawnSync(["git", ...args], { cwd: this.#root });
    // Outside a repository, this fails with another code.
    if (git("check-ignore", "--quiet", "--", path).exitCode !== NOT_IGNORED) return false;
    return git("--literal-pathspecs", "ls-files", "--", path).stdout.length === 0;
  }

  #append(pattern: string): void {
    const file = join(this.#root, ".gitignore");
    const text = readTextIfExists(file) ?? "";
    const lines = text.split(/\r?\n/);
    if (lines.includes(pattern)) return;
    const newline = text.includes("\r\n") ? "\r\n" : "\n";
    if (lines.at(-1) === "") lines.pop();
    if (!lines.includes(HEADING)) lines.push(...(lines.length > 0 ? [""] : []), HEADING);
    lines.splice(lines.indexOf(HEADING) + 1, 0, pattern);
    writeAtomic(file, lines.join(newline) + newline, { durable: true });
  }
}

function patternOf(template: string): string {
  const escaped = normalisePath(template).replace(SPECIAL, "\\$&");
  return `/${escaped.replace(PLACEHOLDER, "*")}${template.endsWith("/") ? "/" : ""}`;
}
