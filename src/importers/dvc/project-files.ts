import { join, posix } from "node:path";
import ignore from "ignore";
import { isCollection, LineCounter, parseDocument } from "yaml";
import { entriesIn, readIfExists, readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { isEasydataProject } from "../../catalog/root.ts";
import { YAML_OPTIONS } from "../../steps/depended-keys.ts";
import type { Parsing } from "../../steps/dvc-params.ts";

const TOOL_FOLDERS = [".git", ".hg", ".dvc", "node_modules"];

export function isDvcProject(folder: string): boolean {
  const has = (name: string): boolean => statIfExists(join(folder, name)) !== undefined;
  return (has("dvc.yaml") || has(".dvc")) && !isEasydataProject(folder);
}

export type YamlPath = readonly (string | number)[];

/** One of DVC's files, which knows on which line each thing stands. */
export interface DvcFile {
  /** From the project's root. */
  path: string;
  content: Record<string, unknown>;
  lineOf(path: YamlPath): number;
}

/** Something that was left out, or that does not work as it did. */
export interface Remark {
  file: string;
  line: number;
  message: string;
}

export function readDvcFile(root: string, path: string): DvcFile {
  const file = join(root, path);
  const lineCounter = new LineCounter();
  const text = decodeText(readIfExists(file) ?? Buffer.alloc(0), file);
  const document = parseDocument(text, { ...YAML_OPTIONS, lineCounter });
  const [error] = document.errors;
  if (error) {
    throw failure("BAD_INPUT", `Cannot read a file of DVC's: ${error.message.split(/ at line |\n/)[0]}`, {
      location: { file, line: error.linePos?.[0].line ?? 1 },
      hint: 'Correct it, so that "dvc status" works.',
    });
  }
  const content: unknown = document.toJS();
  return {
    path,
    content: isRecord(content) ? content : {},
    lineOf(inFile) {
      // What comes from an anchor or a merge has no node of its own, so the nearest one above it is taken.
      for (let length = inFile.length; length > 0; length--) {
        const node = isCollection(document.contents)
          ? document.contents.getIn(inFile.slice(0, length), true)
          : undefined;
        const start = isRecord(node) && Array.isArray(node.range) ? Number(node.range[0]) : undefined;
        if (start !== undefined) return lineCounter.linePos(start).line;
      }
      return 1;
    },
  };
}

/** The section `parsing` of the project's config, with the local config over it. */
export function readParsing(root: string): Parsing {
  const settings = ["config", "config.local"].flatMap((name) => {
    const text = readTextIfExists(join(root, ".dvc", name)) ?? "";
    const [, section = ""] = /^\s*\[\s*["']?parsing["']?\s*\]([^[]*)/im.exec(text) ?? [];
    return [...section.toLowerCase().matchAll(/^\s*(bool|list)\s*=\s*["']?(\w+)/gm)];
  });
  return Object.fromEntries(settings.map(([, key, value]) => [key, value]));
}

/** Whether a path from the root is ignored. That of a folder ends with a slash. */
export type IsIgnored = (path: string) => boolean;

/** Reads the files of one name, such as .dvcignore. Each speaks of its own folder, and overrides those above it. */
export function ignoredBy(root: string, name: string): IsIgnored {
  const rules = new Map<string, ignore.Ignore>();
  const rulesIn = (folder: string): ignore.Ignore =>
    ignore({ ignorecase: false, allowRelativePaths: true }).add(readTextIfExists(join(root, folder, name)) ?? "");
  return (path) => {
    for (let folder = posix.dirname(path); ; folder = posix.dirname(folder)) {
      const below = folder === "." ? path : path.slice(folder.length + 1);
      const own = rules.getOrInsertComputed(folder, rulesIn);
      // The folder that holds the path is being read, so a rule that hides that folder has been overridden.
      if (posix.dirname(below) !== "." && own.ignores(`${posix.dirname(below)}/`)) return false;
      const { ignored, unignored } = own.test(below);
      if (ignored || unignored || folder === posix.dirname(folder)) return ignored;
    }
  };
}

/** The paths of every dvc.yaml and .dvc file that DVC reads. Folders that it tracks, and those of tools, have none. */
export function findDvcFiles(root: string): string[] {
  const found: string[] = [];
  const lists = [".dvcignore", ".gitignore"].map((name) => ignoredBy(root, name));
  const isSeen = (path: string): boolean => !lists.some((isIgnored) => isIgnored(path));
  const search = (folder: string): void => {
    const entries = entriesIn(join(root, folder));
    const names = new Set(entries.map(({ name }) => name));
    // A virtualenv, or a DVC project of its own.
    if (folder !== "" && (names.has("pyvenv.cfg") || names.has(".dvc"))) return;
    for (const entry of entries) {
      const { name } = entry;
      const path = posix.join(folder, name);
      if (entry.isDirectory()) {
        if (!TOOL_FOLDERS.includes(name) && !names.has(`${name}.dvc`) && isSeen(`${path}/`)) search(path);
      } else if ((name === "dvc.yaml" || name.endsWith(".dvc")) && isSeen(path)) found.push(path);
    }
  };
  search("");
  return found.sort();
}

/** The files at or below a path, as DVC sees them, and the files and folders there that .dvcignore hides from it. */
export function contentsOf(root: string, top: string, isIgnored: IsIgnored): { files: string[]; hidden: string[] } {
  const contents = { files: [] as string[], hidden: [] as string[] };
  const visit = (folder: string): void => {
    for (const entry of entriesIn(join(root, folder))) {
      const path = `${folder}/${entry.name}`;
      if (isIgnored(entry.isDirectory() ? `${path}/` : path)) contents.hidden.push(path);
      else if (entry.isDirectory()) visit(path);
      else contents.files.push(path);
    }
  };
  const kind = isFolder(root, top);
  if (kind) visit(top);
  else if (kind === false) contents.files.push(top);
  return contents;
}

export function isFolder(root: string, path: string): boolean | undefined {
  return statIfExists(join(root, path))?.isDirectory();
}

/** The items of a list, where DVC also takes nothing for an empty one. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
