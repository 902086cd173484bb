import { join, posix } from "node:path";
import { isRecord } from "../../base/json.ts";
import { readSettings, textOfValue, valueAt, variableOfKey } from "../../steps/depended-keys.ts";

/** `${name}`, unless a backslash makes it plain text. */
const REFERENCE = /(\\?)\$\{([^}]*)\}/g;
const WHOLE_REFERENCE = /^\$\{([^}]*)\}$/;

/** A stage cannot be converted. */
export class Unconvertible extends Error {}

/** A value that `${…}` can name. If it stands in a file of params, it has that file and its key there. */
export interface Variable {
  value: unknown;
  origin?: { file: string; key: string } | undefined;
}

/** The values that a stage can name, by their first key. One key may have a part of its value in each of several files. */
export type Variables = ReadonlyMap<string, readonly Variable[]>;

/** Adds the entries of a `vars` list: tables, files, and `file:key,key`. `folder` is from the project's root. */
export async function withVars(
  variables: Variables,
  vars: readonly unknown[],
  { root, folder }: { root: string; folder: string },
): Promise<Variables> {
  const all = new Map(variables);
  const add = (key: string, variable: Variable): void => {
    all.set(key, [...(all.get(key) ?? []), variable]);
  };
  for (const entry of vars) {
    if (isRecord(entry)) {
      for (const [key, value] of Object.entries(entry)) add(key, { value });
      continue;
    }
    const [name = "", only] = String(entry).split(":");
    if (name.endsWith(".py")) throw new Unconvertible(`Values from a Python file, ${name}, cannot be read`);
    const file = posix.join(folder, name);
    const settings = await readSettings(join(root, file));
    for (const [key, value] of Object.entries(isRecord(settings) ? settings : {})) {
      if (only === undefined || only.split(",").includes(key)) add(key, { value, origin: { file, key } });
    }
  }
  return all;
}

export function memberOf({ value, origin }: Variable, key: string): Variable {
  return { value: valueAt(value, key), origin: origin && { file: origin.file, key: `${origin.key}.${key}` } };
}

function lookUp(variables: Variables, expression: string): Variable {
  const [first = "", ...rest] = expression
    .trim()
    .replace(/\[(\w+)\]/g, ".$1")
    .split(".");
  const candidates = (variables.get(first) ?? []).map((each) =>
    rest.length > 0 ? memberOf(each, rest.join(".")) : each,
  );
  const found = candidates.findLast(({ value }) => value !== undefined);
  if (!found) throw new Unconvertible(`\${${expression}} has no value`);
  return found;
}

/** What a value stands for: if it is nothing but a reference, whatever that names. */
export function resolved(variables: Variables, value: unknown): Variable {
  const expression = typeof value === "string" ? WHOLE_REFERENCE.exec(value)?.[1] : undefined;
  if (expression !== undefined) return lookUp(variables, expression);
  if (typeof value === "string") return { value: fillText(variables, value).text };
  if (Array.isArray(value)) return { value: value.map((item) => resolved(variables, item).value) };
  if (!isRecord(value)) return { value };
  const members = Object.entries(value).map(([key, member]) => [key, resolved(variables, member).value]);
  return { value: Object.fromEntries(members) };
}

export function asText(value: unknown): string {
  return typeof value === "string" ? value : textOfValue(value);
}

type Origin = NonNullable<Variable["origin"]>;

/** Text with today's values in it, and the keys of params that those came from. */
export function fillText(variables: Variables, template: string): { text: string; keys: Origin[] } {
  const keys: Origin[] = [];
  const text = template.replace(REFERENCE, (whole, backslash: string, expression: string) => {
    if (backslash) return whole.slice(1);
    const { value, origin } = lookUp(variables, expression);
    if (typeof value === "object" && value !== null) throw new Unconvertible(`\${${expression}} is a list or a table`);
    if (origin) keys.push(origin);
    return asText(value);
  });
  return { text, keys };
}

/** A command line twice: as DVC would run it today, and as a script that gets each param from its variable. */
export interface FilledCommand {
  today: string;
  script: string;
  keys: Origin[];
  /** The params whose values are written into the script after all. */
  fixed: Origin[];
}

export function fillCommand(variables: Variables, template: string): FilledCommand {
  const filled: FilledCommand = { today: "", script: "", keys: [], fixed: [] };
  const add = (today: string, script = today): void => {
    filled.today += today;
    filled.script += script;
  };
  const addSingle = ({ value, origin }: Variable, quote = ""): void => {
    const text = asText(value);
    // DVC quotes a value only among flags, and only where it has to.
    const needsQuotes = quote !== "" && !/^[\w@%+=:,./-]+$/.test(text);
    const today = needsQuotes ? `'${text.replaceAll("'", `'"'"'`)}'` : text;
    if (!origin) {
      add(today);
      return;
    }
    filled.keys.push(origin);
    const variable = `\${${variableOfKey(origin.key)}}`;
    add(today, isInSingleQuotes(filled.script) ? `'"${variable}"'` : quote + variable + quote);
  };
  /** DVC makes flags of a table: `--depth 4 --fast`. */
  const addFlags = (table: Variable, prefix: string): void => {
    for (const key of Object.keys(table.value as object)) {
      const member = memberOf(table, key);
      const { value, origin } = member;
      if (isRecord(value)) {
        addFlags(member, `${prefix}${key}.`);
        continue;
      }
      const isFixed = typeof value === "boolean" || Array.isArray(value);
      if (isFixed && origin) filled.fixed.push(origin);
      if (value === false) continue;
      add(`${/(^|\s)$/.test(filled.today) ? "" : " "}--${prefix}${key}`);
      for (const item of value === true ? [] : [value].flat()) {
        add(" ");
        addSingle(isFixed ? { value: item } : member, '"');
      }
    }
  };
  let end = 0;
  for (const { 0: whole, 1: backslash, 2: expression = "", index } of template.matchAll(REFERENCE)) {
    add(template.slice(end, index));
    end = index + whole.length;
    const variable = backslash ? { value: whole.slice(1) } : lookUp(variables, expression);
    if (Array.isArray(variable.value)) throw new Unconvertible(`\${${expression}} is a list`);
    if (isRecord(variable.value)) addFlags(variable, "");
    else addSingle(variable);
  }
  add(template.slice(end));
  return filled;
}

function isInSingleQuotes(script: string): boolean {
  const unclosed = script.replace(/\\.|'[^']*'|"(?:[^"\\]|\\.)*"|(['"]).*/gs, (_, open?: string) => open ?? "");
  return unclosed.endsWith("'");
}
