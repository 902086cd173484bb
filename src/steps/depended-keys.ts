import { extname } from "node:path";
import { readIfExists } from "../base/disk/files.ts";
import { failure, messageOf } from "../base/errors.ts";
import { hashOnce } from "../base/hash.ts";
import { getOwn, isRecord, sortKeys } from "../base/json.ts";
import { decodeText } from "../base/text.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";

/** A longer value goes into the recipe as its hash, to keep the pin readable. */
const LONGEST_VALUE = 200;

/** For each file of settings, the text of each key's value; `null` for a key that the file lacks. */
export type KeyValues = Record<string, Record<string, string | null>>;

/** Parses a YAML, JSON or TOML file. Whole numbers are bigints, so that none loses digits and 1 is not 1.0. */
export async function readSettings(path: string): Promise<unknown> {
  const bytes = readIfExists(path);
  if (!bytes) return undefined;
  const extension = extname(path).toLowerCase();
  const text = decodeText(bytes, path);
  if (![".yaml", ".yml", ".json", ".toml"].includes(extension)) {
    throw failure("BAD_CATALOG", "Keys can be read only from a YAML, JSON or TOML file", {
      location: { file: path },
      hint: 'List this file under "files" in "depends_on", and all of it counts.',
    });
  }
  try {
    if (extension === ".toml") return Bun.TOML.parse(text);
    // JSON is a part of YAML.
    const { parse } = await import("yaml");
    return parse(text, { intAsBigInt: true, merge: true, logLevel: "error" });
  } catch (error) {
    const [line] = /(?<=at line )\d+/.exec(messageOf(error)) ?? [];
    throw failure("BAD_INPUT", `Cannot read a file of settings: ${messageOf(error).split(/ at line |\n/)[0]}`, {
      location: line ? { file: path, line: Number(line) } : { file: path },
      hint: "Correct the file.",
    });
  }
}

/** The value at a key such as `train.layers.0`. A key may itself have dots in it. */
export function valueAt(settings: unknown, key: string): unknown {
  if (!isRecord(settings) && !Array.isArray(settings)) return undefined;
  const members = settings as Record<string, unknown>;
  if (Object.hasOwn(members, key)) return members[key];
  for (let dot = key.indexOf("."); dot > 0; dot = key.indexOf(".", dot + 1)) {
    const found = valueAt(getOwn(members, key.slice(0, dot)), key.slice(dot + 1));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Like JSON, but a number keeps its kind. */
export function textOfValue(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(textOfValue).join(",")}]`;
  if (isRecord(value) && Object.getPrototypeOf(value) === Object.prototype) {
    const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${textOfValue(member)}`);
    return `{${members.join(",")}}`;
  }
  if (typeof value === "number" && Number.isSafeInteger(value)) return value.toFixed(1);
  return typeof value === "number" || typeof value === "bigint" ? String(value) : JSON.stringify(value);
}

/** The name of the variable in which a step finds a key's value. */
export function variableOfKey(key: string): string {
  return `EDATA_KEY_${key.toUpperCase().replace(/[^A-Z0-9]/g, "_")}`;
}

/** The keys that a step depends on, as they are today. */
export interface DependedKeys {
  values: KeyValues;
  /** The values that are no list or table, as a program takes them. */
  variables: Record<string, string>;
}

/** Reads each file of settings once, however many steps depend on it. */
export class SettingsFiles {
  readonly #project: Project;
  readonly #parsed = new Map<string, Promise<unknown>>();

  constructor(project: Project) {
    this.#project = project;
  }

  async keysOf(wanted: Record<string, string[]>): Promise<DependedKeys> {
    const found: DependedKeys = { values: {}, variables: {} };
    for (const [file, keys] of Object.entries(sortKeys(wanted))) {
      const parsing = this.#parsed.get(file) ?? readSettings(resolveUserPath(this.#project, file));
      this.#parsed.set(file, parsing);
      const settings = await parsing;
      const texts: [string, string | null][] = [];
      for (const key of keys.toSorted()) {
        // TOML's whole numbers come as numbers, which cannot be told from floats.
        const given = valueAt(settings, key);
        const value = extname(file) === ".toml" && Number.isSafeInteger(given) ? BigInt(Number(given)) : given;
        const text = value === undefined ? null : textOfValue(value);
        texts.push([key, text !== null && text.length > LONGEST_VALUE ? hashOnce("sha256", text) : text]);
        const isSingle = text !== null && (typeof value !== "object" || value === null);
        if (isSingle) found.variables[variableOfKey(key)] = typeof value === "string" ? value : text;
      }
      found.values[file] = Object.fromEntries(texts);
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
