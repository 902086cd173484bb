import { join, resolve } from "node:path";
import { entriesIn, statIfExists } from "../../../../base/disk/files.ts";
import type { Listener } from "./active.ts";

type Note = (path: string) => void;

const HAS_WILDCARD = /[*?[{!]/;
/** An alternative that spans folders, as in `{a/b,c}`. */
const SLASH_IN_BRACES = /\{[^}]*\//;
/** A search from the root passes through these, whose content is not the project's own. */
const NOT_SEARCHED = new Set(["node_modules", ".git"]);

/** Notes a folder and all that is below it, or a single file. */
export function noteTree(path: string, noteFolder: Note, noteFile?: Note): void {
  if (!statIfExists(path)?.isDirectory()) {
    (noteFile ?? noteFolder)(path);
    return;
  }
  noteFolder(path);
  for (const entry of entriesIn(path)) {
    if (!entry.isDirectory()) noteFile?.(join(path, entry.name));
    else if (!NOT_SEARCHED.has(entry.name)) noteTree(join(path, entry.name), noteFolder, noteFile);
  }
}

/** Notes the folders that it takes to match a pattern, and the files that it names outright. */
export function noteGlob(pattern: string, cwd: string, listener: Listener): void {
  const start = pattern.startsWith("/") ? resolve("/") : cwd;
  noteParts(pattern.split("/"), start, listener);
}

function noteParts(parts: readonly string[], path: string, listener: Listener): void {
  const [part, ...rest] = parts;
  if (part === undefined) {
    listener.read(path);
  } else if (!HAS_WILDCARD.test(part)) {
    noteParts(rest, join(path, part), listener);
  } else if (part.includes("**") || (part.includes("{") && SLASH_IN_BRACES.test(parts.join("/")))) {
    noteTree(path, listener.listed);
  } else {
    listener.listed(path);
    const glob = new Bun.Glob(part);
    const inner = rest.length === 0 ? [] : entriesIn(path).filter((entry) => !entry.isFile() && glob.match(entry.name));
    for (const { name } of inner) noteParts(rest, join(path, name), listener);
  }
}
