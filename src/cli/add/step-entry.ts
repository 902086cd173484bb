import { messageOf } from "../../base/errors.ts";
import { isRecord, type Json, type JsonObject, parseOrUndefined } from "../../base/json.ts";
import { datasetsOf, placeholdersIn, type StepEntry, type TransformationEntry } from "../../catalog/schemas/step.ts";
import { parsePairs, usageError } from "../options/flags.ts";
import { type Draft, givenOnly, keptKeys } from "./draft.ts";

export interface StepFlags {
  name: string;
  inputs: string[];
  outputs: string[];
  functions: string[];
  kwarg: string[];
  kwargs: string | undefined;
  params: string[];
}

const split = (lists: readonly string[]): string[] =>
  lists
    .flatMap((list) => list.split(","))
    .map((item) => item.trim())
    .filter(Boolean);

/** A value is JSON where it parses as JSON, so that 0.2 is a number and species needs no quotes. */
function kwargValue(text: string): Json {
  const value = parseOrUndefined(text);
  return value === undefined || (typeof value === "number" && /\d{16}/.test(text)) ? text : (value as Json);
}

/** The entry that the flags describe, over the one that it replaces. */
export function draftStep(given: StepFlags, old?: StepEntry): Draft<StepEntry> {
  const listed = Object.entries(parsePairs("--param", given.params)).map(([key, values]) => {
    const texts = split([values]);
    return [key, texts.every((text) => String(Number(text)) === text) ? texts.map(Number) : texts];
  });
  const anew: StepEntry = givenOnly({
    params: listed.length > 0 ? { ...old?.params, ...Object.fromEntries(listed) } : undefined,
    input_datasets: given.inputs.length > 0 ? split(given.inputs) : undefined,
    output_datasets: given.outputs.length > 0 ? split(given.outputs) : old ? undefined : [given.name],
    transformations: transformationsOf(given, old),
  });
  const entry = { ...old, ...anew };
  if (anew.input_datasets) delete entry.input_dataset;
  if (anew.output_datasets) delete entry.output_dataset;
  const dropped = old && anew.output_datasets ? followOutputs(entry, old) : [];
  return { entry, kept: keptKeys(entry, anew), dropped };
}

/** Fits the old params and metadata to the new outputs, and says what had no place. */
function followOutputs(entry: StepEntry, old: StepEntry): string[] {
  const [before, after] = [new Set(datasetsOf(old, "output")), new Set(datasetsOf(entry, "output"))];
  const dropped: string[] = [];
  const used = [...after].flatMap(placeholdersIn);
  const unused = Object.keys(old.params ?? {}).filter((key) => !used.includes(key));
  const params = Object.entries(entry.params ?? {}).filter(([key]) => !unused.includes(key));
  dropped.push(...unused.map((key) => `the param "${key}"`));
  const [gone, added] = [[...before.difference(after)], [...after.difference(before)]];
  const renamed = gone.length === 1 && added.length === 1 ? added[0] : undefined;
  const metadata = Object.entries(old.metadata ?? {}).flatMap(([name, value]): [string, JsonObject][] => {
    const heir = after.has(name) ? name : renamed;
    if (heir !== undefined) return [[heir, value]];
    // Any of the new outputs may hold what was private.
    if (value.private === true) entry.private = true;
    dropped.push(`the metadata of "${name}"`);
    return [];
  });
  delete entry.params;
  delete entry.metadata;
  if (params.length > 0) entry.params = Object.fromEntries(params);
  if (metadata.length > 0) entry.metadata = Object.fromEntries(metadata);
  return dropped;
}

/** Nothing, where the old entry's stay as they are. */
function transformationsOf(given: StepFlags, old: StepEntry | undefined): TransformationEntry[] | undefined {
  const hasKwargs = given.kwargs !== undefined || given.kwarg.length > 0;
  if (old && given.functions.length === 0 && !hasKwargs) return undefined;
  const named = given.name
    .replace(/[^\p{L}\p{N}]+(.?)/gu, (_, next: string) => next.toUpperCase())
    .replace(/^\p{N}/u, "step$&");
  const all = given.functions.length > 0 ? split(given.functions) : (old?.transformations ?? [named]);
  return all.map((item, i) => {
    if (i < all.length - 1) return item;
    const [name, before] = typeof item === "string" ? [item] : item;
    const single = Object.entries(parsePairs("--kwarg", given.kwarg)).map(([key, text]) => [key, kwargValue(text)]);
    const kwargs = {
      ...(given.kwargs === undefined ? before : parseKwargs(given.kwargs)),
      ...Object.fromEntries(single),
    };
    return Object.keys(kwargs).length > 0 ? [name, kwargs] : name;
  });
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
  if (isRecord(whole)) return whole;
  throw usageError("--kwargs is not a JSON object", `Write it like --kwargs '{"by": 2}'.`);
}
