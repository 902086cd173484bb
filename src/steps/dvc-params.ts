// How DVC writes params into a command: as Python spells them, as plain text that the shell then reads, and a table as
// flags. The import and the steps that it makes both spell them here, so that they agree with DVC and with each other.

import { isRecord } from "../base/json.ts";

/** `${params.yaml:train.lr}`, or as a flag `${params.yaml:train.lr --lr}`. No variable of a shell has a dot. */
const REFERENCE = /\$\{([^{}:]+\.(?:ya?ml|json|toml)):([^{}]+?)(?: --([^{}]+))?\}/gi;
/** Stands between the flags of a table that is put together from several places. It is a space, unless one is empty. */
export const BETWEEN_FLAGS = "${ }";
/** Python writes a float with an exponent unless that is in this range. */
const PLAIN_EXPONENTS = { least: -4, most: 15 };

/** The section `parsing` of DVC's config. */
export interface Parsing {
  bool?: string | undefined;
  list?: string | undefined;
}

export interface Reference {
  file: string;
  key: string;
  flag?: string | undefined;
}

export function textOfReference({ file, key, flag }: Reference): string {
  return `\${${file}:${key}${flag === undefined ? "" : ` --${flag}`}}`;
}

export function referencesIn(text: string): Reference[] {
  return [...text.matchAll(REFERENCE)].map(([, file = "", key = "", flag]) => ({ file, key, flag }));
}

export function fillReferences(text: string, fill: (reference: Reference) => string): string {
  // No command can hold a zero byte, so that marks a reference which gave nothing.
  const fillOne = (_: string, file: string, key: string, flag?: string): string => fill({ file, key, flag }) || "\0";
  const filled = text.replace(REFERENCE, fillOne);
  const joined = filled.replaceAll(`${BETWEEN_FLAGS}\0`, "").replaceAll(`\0${BETWEEN_FLAGS}`, "");
  return joined.replaceAll(BETWEEN_FLAGS, " ").replaceAll("\0", "");
}

/** A value that is no list or table. */
export function spell(value: unknown): string {
  return typeof value === "boolean" ? String(value) : pythonText(value);
}

/** `--depth 4 --fast`, from a table. */
export function flagsOf(table: Record<string, unknown>, parsing: Parsing, prefix = ""): string {
  const wordOf = (value: unknown): string => (typeof value === "string" ? shellWord(value) : pythonText(value));
  const flags = Object.entries(table).map(([key, value]) => {
    const name = prefix + key;
    if (isRecord(value)) return flagsOf(value, parsing, `${name}.`);
    if (value === true) return `--${name}`;
    if (value === false) return parsing.bool === "boolean_optional" ? `--no-${name}` : "";
    const words = [value].flat().map(wordOf);
    return words.map((word, i) => (i === 0 || parsing.list === "append" ? `--${name} ${word}` : word)).join(" ");
  });
  return flags.filter(Boolean).join(" ");
}

/** Whether DVC can put the value in a command. It cannot a list, unless that is a flag's and holds single values. */
export function fitsCommand(value: unknown, { isFlag = false } = {}): boolean {
  if (Array.isArray(value)) return isFlag && isSimpleList(value);
  if (isRecord(value)) return Object.values(value).every((member) => fitsCommand(member, { isFlag: true }));
  return value !== undefined;
}

export function isCollection(value: unknown): value is object {
  return Array.isArray(value) || isRecord(value);
}

export function isSimpleList(value: unknown): boolean {
  return Array.isArray(value) && !value.some(isCollection);
}

/** As much of a param as decides which stages there are, and at which paths. */
export function outlineOf(value: unknown): string {
  if (!isCollection(value)) return spell(value);
  return (isSimpleList(value) ? Object.values(value).map(spell) : Object.keys(value)).join(", ");
}

/** As Python's `shlex.quote`. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
}

/** As Python's `str`. */
export function pythonText(value: unknown): string {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value !== "number") return String(value);
  if (!Number.isFinite(value)) return String(value).toLowerCase().replace("inity", "");
  if (Object.is(value, -0)) return "-0.0";
  const [digits, exponent] = value.toExponential().split("e");
  const power = Number(exponent);
  if (power >= PLAIN_EXPONENTS.least && power <= PLAIN_EXPONENTS.most)
    return Number.isInteger(value) ? value.toFixed(1) : String(value);
  return `${digits}e${power < 0 ? "-" : "+"}${String(Math.abs(power)).padStart(2, "0")}`;
}
