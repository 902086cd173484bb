import { posix } from "node:path";
import { readFormatOf } from "../../formats/names.ts";
import { isHiddenOrJunk } from "../raw/folder.ts";

const DOCUMENT =
  /^(read[ _-]?me|licen[cs]e|copying|copyright|notice|citation|changelog|changes|authors|terms|md5sums?|sha\d+sums?|checksums?)([ ._-].*)?$/i;
const DESCRIPTOR = /(^|[/._-])(datapackage|metadata)\.json$/i;

/** A pattern without "/" matches a file name at any depth, a folder stands for all below it, and "!" leaves out. */
export function memberFilter(patterns: readonly string[] | undefined): (name: string) => boolean {
  const isKept = (name: string): boolean => !name.split("/").some(isHiddenOrJunk);
  if (!patterns) return isKept;
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!")).map(matcher);
  const unwanted = patterns.filter((pattern) => pattern.startsWith("!")).map((pattern) => matcher(pattern.slice(1)));
  return (name) =>
    (isKept(name) || patterns.includes(name)) &&
    (wanted.length === 0 || wanted.some((matches) => matches(name))) &&
    !unwanted.some((matches) => matches(name));
}

function matcher(written: string): (name: string) => boolean {
  const pattern = written.normalize("NFC").replace(/^\.?\/|\/$/g, "");
  const glob = new Bun.Glob(pattern);
  const anyDepth = !written.includes("/");
  const matches = (text: string): boolean => text === pattern || glob.match(text);
  return (name) => matches(name) || name.startsWith(`${pattern}/`) || (anyDepth && matches(posix.basename(name)));
}

/**
 * Which of an archive's or a folder's files hold the data, where "members" does not say: those of the format that was
 * asked for, else those that are tables or the like, else whatever is not a README or its kin.
 */
export function likelyData<T extends { name: string }>(files: readonly T[], format: unknown): readonly T[] {
  const isProse = (name: string): boolean => (readFormatOf(name) ?? "text") === "text";
  const isDocument = (name: string): boolean =>
    DESCRIPTOR.test(name) || (DOCUMENT.test(posix.basename(name)) && isProse(name));
  const rest = files.filter(({ name }) => !isDocument(name));
  const choices =
    format === undefined
      ? [rest.filter(({ name }) => !isProse(name)), rest.filter(({ name }) => readFormatOf(name))]
      : [
          rest.filter(({ name }) => readFormatOf(name) === format),
          rest.filter(({ name }) => !/\.(pdf|html?|docx?|md)$/i.test(name)),
        ];
  return [...choices, rest].find((choice) => choice.length > 0) ?? files;
}
