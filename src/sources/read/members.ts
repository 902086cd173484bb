import { posix } from "node:path";
import { isTemporary } from "../../base/disk/atomic.ts";
import { isHiddenOrJunk } from "../../base/disk/files.ts";
import type { ReadFormat } from "../../catalog/schemas/read-options.ts";
import { readFormatOf } from "../../formats/list.ts";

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
const DATA_EXTENSION = /\.(data|dat)$/i;
/** Data is often shipped in one of these and again in a rarer format, which is then left out. */
const COMMON_FORMATS: (ReadFormat | undefined)[] = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy"];
const DESCRIPTOR = /(^|[/._-])(datapackage|metadata)\.json$/i;
/** A "/" or "./" at the start of a pattern, and a "/" at its end. */
const OUTER_SLASHES = /^\.?\/|\/$/g;

type NameTest = (name: string) => boolean;

/** The hidden names that are no data, without their dot: what tools and systems leave, and where secrets are kept. */
const NO_DATA = [
  "git.* hg.* svn dvc.* keep downloads DS_Store _.* Trash.* Spotlight-V100 fseventsd directory nfs.* fuse_hidden.*",
  ".*\\.sw. ~lock\\..* #.* .*cache venv idea vscode ipynb_checkpoints snakemake.* Rproj\\.user RData .*history",
  "env env\\..* envrc Renviron netrc pgpass npmrc pypirc ssh aws azure gnupg kube docker config .*(secret|token|credential).*",
];
const HIDDEN_NO_DATA = new RegExp(`^\\.(${NO_DATA.join(" ").replaceAll(" ", "|")})$`, "i");

/** Whether a file or folder of this name is left out. A fileset keeps hidden ones, such as Zarr's .zarray. */
export function isPassedOver(name: string, inFileset: boolean): boolean {
  return inFileset && name.startsWith(".") ? HIDDEN_NO_DATA.test(name) || isTemporary(name) : isHiddenOrJunk(name);
}

/** A pattern without "/" matches a file name at any depth, a folder stands for all below it, and "!" leaves out. */
export function memberFilter(patterns: readonly string[] = [], inFileset = false): NameTest {
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!")).map(matcher);
  const unwanted = patterns.filter((pattern) => pattern.startsWith("!")).map((pattern) => matcher(pattern.slice(1)));
  return (name) => {
    // A hidden file is taken only if a pattern spells out its name.
    if (name.split("/").some((part) => isPassedOver(part, inFileset)) && !patterns.includes(name)) return false;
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
export function likelyData<T extends { name: string; size: number }>(
  files: readonly T[],
  format: unknown,
): readonly T[] {
  const rest = files.filter(({ name }) => !isDocument(name));
  const those = (test: NameTest): T[] => rest.filter(({ name }) => test(name));
  const firstFilled = (...choices: T[][]): readonly T[] => [...choices, rest].find(({ length }) => length > 0) ?? files;
  if (format !== undefined) {
    const ofFormat = those((name) => readFormatOf(name) === format);
    return firstFilled(
      ofFormat,
      those((name) => !DOCUMENT_EXTENSION.test(name)),
    );
  }
  const common = those((name) => COMMON_FORMATS.includes(readFormatOf(name)));
  if (common.length > 0) return common;
  const texts = those((name) => readFormatOf(name) === "text");
  const others = those((name) => !isProse(name) || DATA_EXTENSION.test(name));
  // Texts beside such files describe them, unless they are the greater part.
  const sizeOf = (some: readonly T[]): number => some.reduce((sum, { size }) => sum + size, 0);
  const areTextsData = texts.length > others.length && sizeOf(texts) > sizeOf(others);
  if (areTextsData || others.length === 0) return firstFilled(texts);
  return others;
}

/** Whether a file is plain text, settings, or of no format that edata knows. */
function isProse(name: string): boolean {
  return ["text", "yaml", "toml"].includes(readFormatOf(name) ?? "text");
}

function isDocument(name: string): boolean {
  if (DESCRIPTOR.test(name)) return true;
  return DOCUMENT_NAME.test(posix.basename(name)) && isProse(name);
}
