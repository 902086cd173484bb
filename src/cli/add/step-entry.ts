import { messageOf } from "../../base/errors.ts";
import { getOwn, isRecord, type Json, type JsonObject, parseOrUndefined } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { listedValues, type ParamEntry, type ParamValue } from "../../catalog/schemas/params.ts";
import {
  datasetsOf,
  type OutputFileKeys,
  placeholdersIn,
  type StepEntry,
  type TransformationEntry,
} from "../../catalog/schemas/step.ts";
import { Spelling } from "../../catalog/spelling.ts";
import { atMostOne, parsePairs, splitValues, usageError } from "../options/flags.ts";
import { type Draft, givenOnly, keptKeys } from "./draft.ts";

/** A number with this many digits in a row may not survive as a JavaScript number. */
const SIXTEEN_DIGITS = /\d{16}/;
const SEPARATOR_AND_NEXT_CHARACTER = /[^\p{L}\p{N}]+(.?)/gu;
const LEADING_DIGIT = /^\p{N}/u;
const MOST_VALUES_NAMED = 50;
const VARIABLE_PREFIX = "env:";

export interface StepFlags {
  name: string;
  inputs: string[];
  outputs: string[];
  functions: string[];
  shell: string[];
  kwarg: string[];
  kwargs: string | undefined;
  params: string[];
  files: string[];
  exports: string[];
  dependsOn: string[];
}

const splitAtCommas = (lists: readonly string[]): string[] =>
  lists
    .flatMap((list) => list.split(","))
    .map((item) => item.trim())
    .filter(Boolean);

/** A value is JSON where it parses as JSON, so that 0.2 is a number and species needs no quotes. */
function kwargValue(text: string): Json {
  const value = parseOrUndefined(text);
  if (value === undefined) return text;
  const mayLoseDigits = typeof value === "number" && SIXTEEN_DIGITS.test(text);
  return mayLoseDigits ? text : (new Spelling(text).asWritten(value) as Json);
}

/** Values are JSON where they parse. Codes such as 007, and versions such as 3.1 beside 3.10, make them all texts. */
function paramValues(list: string): ParamValue[] {
  const texts = [...new Set(splitValues(list))];
  const values = texts.map((text) => JSON.parse(text) as ParamValue);
  const areCodes = new Set(values).size < values.length || values.some((value) => /^0\d+$/.test(String(value)));
  if (areCodes) return splitAtCommas([list]);
  return new Spelling(`[${texts}]`).asWritten(values) as ParamValue[];
}

/** No listed value has a colon in it, so one marks `files:PATTERN`, `follows:OUTPUT` or `dataset:NAME:COLUMN`. */
function paramOf(key: string, text: string): ParamEntry {
  const [kind, ...parts] = text.split(":");
  if (parts.length === 0) return paramValues(text);
  if (kind === "files" || kind === "follows") return { [kind]: parts.join(":") };
  if (kind !== "dataset") return paramValues(text);
  const [dataset = "", ...column] = parts;
  return { dataset, column: column.length > 0 ? column.join(":") : key };
}

/** The entry that the flags describe, over the one that it replaces. */
export function draftStep(given: StepFlags, old?: StepEntry): Draft<StepEntry> {
  const listed = Object.entries(parsePairs("--param", given.params)).map(([key, text]) => [key, paramOf(key, text)]);
  const files = pathsOf("--file", given.files);
  const exported = pathsOf("--export", given.exports);
  const changes: StepEntry = givenOnly({
    input_datasets: given.inputs.length > 0 ? splitAtCommas(given.inputs) : undefined,
    output_datasets: outputsOf(given, old, { files, export: exported }),
    files: files && { ...old?.files, ...files },
    export: exported && { ...old?.export, ...exported },
    shell: given.shell.length > 1 ? given.shell : given.shell[0],
    depends_on: dependenciesOf(given.dependsOn, old),
  });
  // Set apart, so that its params and kwargs stay as they were typed.
  if (listed.length > 0)
    changes.params = { ...Spelling.of(old)?.entryAsWritten(old)?.params, ...Object.fromEntries(listed) };
  const transformations = transformationsOf(given, old);
  if (transformations) changes.transformations = transformations;
  const entry = { ...old, ...changes };
  // An output is under one of the two keys, so a flag moves it from the other.
  keepPaths(entry, "files", (name) => getOwn(files, name) !== undefined || getOwn(exported, name) === undefined);
  keepPaths(entry, "export", (name) => getOwn(exported, name) !== undefined || getOwn(files, name) === undefined);
  if (changes.shell) delete entry.transformations;
  if (changes.transformations) for (const key of ["shell", "mkdir"] as const) delete entry[key];
  if (changes.input_datasets) delete entry.input_dataset;
  if (changes.output_datasets) delete entry.output_dataset;
  const dropped = old && changes.output_datasets ? fitToNewOutputs(entry, old) : [];
  return { entry, kept: keptKeys(entry, changes), dropped: [...dropped, ...droppedValues(entry, old)] };
}

function pathsOf(flag: string, pairs: readonly string[] = []): Record<string, string> | undefined {
  const bad = pairs.find((pair) => !/^[^=]+=./s.test(pair));
  if (bad !== undefined) {
    throw usageError(`${flag} takes NAME=PATH, not "${bad}"`, `For example: ${flag} scores=reports/scores.csv`);
  }
  return pairs.length > 0 ? parsePairs(flag, pairs) : undefined;
}

/** A name that --file gives is an output too. Returns `undefined` if the old entry's outputs stay as they are. */
function outputsOf(given: StepFlags, old: StepEntry | undefined, paths: OutputFileKeys): string[] | undefined {
  const files = Object.keys(paths.files ?? {});
  if (given.outputs.length > 0) {
    const listed = splitAtCommas(given.outputs);
    return [...listed, ...files.filter((name) => !listed.includes(name))];
  }
  if (!old) {
    const named = [...new Set([...files, ...Object.keys(paths.export ?? {})])];
    return named.length > 0 ? named : [given.name];
  }
  const before = datasetsOf(old, "output");
  const added = files.filter((name) => !before.includes(name));
  return added.length > 0 ? [...before, ...added] : undefined;
}

/** A glob may have commas in it, so each flag gives one item. They are added to those of the old entry. */
function dependenciesOf(items: readonly string[] = [], old: StepEntry | undefined): StepEntry["depends_on"] {
  if (items.length === 0) return undefined;
  const files = new Set(old?.depends_on?.files);
  const env = new Set(old?.depends_on?.env);
  for (const item of items) {
    const isVariable = item.startsWith(VARIABLE_PREFIX);
    const name = isVariable ? item.slice(VARIABLE_PREFIX.length) : item;
    if (name === "" || (isVariable && name.includes("="))) {
      throw usageError("--depends-on takes a path, or env:NAME with no value", "For example: --depends-on params.yaml");
    }
    (isVariable ? env : files).add(name);
  }
  return { ...(files.size > 0 && { files: [...files] }), ...(env.size > 0 && { env: [...env] }) };
}

function keepPaths(entry: StepEntry, key: "files" | "export", isKept: (output: string) => boolean): void {
  const kept = Object.entries(entry[key] ?? {}).filter(([output]) => isKept(output));
  if (kept.length > 0) Object.assign(entry, { [key]: Object.fromEntries(kept) });
  else delete entry[key];
}

/** Describes the values, or the source of values, that each remaining param had and has no more. */
function droppedValues({ params = {} }: StepEntry, old: StepEntry | undefined): string[] {
  return Object.entries(params).flatMap(([key, param]) => {
    const before = getOwn(old?.params, key);
    if (!before || Bun.deepEquals(before, param)) return [];
    if (!Array.isArray(before)) return [`${JSON.stringify(before)} for the param "${key}"`];
    const kept = new Set(listedValues(JSON.parse(JSON.stringify(param))).map(String));
    const lost = before.map(String).filter((value) => !kept.has(value));
    if (lost.length === 0) return [];
    return [`the ${lost.length > 1 ? "values" : "value"} ${quotedList(lost, MOST_VALUES_NAMED)} of the param "${key}"`];
  });
}

/** Fits the old params, paths and metadata to the new outputs, and returns a description of each that was dropped. */
function fitToNewOutputs(entry: StepEntry, old: StepEntry): string[] {
  const before = new Set(datasetsOf(old, "output"));
  const after = new Set(datasetsOf(entry, "output"));
  const dropped: string[] = [];
  const used = [...after].flatMap(placeholdersIn);
  const unused = Object.keys(old.params ?? {}).filter((key) => !used.includes(key));
  const params = Object.entries(entry.params ?? {}).filter(([key]) => !unused.includes(key));
  dropped.push(...unused.map((key) => `the param "${key}"`));
  const gone = [...before.difference(after)];
  const added = [...after.difference(before)];
  // When exactly one output gives way to another, that is taken for a change of name.
  const renamed = gone.length === 1 && added.length === 1 ? added[0] : undefined;
  const metadata = Object.entries(old.metadata ?? {}).flatMap(([name, value]): [string, JsonObject][] => {
    const newName = after.has(name) ? name : renamed;
    if (newName !== undefined) return [[newName, value]];
    // Any of the new outputs may hold what was private.
    if (value.private === true) entry.private = true;
    dropped.push(`the metadata of "${name}"`);
    return [];
  });
  for (const key of ["files", "export"] as const) {
    for (const name of gone) {
      const path = getOwn(entry[key], name);
      if (path === undefined) continue;
      const hasHeir = renamed !== undefined && !getOwn(entry.files, renamed) && !getOwn(entry.export, renamed);
      if (hasHeir) Object.assign(entry, { [key]: { ...entry[key], [renamed]: path } });
      else dropped.push(`the path of "${name}"`);
    }
    keepPaths(entry, key, (name) => !gone.includes(name));
  }
  if (entry.temporary) entry.temporary = entry.temporary.flatMap((name) => (after.has(name) ? name : (renamed ?? [])));
  delete entry.params;
  delete entry.metadata;
  if (params.length > 0) entry.params = Object.fromEntries(params);
  if (metadata.length > 0) entry.metadata = Object.fromEntries(metadata);
  return dropped;
}

/** The default name of a step's function: "drop-empty" gives "dropEmpty", and "2020-totals" gives "step2020Totals". */
function functionNameFor(step: string): string {
  const camelCase = step.replace(SEPARATOR_AND_NEXT_CHARACTER, (_, next: string) => next.toUpperCase());
  return camelCase.replace(LEADING_DIGIT, "step$&");
}

/** Returns `undefined` if the old entry's transformations stay as they are. */
function transformationsOf(given: StepFlags, old: StepEntry | undefined): TransformationEntry[] | undefined {
  const hasKwargs = given.kwargs !== undefined || given.kwarg.length > 0;
  const hasShell = given.shell.length > 0;
  atMostOne({ "--shell": hasShell, "--fn": given.functions.length > 0 });
  if (hasKwargs && (hasShell || (old?.shell && given.functions.length === 0)))
    throw usageError("A shell command has no kwargs", "Write the value in the command, with --shell.");
  if ((old || hasShell) && given.functions.length === 0 && !hasKwargs) return undefined;
  const defaults = Spelling.of(old)?.entryAsWritten(old)?.transformations ?? [functionNameFor(given.name)];
  const all = given.functions.length > 0 ? splitAtCommas(given.functions) : defaults;
  const last = all.length - 1;
  return all.map((item, i) => (i === last ? withGivenKwargs(item, given) : item));
}

/** --kwargs replaces the transformation's kwargs, and each --kwarg then sets one of them. */
function withGivenKwargs(item: TransformationEntry, given: StepFlags): TransformationEntry {
  const [name, oldKwargs] = typeof item === "string" ? [item] : item;
  const overrides = Object.entries(parsePairs("--kwarg", given.kwarg)).map(([key, text]) => [key, kwargValue(text)]);
  const base = given.kwargs === undefined ? oldKwargs : parseKwargs(given.kwargs);
  const kwargs = { ...base, ...Object.fromEntries(overrides) };
  return Object.keys(kwargs).length > 0 ? [name, kwargs] : name;
}

function parseKwargs(text: string): object {
  let whole: unknown;
  try {
    whole = JSON.parse(text);
  } catch (error) {
    throw usageError(
      `--kwargs is not JSON: ${messageOf(error)}`,
      "Quote it for the shell, or give each as --kwarg KEY=VALUE.",
    );
  }
  if (isRecord(whole)) return new Spelling(text).asWritten(whole) as object;
  throw usageError("--kwargs is not a JSON object", `Write it like --kwargs '{"by": 2}'.`);
}
