import { extname } from "node:path";
import type { ScalarTag } from "yaml";
import { readIfExists } from "../base/disk/files.ts";
import { failure, messageOf } from "../base/errors.ts";
import { hashOnce } from "../base/hash.ts";
import { getOwn, isPlainObject, isRecord, sortKeys } from "../base/json.ts";
import { decodeText } from "../base/text.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";

/** A longer value goes into the recipe as its hash, to keep the pin readable. */
const LONGEST_VALUE = 200;

/** For each file of settings, the text of each key's value; `null` for a key that the file lacks. */
export type KeyValues = Record<string, Record<string, string | null>>;

/** The numbers that Python's readers of YAML know beyond those of YAML 1.2, such as `1_000`. */
const MORE_NUMBERS: ScalarTag[] = [
  {
    tag: "tag:yaml.org,2002:int",
    default: true,
    test: /^[-+]?(?:\d[\d_]*|0b[01][01_]*|0o[0-7][0-7_]*|0x[\da-fA-F][\da-fA-F_]*)$/,
    resolve: (text) => BigInt(text.replace(/[-+_]/g, "")) * (text.startsWith("-") ? -1n : 1n),
  },
  {
    tag: "tag:yaml.org,2002:float",
    default: true,
    test: /^[-+]?(?:\d[\d_]*\.?|\.\d)[\d_]*(?:[eE][-+]?\d+)?$/,
    resolve: (text) => Number(text.replaceAll("_", "")),
  },
];

export const YAML_OPTIONS = { intAsBigInt: true, merge: true, customTags: MORE_NUMBERS };

export function isSettingsFile(path: string): boolean {
  return /\.(?:ya?ml|json|toml)$/i.test(path);
}

/** Parses a YAML, JSON or TOML file. Whole numbers are bigints, so that none loses digits and 1 is not 1.0. */
export async function readSettings(path: string): Promise<unknown> {
  const bytes = readIfExists(path);
  return bytes && parseSettings(bytes, path);
}

export async function parseSettings(bytes: Buffer, path: string): Promise<unknown> {
  const text = decodeText(bytes, path);
  if (!isSettingsFile(path)) {
    throw failure("BAD_CATALOG", "Keys can be read only from a YAML, JSON or TOML file", {
      location: { file: path },
      hint: 'List this file under "files" in "depends_on", and all of it counts.',
    });
  }
  try {
    // Bun's own parser does not tell 1 from 1.0.
    if (extname(path).toLowerCase() === ".toml")
      return (await import("smol-toml")).parse(text, { integersAsBigInt: true });
    // JSON is a part of YAML.
    const { parse } = await import("yaml");
    return parse(text, { ...YAML_OPTIONS, logLevel: "error" });
  } catch (error) {
    const line = (isRecord(error) && error.line) || /(?<=at line )\d+/.exec(messageOf(error))?.[0];
    throw failure("BAD_INPUT", `Cannot read a file of settings: ${messageOf(error).split(/ at line |\n/)[0]}`, {
      location: line ? { file: path, line: Number(line) } : { file: path },
      hint: "Correct the file.",
    });
  }
}

/** The value at a key such as `train.layers.0`, or `train.layers.-1` for the last. A key may itself have dots in it. */
export function valueAt(settings: unknown, key: string): unknown {
  if (!isRecord(settings) && !Array.isArray(settings)) return undefined;
  const members = settings as Record<string, unknown>;
  const memberAt = (name: string): unknown =>
    Array.isArray(settings) && /^-?\d+$/.test(name) ? settings.at(Number(name)) : getOwn(members, name);
  if (memberAt(key) !== undefined) return memberAt(key);
  for (let dot = key.indexOf("."); dot > 0; dot = key.indexOf(".", dot + 1)) {
    const found = valueAt(memberAt(key.slice(0, dot)), key.slice(dot + 1));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Every key that leads to something in some settings, with the steps on its way. */
export function keysIn(settings: unknown): Map<string, JsonPath> {
  const keys = new Map<string, JsonPath>();
  const visit = (value: unknown, path: JsonPath): void => {
    if (path.length > 0) keys.set(path.join("."), path);
    const members = Array.isArray(value) ? value.entries() : isPlainObject(value) ? Object.entries(value) : [];
    for (const [key, member] of members) visit(member, [...path, key]);
  };
  visit(settings, []);
  return keys;
}

/** Like JSON, but a number keeps its kind. */
export function textOfValue(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(textOfValue).join(",")}]`;
  if (isPlainObject(value)) {
    const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${textOfValue(member)}`);
    return `{${members.join(",")}}`;
  }
  if (typeof value === "number" && Number.isSafeInteger(value)) return value.toFixed(1);
  return typeof value === "number" || typeof value === "bigint" ? String(value) : JSON.stringify(value);
}

/** The name of the variable in which a step finds a key's value. */
function variableOfKey(key: string): string {
  return `EDATA_KEY_${key.toUpperCase().replace(/[^A-Z0-9]/g, "_")}`;
}

/** The keys that a step depends on, as they are today. */
export interface DependedKeys {
  values: KeyValues;
  /** The values that are no list or table, as a program takes them. */
  variables: Record<string, string>;
  /** The variables that are left unset, because keys with different values share them, as `n` and `N` do. */
  ambiguous: string[];
}

/** Reads each file of settings once, however many steps depend on it. */
export class SettingsFiles {
  readonly #project: Project;
  readonly #parsed = new Map<string, Promise<unknown>>();

  constructor(project: Project) {
    this.#project = project;
  }

  read(file: string): Promise<unknown> {
    return this.#parsed.getOrInsertComputed(file, () => readSettings(resolveUserPath(this.#project, file)));
  }

  async keysOf(wanted: Record<string, string[]>): Promise<DependedKeys> {
    const found: DependedKeys = { values: {}, variables: {}, ambiguous: [] };
    const variables = new Map<string, Set<string>>();
    for (const [file, keys] of Object.entries(sortKeys(wanted))) {
      const settings = await this.read(file);
      const texts: [string, string | null][] = [];
      for (const key of keys.toSorted()) {
        const value = valueAt(settings, key);
        const text = value === undefined ? null : textOfValue(value);
        texts.push([key, text !== null && text.length > LONGEST_VALUE ? hashOnce("sha256", text) : text]);
        const isSingle = text !== null && (typeof value !== "object" || value === null);
        if (isSingle)
          variables.getOrInsert(variableOfKey(key), new Set()).add(typeof value === "string" ? value : text);
      }
      found.values[file] = Object.fromEntries(texts);
    }
    for (const [name, [value = "", other]] of variables) {
      if (other === undefined) found.variables[name] = value;
      else found.ambiguous.push(name);
    }
    return found;
  }
}

/** The first file in which one of the keys has another value by now, read afresh. */
export async function firstChangedSettings(project: Project, values: KeyValues): Promise<string | undefined> {
  const wanted = Object.fromEntries(Object.entries(values).map(([file, keys]) => [file, Object.keys(keys)]));
  const today = (await new SettingsFiles(project).keysOf(wanted)).values;
  return Object.keys(values).find((file) => !Bun.deepEquals(today[file], values[file]));
}
