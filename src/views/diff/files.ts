import { extname } from "node:path";
import { unlessItFails, unlessItThrows } from "../../base/errors.ts";
import { readFormatOf } from "../../formats/list.ts";
import { readFiles } from "../../formats/read.ts";
import type { FilesetFile } from "../../store/listing.ts";
import { compareValues } from "./compare.ts";
import type { FileChange, FilesDiff, LineChange, LinesDiff, Pair } from "./report.ts";

/** A report goes inside this many changed files, and into none that is larger than this. */
const MOST_OPENED = 20;
const LARGEST_TABLE_BYTES = 256 * 2 ** 20;
const LARGEST_TEXT_BYTES = 4 * 2 ** 20;
const MOST_EXAMPLES = 10;

/** One version of a fileset. */
export interface Files {
  files: readonly FilesetFile[];
  /** Throws for a file that cannot be had. */
  localPath(path: string): Promise<string>;
}

/** The files that were added, removed and changed, and what changed inside those that are tables, JSON or text. */
export async function compareFiles(versions: Pair<Files>, key: readonly string[]): Promise<FilesDiff> {
  const before = new Map(versions.before.files.map((file) => [file.path, file]));
  const after = new Set(versions.after.files.map(({ path }) => path));
  const brief = ({ path, size }: FilesetFile): { path: string; size: number } => ({ path, size });
  const changed: FileChange[] = [];
  for (const file of versions.after.files) {
    const old = before.get(file.path);
    if (!old || (old.hash === file.hash && old.executable === file.executable)) continue;
    const size = { before: old.size, after: file.size };
    const change: FileChange = { path: file.path, size };
    if (old.executable !== file.executable) change.executable = file.executable ?? false;
    if (old.hash !== file.hash && changed.length < MOST_OPENED)
      change.details = await lookInside(versions, change, key);
    changed.push(change);
  }
  return {
    kind: "files",
    added: versions.after.files.filter(({ path }) => !before.has(path)).map(brief),
    removed: versions.before.files.filter(({ path }) => !after.has(path)).map(brief),
    changed,
  };
}

async function lookInside(
  versions: Pair<Files>,
  { path, size }: FileChange,
  key: readonly string[],
): Promise<FileChange["details"]> {
  const bytes = Math.max(size.before, size.after);
  const format = readFormatOf(path);
  const isData = format !== undefined && format !== "text" && bytes <= LARGEST_TABLE_BYTES;
  if (!isData && (bytes > LARGEST_TEXT_BYTES || extname(path) === ".pdf")) return undefined;
  // A file that is gone, or is not what its name says, is still reported as changed.
  const paths = await unlessItFails(async () => ({
    before: await versions.before.localPath(path),
    after: await versions.after.localPath(path),
  }));
  if (!paths) return undefined;
  const read = async (at: string): Promise<unknown> => (await readFiles([{ path: at, name: path }], {}, () => {})).data;
  const readBoth = async (): Promise<Pair<unknown>> => ({
    before: await read(paths.before),
    after: await read(paths.after),
  });
  const values = isData ? await unlessItFails(readBoth) : undefined;
  if (values) return compareValues(values, key);
  const [before, after] = bytes > LARGEST_TEXT_BYTES ? [] : [await textIn(paths.before), await textIn(paths.after)];
  return before === undefined || after === undefined ? undefined : compareLines({ before, after });
}

/** `undefined` for a file that is not text in UTF-8. */
async function textIn(path: string): Promise<string | undefined> {
  const bytes = await Bun.file(path).bytes();
  if (bytes.includes(0)) return undefined;
  return unlessItThrows(() => new TextDecoder("utf-8", { fatal: true }).decode(bytes));
}

/** The lines that only one of two texts has. A line that has merely moved is in neither list. */
function compareLines(texts: Pair<string>): LinesDiff {
  const before = texts.before.split("\n");
  const after = texts.after.split("\n");
  const removed = linesNotIn(before, after).map((each): LineChange => ({ change: "removed", ...each }));
  const added = linesNotIn(after, before).map((each): LineChange => ({ change: "added", ...each }));
  const examples = [...removed, ...added].sort((a, b) => a.line - b.line).slice(0, MOST_EXAMPLES);
  return { kind: "lines", added: added.length, removed: removed.length, examples };
}

function linesNotIn(lines: readonly string[], others: readonly string[]): { line: number; text: string }[] {
  const unmatched = new Map<string, number>();
  for (const text of others) unmatched.set(text, (unmatched.get(text) ?? 0) + 1);
  return lines.flatMap((text, i) => {
    const count = unmatched.get(text) ?? 0;
    unmatched.set(text, count - 1);
    return count > 0 ? [] : [{ line: i + 1, text }];
  });
}
