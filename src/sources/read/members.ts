import { posix } from "node:path";
import { readFormatOf } from "../../formats/names.ts";
import { isHiddenOrJunk } from "../raw/folder.ts";

/** The names of the files that are shipped beside data, as regular expressions. */
const DOCUMENT_STEMS = [
  "read[ _-]?me",
  "licen[cs]e",
  "copying",
  "copyright",
  "notice",
  "citation",
  "changelog",
  "changes",
  "authors",
  "terms",
  "md5sums?",
  "sha\\d+sums?",
  "checksums?",
];
const DOCUMENT_NAME = new RegExp(`^(${DOCUMENT_STEMS.join("|")})([ ._-].*)?$`, "i");
const DOCUMENT_EXTENSION = /\.(pdf|html?|docx?|md)$/i;
const DESCRIPTOR = /(^|[/._-])(datapackage|metadata)\.json$/i;
/** A "/" or "./" at the start of a pattern, and a "/" at its end. */
const OUTER_SLASHES = /^\.?\/|\/$/g;

type NameTest = (name: string) => boolean;

/** A pattern without "/" matches a file name at any depth, a folder stands for all below it, and "!" leaves out. */
export function memberFilter(patterns: readonly string[] = []): NameTest {
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!")).map(matcher);
  const unwanted = patterns.filter((pattern) => pattern.startsWith("!")).map((pattern) => matcher(pattern.slice(1)));
  return (name) => {
    // A hidden file is taken only if a pattern spells out its name.
    if (name.split("/").some(isHiddenOrJunk) && !patterns.includes(name)) return false;
    if (unwanted.some((matches) => matches(name))) return false;
    return wanted.length === 0 || wanted.some((matches) => matches(name));
  };
}

function matcher(written: string): NameTest {
  const pattern = written.normalize("NFC").replace(OUTER_SLASHES, "");
  const glob = new Bun.Glob(pattern);
  const anyDepth = !written.includes("/");
  const matches = (text: string): boolean => text === pattern || glob.match(text);
  return (name) => {
    const isInFolder = name.startsWith(`${pattern}/`);
    if (isInFolder || matches(name)) return true;
    return anyDepth && matches(posix.basename(name));
  };
}

/**
 * Which of an archive's or a folder's files hold the data, where "members" does not say: those of the format that was
 * asked for, else those that are tables or the like, else whatever is not a README or its kin.
 */
export function likelyData<T extends { name: string }>(files: readonly T[], format: unknown): readonly T[] {
  const rest = files.filter(({ name }) => !isDocument(name));
  for (const isLikely of testsForData(format)) {
    const likely = rest.filter(({ name }) => isLikely(name));
    if (likely.length > 0) return likely;
  }
  return rest.length > 0 ? rest : files;
}

/** The ways to tell a data file by its name, the strictest first. */
function testsForData(format: unknown): NameTest[] {
  if (format === undefined) return [(name) => !isProse(name), (name) => readFormatOf(name) !== undefined];
  return [(name) => readFormatOf(name) === format, (name) => !DOCUMENT_EXTENSION.test(name)];
}

/** Whether a file is plain text, or of no format that edata knows. */
function isProse(name: string): boolean {
  return (readFormatOf(name) ?? "text") === "text";
}

function isDocument(name: string): boolean {
  if (DESCRIPTOR.test(name)) return true;
  return DOCUMENT_NAME.test(posix.basename(name)) && isProse(name);
}
