// Git is to ignore what edata stores or keeps private, and nothing else. So each line that edata adds to .gitignore
// names one path: a wildcard for a family would also hide people's own files. The lines are written even where there
// is no repository yet, because "git init && git add -A" may be the next command.

import { join, posix, resolve } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { isInside, portablePath, readTextIfExists, repositoryTop, statIfExists } from "../../base/disk/files.ts";
import { unlessForbidden } from "../../base/disk/system-errors.ts";
import type { Project } from "../../catalog/project.ts";
import { PLACEHOLDER } from "../../catalog/schemas/step.ts";
import type { Step } from "../../graph/step.ts";
import { ignoredByGit, trackedByGit } from "../../store/git.ts";
import type { Workspace } from "../workspace.ts";
import { foldersAbove, normalisePath } from "./output-paths.ts";

const HEADINGS = {
  outputs: "# Steps make these, and edata stores them.",
  own: "# edata's own files, and one person's settings.",
  private: "# Private data.",
};
/** These have a meaning in .gitignore, unless a backslash comes before them. */
const SPECIAL = /[[\]*?]| $/g;

export class GitIgnore {
  readonly #project: Project;
  /** The entries and steps whose outputs have been seen to. */
  readonly #handled = new Set<string>();
  readonly #shared: IgnoreFile;
  readonly #local: IgnoreFile | undefined;

  constructor(project: Project) {
    this.#project = project;
    this.#shared = new IgnoreFile(join(project.root, ".gitignore"));
    this.#local = excludeFileOf(project.root);
  }

  /** The cache, the named copies, and the config that may hold credentials. People keep files of their own beside them. */
  addOwnFiles({ arePrivate = false } = {}): void {
    const { root, paths } = this.#project;
    const { interim, processed, cache, catalog } = paths;
    const folders = Object.values(paths).filter(
      (path) => path === cache || (path !== interim && isInside(interim, path)),
    );
    const files = [
      join(processed, "{name}.dataset"),
      join(processed, "{name}.metadata"),
      join(catalog, "config.local.json"),
    ];
    const inProject = (all: string[]): string[] =>
      all.filter((path) => isInside(root, path)).map((path) => portablePath(root, path));
    const own = [...inProject(folders).map((name) => `${name}/`), ...inProject(files)];
    if (arePrivate) this.#local?.edit("private", this.#local.without(own));
    else this.#add("own", own);
  }

  /** The paths under `files` of a step, and of the rest of its family. What git tracks is left to the user. */
  addOutputs({ graph }: Workspace, step: Step): void {
    if (!step.entry.files || this.#handled.has(step.name)) return;
    const family = this.#handled.has(step.entryName) ? [] : graph.listed.filter(({ entry }) => entry === step.entry);
    const steps = [step, ...family];
    for (const name of [step.entryName, ...steps.map(({ name }) => name)]) this.#handled.add(name);
    if (step.entry.params) this.#shared.edit("outputs", [], Object.values(step.entry.files).flat());
    const paths = steps.flatMap(({ files, fileLists }) => Object.values({ ...files, ...fileLists }).flat());
    this.#add("outputs", paths, (some) => trackedByGit(this.#project.root, some.map(normalisePath)));
  }

  /** Paths from the project's root, in which a placeholder stands for any text. */
  addPrivate(paths: readonly string[]): void {
    // With a line for each, whatever else git ignores, a later build need not start git to know.
    // Another branch may have another .gitignore, while the files stay where they are.
    for (const file of [this.#shared, this.#local]) file?.edit("private", file.without(paths));
  }

  /** Those of the paths that no line of .gitignore names, by themselves or by a folder above them. */
  withoutLines(paths: readonly string[]): string[] {
    return this.#shared.without(paths);
  }

  /** Takes out the lines of former outputs that have been cleared away. */
  removeOutputs(names: readonly string[]): void {
    const paths = names.flatMap((name) => [name, `${name}/`]);
    for (const section of ["outputs", "private"] as const) this.#shared.edit(section, [], paths);
    this.#local?.edit("private", [], paths);
  }

  #add(heading: keyof typeof HEADINGS, paths: string[], exempt?: (paths: string[]) => Set<string>): void {
    const doubtful = this.withoutLines(paths);
    if (doubtful.length === 0) return;
    const [ignored, exempted] = [ignoredByGit(this.#project.root, doubtful), exempt?.(doubtful)];
    const needed = doubtful.filter((path) => !ignored.has(path) && !exempted?.has(normalisePath(path)));
    this.#shared.edit(heading, needed);
  }
}

/** A file of lines for git, as it was when a command first needed it. `prefix` leads from its folder to the project. */
class IgnoreFile {
  readonly #file: string;
  readonly #prefix: string;
  #lines: Set<string> | undefined;

  constructor(file: string, prefix = "") {
    this.#file = file;
    this.#prefix = prefix;
  }

  without(paths: readonly string[]): string[] {
    this.#lines ??= new Set(this.#read().lines.map((line) => line.replace(/^\/|\/$/g, "")));
    return [...new Set(paths)].filter((path) => {
      const name = this.#lineFor(normalisePath(path)).slice(1);
      return ![name, ...foldersAbove(name)].some((each) => this.#lines?.has(each));
    });
  }

  /** The lines below a heading are sorted, so that two branches seldom add theirs at the same place. */
  edit(section: keyof typeof HEADINGS, added: readonly string[], removed: readonly string[] = []): void {
    if (added.length + removed.length === 0) return;
    const { lines, newline } = this.#read();
    const heading = HEADINGS[section];
    if (!lines.includes(heading)) lines.push(...(lines.length > 0 ? [""] : []), heading);
    const start = lines.indexOf(heading) + 1;
    const end = [...lines, ""].findIndex((line, i) => i >= start && !line.startsWith("/"));
    const old = lines.slice(start, end);
    const linesFor = (paths: readonly string[]): string[] => paths.map((path) => this.#lineFor(path));
    const now = [...new Set([...old, ...linesFor(added)]).difference(new Set(linesFor(removed)))].sort();
    if (added.length === 0 && now.length === old.length) return;
    const text = [...lines.slice(0, start), ...now, ...lines.slice(end), ""].join(newline);
    this.#lines = undefined;
    // Nobody commits from a read-only project.
    unlessForbidden(() => writeAtomic(this.#file, text, { durable: true }));
  }

  #read(): { lines: string[]; newline: string } {
    const text = readTextIfExists(this.#file) ?? "";
    const lines = text.split(/\r?\n/);
    return { lines: lines.at(-1) === "" ? lines.slice(0, -1) : lines, newline: text.includes("\r\n") ? "\r\n" : "\n" };
  }

  #lineFor(path: string): string {
    const escaped = posix.join(this.#prefix, normalisePath(path)).replace(SPECIAL, "\\$&");
    return `/${escaped.replace(PLACEHOLDER, "*")}${path.endsWith("/") ? "/" : ""}`;
  }
}

/** Git's list for this checkout alone, if the project is in a repository. */
function excludeFileOf(root: string): IgnoreFile | undefined {
  const top = repositoryTop(root);
  if (top === undefined) return undefined;
  // In a worktree or a submodule, .git is a file that says where the folder is.
  const pointer = (file: string): string => (statIfExists(file)?.isFile() && readTextIfExists(file)?.trim()) || "";
  const own = resolve(top, pointer(join(top, ".git")).replace(/^gitdir: /, "") || ".git");
  return new IgnoreFile(resolve(own, pointer(join(own, "commondir")), "info", "exclude"), portablePath(top, root));
}
