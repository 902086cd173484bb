// Wherever a command takes a dataset, it takes the path of its file too. A name wins where a word could be either.

import { basename, dirname, join, resolve } from "node:path";
import { portablePath, realPath } from "../../base/disk/files.ts";
import { NotFoundError } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { openProject } from "../../catalog/project.ts";
import { OutputPaths, outputPathsOf } from "../../engine/outputs/output-paths.ts";
import { fillText, matchTemplate } from "../../graph/params.ts";
import { readGraph } from "../../graph/read.ts";
import type { EdataCommand } from "../command.ts";

interface Found {
  /** From the project's root. */
  path: string;
  datasets: string[];
}

/**
 * Puts names in place of the paths among a command's datasets, and gives its arguments with the same change. A command
 * that has a `part` is told the path there, which may be that of one file among a dataset's.
 */
export function namePaths(command: EdataCommand, args: readonly string[]): string[] {
  const given = command as EdataCommand & { name?: string; step?: string; names?: string[]; part?: string };
  const words = [given.name ?? [], given.step ?? [], given.names ?? []].flat().filter((word) => /[./\\]/.test(word));
  const found = words.length > 0 ? datasetsAt(words) : new Map<string, Found>();
  const named = (word: string): string[] => found.get(word)?.datasets ?? [word];
  if ("part" in given) given.part = found.get(given.name ?? "")?.path;
  if (given.names) given.names = given.names.flatMap(named);
  for (const key of ["name", "step"] as const) {
    const word = given[key];
    if (word === undefined) continue;
    const [only = word, ...others] = named(word);
    if (others.length > 0) {
      throw new NotFoundError(`${word} holds several datasets: ${quotedList([only, ...others])}`, {
        hint: "Name one.",
      });
    }
    given[key] = only;
  }
  return args.flatMap(named);
}

/** A path may be an output, a file in one, or a folder with several. It starts at the working folder, or else at the root. */
function datasetsAt(words: readonly string[]): Map<string, Found> {
  const project = openProject();
  const paths = words.filter(
    (word) => ![project.pins, project.steps, project.datasources].some((all) => all.has(word)),
  );
  const found = new Map<string, Found>();
  if (paths.length === 0) return found;
  const graph = readGraph(project);
  const outputs = graph.listed.flatMap(outputPathsOf);
  const owners = new OutputPaths();
  for (const step of graph.listed) owners.add(step);
  const datasetsIn = (name: string): string[] => {
    const below = outputs.filter(({ path }) => path.startsWith(`${name}/`));
    const listed = [owners.ownerOf(name) ?? below].flat().map(({ dataset }) => dataset);
    if (listed.length > 0) return [...new Set(listed)];
    // A member that is not listed, or not known yet.
    const templates = [...graph.families.values()].flatMap(({ entry }) =>
      Object.entries({ ...entry.files, ...entry.export }),
    );
    return templates.flatMap(([dataset, some]) =>
      [some]
        .flat()
        .flatMap((path) => matchTemplate(path.replace(/\/$/, ""), name).map((values) => fillText(dataset, values))),
    );
  };
  for (const word of paths) {
    const here = join(realPath(dirname(resolve(word))), basename(resolve(word)));
    const names = [here, resolve(word), resolve(project.root, word)].map((path) => portablePath(project.root, path));
    const isName = !word.includes("/") && outputs.some(({ dataset }) => dataset === word);
    const path = isName ? undefined : names.find((name) => datasetsIn(name).length > 0);
    if (path !== undefined) found.set(word, { path, datasets: datasetsIn(path) });
    else if (word.includes("/")) {
      const known = outputs.map(({ path }) => path);
      throw new NotFoundError(`No step makes ${word}`, {
        hint: didYouMean(names[0] ?? word, known) ?? 'Run "edata list" to see the datasets.',
      });
    }
  }
  return found;
}
