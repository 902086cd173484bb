import { Option } from "clipanion";
import { failure } from "../../base/errors.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { didYouMean, parseBytes } from "../../base/words.ts";
import type { Resources } from "../../engine/executors/resources.ts";
import type { Params } from "../../graph/params.ts";

const FROM_1_TO_9999 = /^[1-9]\d{0,3}$/;
const DECIMAL_NUMBER = /^\d+(\.\d+)?$/;

/** Flags that mean the same in every command that has them. */
export const flags = {
  json: () => Option.Boolean("--json", false, { description: "Print the result as JSON" }),
  offline: () => Option.Boolean("--offline", false, { description: "Never use the network" }),
  frozen: () =>
    Option.Boolean("--frozen", false, {
      description: "Never write the catalog; fail where a result differs from its pin",
    }),
  accept: () => Option.Boolean("--accept", false, { description: "Move pins that fail their check" }),
  exhaustive: () =>
    Option.Boolean("--exhaustive", false, { description: "Rerun everything upstream, and check it against the pins" }),
  dryRun: () => Option.Boolean("-n,--dry-run", false, { description: "Say what would be done, and do nothing" }),
  jobs: () => Option.String("-j,--jobs", { description: "N: how many steps run at once (default: one per core)" }),
  params: () => Option.Array("--param", [], { description: "KEY=VALUE: fill a {placeholder} in the name" }),
};
const FROM_0_TO_9999 = /^\d{1,4}$/;
const ENDS_IN_UNIT = /[kmgt]i?b?$/i;
const EXAMPLE = "For example: --resources cpus=8,memory=32GB,gpus=2";

export function usageError(message: string, hint: string): Error {
  return failure("BAD_USAGE", message, { hint });
}

export function parseJobs(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (FROM_1_TO_9999.test(text)) return Number(text);
  throw usageError(
    `-j takes a whole number from 1 to 9999, not "${text}"`,
    "Leave it out to run one step for each core.",
  );
}

/** Reads a number of seconds, and returns it in milliseconds. */
export function parseSeconds(flag: string, text: string): number {
  if (DECIMAL_NUMBER.test(text)) return Math.round(Number(text) * 1000);
  throw usageError(`${flag} takes a number of seconds, not "${text}"`, `For example: ${flag} 60`);
}

export function parseSize(flag: string, text: string): number {
  const bytes = parseBytes(text);
  if (bytes === undefined) throw usageError(`${flag} takes a size, not "${text}"`, "Write it like 500MB or 20GB.");
  return bytes;
}

/** Reads the `KEY=VALUE` pairs of a flag. */
export function parsePairs(flag: string, pairs: readonly string[]): Params & Record<string, string> {
  const entries = pairs.map((pair): [string, string] => {
    const at = pair.indexOf("=");
    if (at < 1) throw usageError(`${flag} takes KEY=VALUE, not "${pair}"`, `For example: ${flag} date=2020-04-01`);
    return [pair.slice(0, at), pair.slice(at + 1)];
  });
  const keys = entries.map(([key]) => key);
  const repeated = keys.find((key, i) => keys.indexOf(key) < i);
  if (repeated !== undefined) throw usageError(`${flag} gives "${repeated}" twice`, "Give each key once.");
  return Object.fromEntries(entries);
}

/**
 * Splits a list at the commas that are not inside a value, and gives each value as JSON. A word that is not JSON is a
 * text, and so is a whole number that is too long to survive as one.
 */
export function splitValues(list: string): string[] {
  const values: string[] = [];
  const pieces = list.split(",");
  while (pieces.length > 0) {
    const isWhole = (_: string, end: number): boolean =>
      parseOrUndefined(pieces.slice(0, end + 1).join()) !== undefined;
    const count = /^\s*["[{]/.test(pieces[0] ?? "") ? pieces.findIndex(isWhole) + 1 : 1;
    const text = pieces
      .splice(0, count || 1)
      .join()
      .trim();
    const isJson = parseOrUndefined(text) !== undefined && !/^-?\d{16,}$/.test(text);
    if (text !== "") values.push(isJson ? text : JSON.stringify(text));
  }
  return values;
}

/** Reads `--param` for a command whose names may be left out. A param needs a name to fill. */
export function parseParams({ names, params }: { names: readonly string[]; params: readonly string[] }): Params {
  const parsed = parsePairs("--param", params);
  const [key] = Object.keys(parsed);
  if (key === undefined || names.length > 0) return parsed;
  throw usageError(
    `--param fills {${key}} in a name, and no name is given`,
    `Name the family too, as in 'cases-{${key}}'. "edata list" shows the families.`,
  );
}

/** Reads a word that must be one of a few. */
export function parseChoice<T extends string>(noun: string, word: string, choices: readonly T[]): T {
  const chosen = choices.find((choice) => choice === word);
  if (chosen) return chosen;
  throw usageError(`There is no ${noun} "${word}"`, didYouMean(word, choices) ?? `Name one of ${choices.join(", ")}.`);
}

/** Refuses flags that contradict each other. */
export function atMostOne(given: Record<string, unknown>): void {
  const names = Object.keys(given).filter((name) => given[name]);
  if (names.length > 1) throw usageError(`${names.join(" and ")} cannot be used together`, "Choose one.");
}

export function resourcesFlag(): string | undefined {
  return Option.String("--resources", {
    description: "LIST: what this machine has for steps, such as cpus=8,memory=32GB,gpus=2 (default: all of it)",
  });
}

export function parseResources(text: string | undefined): Resources | undefined {
  if (text === undefined) return undefined;
  const pairs = text.split(",").map((pair) => pair.trim());
  if (pairs.some((pair) => pair.indexOf("=") < 1))
    throw usageError(`--resources takes a list of KEY=VALUE, not "${text}"`, EXAMPLE);
  const resources: Resources = {};
  for (const [key, value] of Object.entries<string>(parsePairs("--resources", pairs))) {
    const resource = parseChoice("resource", key, ["cpus", "memory", "gpus"]);
    if (resource === "memory") resources.memoryBytes = parseMemory(value);
    else resources[resource] = parseCount(resource, value);
  }
  return resources;
}

function parseMemory(text: string): number {
  const bytes = ENDS_IN_UNIT.test(text) ? parseBytes(text) : undefined;
  if (bytes) return bytes;
  throw usageError(`memory in --resources takes an amount with its unit, not "${text}"`, EXAMPLE);
}

function parseCount(resource: "cpus" | "gpus", text: string): number {
  const least = resource === "cpus" ? 1 : 0;
  if (FROM_0_TO_9999.test(text) && Number(text) >= least) return Number(text);
  throw usageError(`${resource} in --resources takes a whole number from ${least} to 9999, not "${text}"`, EXAMPLE);
}
