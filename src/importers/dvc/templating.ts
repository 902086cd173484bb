// DVC's `${…}`. A value that stands in a file of params is not copied into a command: the command gets a reference to
// it, which its step fills in anew for each build.

import { join, posix } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { isRecord } from "../../base/json.ts";
import { isSettingsFile, readSettings, valueAt } from "../../steps/depended-keys.ts";
import {
  BETWEEN_FLAGS,
  fitsCommand,
  flagsOf,
  isCollection,
  type Parsing,
  type Reference,
  referencesIn,
  spell,
  textOfReference,
} from "../../steps/dvc-params.ts";

/** `${name}`, unless a backslash makes it plain text. */
const EXPRESSION = /(?<!\\)\$\{(.*?)\}/g;

/** A stage cannot be converted. */
export class Unconvertible extends Error {}

/** A value that `${…}` can name. All that a stage can name is one such table. */
export interface Variable {
  /** As it is today. */
  value: unknown;
  /** Where all of it stands, if that is one key of a file of params. */
  origin?: Reference | undefined;
  /** The members of a table or a list that is put together from several places. */
  members?: ReadonlyMap<string, Variable>;
  /** For text with params in it: the same, with references in their place. */
  template?: string;
  /** It stands in dvc.yaml as an expression, and nothing else. */
  isNamed?: boolean;
}

export function tableOf(entries: Iterable<readonly [string, Variable]>): Variable {
  const members = new Map(entries);
  return { value: Object.fromEntries(members.entries().map(([key, { value }]) => [key, value])), members };
}

export function membersOf(variable: Variable): [string, Variable][] {
  const keys = variable.members?.keys() ?? (isCollection(variable.value) ? Object.keys(variable.value) : []);
  return [...keys].map((key) => [key, memberOf(variable, key)]);
}

function memberOf({ value, origin, members }: Variable, key: string): Variable {
  const member = members?.get(key);
  return member ?? { value: valueAt(value, key), origin: origin && { ...origin, key: `${origin.key}.${key}` } };
}

/** The params that a value comes from. */
export function originsOf({ origin, members, template = "" }: Variable): Reference[] {
  return origin ? [origin] : [...referencesIn(template), ...[...(members?.values() ?? [])].flatMap(originsOf)];
}

/** Adds the entries of a `vars` list: tables, files, and `file:key,key`. `folder` is from the project's root. */
export async function withVars(
  scope: Variable,
  vars: readonly unknown[],
  place: { root: string; folder: string },
): Promise<Variable> {
  let all = scope;
  for (const entry of vars) all = merged(all, isRecord(entry) ? { value: entry } : await fileOf(String(entry), place));
  return all;
}

async function fileOf(entry: string, { root, folder }: { root: string; folder: string }): Promise<Variable> {
  const [name = "", only] = entry.split(":");
  const file = posix.join(folder, name);
  if (!isSettingsFile(file)) throw new Unconvertible(`Values can be read from YAML, JSON and TOML, not from ${file}`);
  if (!statIfExists(join(root, file))) throw new Unconvertible(`${file}, under "vars", does not exist`);
  const members = membersOf({ value: await readSettings(join(root, file)) });
  const wanted = members.filter(([key]) => !only || only.split(",").includes(key));
  return tableOf(wanted.map(([key, { value }]) => [key, { value, origin: { file, key } }]));
}

/** DVC joins tables of one name, and refuses any other value that comes twice, unless it is from the same place. */
function merged(under: Variable | undefined, over: Variable): Variable {
  const isSame = over.origin !== undefined && Bun.deepEquals(under?.origin, over.origin);
  if (!under || isSame || !isRecord(under.value) || !isRecord(over.value)) return over;
  const members = new Map(membersOf(under));
  for (const [key, member] of membersOf(over)) members.set(key, merged(members.get(key), member));
  return tableOf(members);
}

function lookUp(scope: Variable, expression: string): Variable {
  const keys = expression.replaceAll("]", "").split(/[.[]/);
  const found = keys.reduce((variable, key) => memberOf(variable, key.trim()), scope);
  if (found.value === undefined) throw new Unconvertible(`\${${expression}} has no value`);
  return found;
}

/** A part of dvc.yaml with its expressions filled in. Text that is nothing but one stands for whatever that names. */
export function resolved(scope: Variable, given: unknown): Variable {
  if (typeof given === "string") {
    const [first] = given.matchAll(EXPRESSION);
    return first?.[0] === given ? { ...lookUp(scope, first[1] ?? ""), isNamed: true } : fillText(scope, given);
  }
  if (!isCollection(given)) return { value: given };
  const keyOf = (key: string): string => (isRecord(given) ? fillText(scope, key).value : key);
  const table = tableOf(Object.entries(given).map(([key, member]) => [keyOf(key), resolved(scope, member)]));
  return Array.isArray(given) ? { ...table, value: Object.values(table.value as object) } : table;
}

/** Given how a command's tables become flags, and what to do about params that such flags cannot follow. */
interface InCommand {
  parsing: Parsing;
  fix(origins: Reference[]): void;
}

export function fillText(scope: Variable, text: string, command?: InCommand): { value: string; template: string } {
  const fill = (textOf: (variable: Variable) => string): string =>
    text
      .replace(EXPRESSION, (whole, expression: string) => {
        const variable = lookUp(scope, expression);
        if (command ? fitsCommand(variable.value) : !isCollection(variable.value)) return textOf(variable);
        throw new Unconvertible(`${whole} is a list or a table that DVC cannot write here`);
      })
      .replaceAll("\\${", "${");
  const today = ({ value }: Variable): string =>
    isRecord(value) && command ? flagsOf(value, command.parsing) : spell(value);
  const following = (variable: Variable): string => {
    if (variable.origin) return textOfReference(variable.origin);
    return variable.members && command ? flagsFollowing(variable, command) : (variable.template ?? today(variable));
  };
  return { value: fill(today), template: fill(following) };
}

/** The flags of a table whose members come from several places. */
function flagsFollowing(table: Variable, command: InCommand, prefix = ""): string {
  const flags = membersOf(table).map(([key, member]) => {
    const flag = prefix + key;
    if (member.origin) return textOfReference({ ...member.origin, flag });
    if (isRecord(member.value)) return flagsFollowing(member, command, `${flag}.`);
    command.fix(originsOf(member));
    return flagsOf({ [flag]: member.value }, command.parsing);
  });
  return flags.filter(Boolean).join(BETWEEN_FLAGS);
}
