import { join, posix } from "node:path";
import { isCollection, LineCounter, parseDocument } from "yaml";
import { entriesIn, readIfExists, statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { isEasydataProject } from "../../catalog/root.ts";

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
  const document = parseDocument(text, { lineCounter, intAsBigInt: true, merge: true });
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

/** The paths of every dvc.yaml and .dvc file. Folders that DVC tracks, and those of tools, are not searched. */
export function findDvcFiles(root: string): string[] {
  const found: string[] = [];
  const search = (folder: string): void => {
    const entries = entriesIn(join(root, folder));
    const names = new Set(entries.map(({ name }) => name));
    // A virtualenv, or a DVC project of its own.
    if (folder !== "" && (names.has("pyvenv.cfg") || names.has(".dvc"))) return;
    for (const entry of entries) {
      const { name } = entry;
      const isSearched = !name.startsWith(".") && name !== "node_modules" && !names.has(`${name}.dvc`);
      if (entry.isDirectory() && isSearched) search(posix.join(folder, name));
      else if (entry.isFile() && (name === "dvc.yaml" || name.endsWith(".dvc"))) found.push(posix.join(folder, name));
    }
  };
  search("");
  return found.sort();
}

export function isFolder(root: string, path: string): boolean | undefined {
  return statIfExists(join(root, path))?.isDirectory();
}

/** The items of a list, where DVC also takes nothing for an empty one. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
