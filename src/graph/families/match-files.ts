import { join } from "node:path";
import { isHiddenOrJunk, namesIn, portablePath, statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { PATH_PLACEHOLDER, placeholdersInPath } from "../../catalog/schemas/params.ts";
import type { Params } from "../params.ts";

interface Match {
  path: string;
  params: Params;
}

/** The values of a pattern's placeholders, for each file that fits it; with a slash at its end, for each folder. */
export function matchFiles(project: Project, pattern: string): Params[] {
  const segments = pattern.split("/");
  const firstOpen = segments.findIndex(isOpen);
  const start = resolveUserPath(project, [...segments.slice(0, firstOpen), "."].join("/"));
  let matches: Match[] = [{ path: start, params: {} }];
  for (const segment of segments.slice(firstOpen).filter(Boolean)) {
    const expression = expressionOf(segment);
    const folders = matches.filter(({ path }) => isFolder(path));
    matches = isOpen(segment)
      ? folders.flatMap((folder) => matchesIn(folder, expression))
      : folders.map(({ path, params }) => ({ path: join(path, segment), params }));
  }
  const fits = pattern.endsWith("/") ? isFolder : isFile;
  return matches.filter(({ path }) => fits(path)).map(({ params }) => params);
}

/** Tells whether a file fits a pattern, or lies in a folder that does, by its path from the project's root. */
export function pathTest(project: Project, pattern: string): (path: string) => boolean {
  const expressions = portablePath(project.root, resolveUserPath(project, pattern)).split("/").map(expressionOf);
  return (path) => {
    const segments = path.split("/");
    const isOfFolders = pattern.endsWith("/");
    const hasDepth = isOfFolders ? segments.length > expressions.length : segments.length === expressions.length;
    return hasDepth && expressions.every((expression, i) => expression.test(segments[i] ?? ""));
  };
}

function isOpen(segment: string): boolean {
  return segment.includes("*") || placeholdersInPath(segment).length > 0;
}

function isFolder(path: string): boolean {
  return statIfExists(path)?.isDirectory() ?? false;
}

function isFile(path: string): boolean {
  return statIfExists(path)?.isFile() ?? false;
}

function expressionOf(segment: string): RegExp {
  const seen = new Set<string>();
  // Splitting puts the name of a placeholder between each two pieces of other text.
  const parts = segment.split(PATH_PLACEHOLDER).map((part, i) => {
    if (i % 2 === 0) return part.split("*").map(RegExp.escape).join(".*");
    if (seen.has(part)) return `\\k<${part}>`;
    seen.add(part);
    return `(?<${part}>.+)`;
  });
  return new RegExp(`^${parts.join("")}$`, "s");
}

function matchesIn({ path, params }: Match, expression: RegExp): Match[] {
  return namesIn(path).flatMap((name) => {
    const match = isHiddenOrJunk(name) ? null : expression.exec(name);
    if (!match) return [];
    const found = { ...match.groups };
    const agrees = Object.entries(found).every(([key, value]) => (getOwn(params, key) ?? value) === value);
    return agrees ? [{ path: join(path, name), params: { ...params, ...found } }] : [];
  });
}
