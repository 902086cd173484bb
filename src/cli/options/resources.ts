import { Option } from "clipanion";
import { parseBytes } from "../../base/words.ts";
import type { Resources } from "../../engine/executors/resources.ts";
import { parseChoice, parsePairs, usageError } from "./flags.ts";

const FROM_0_TO_9999 = /^\d{1,4}$/;
const ENDS_IN_UNIT = /[kmgt]i?b?$/i;
const EXAMPLE = "For example: --resources cpus=8,memory=32GB,gpus=2";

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
