// A kwarg can stand for a value that lies elsewhere: "{params.yaml:train}" for a key of a settings file, and
// "{params:fit-{depth}}" for the params of each member that the step gathers. The value takes its place before any kind
// of step looks at the kwargs. So it is in the recipe like any other, and nothing else of its file counts.

import { failure } from "../base/errors.ts";
import { isRecord, type Json, type JsonObject, parseOrUndefined, rawJson } from "../base/json.ts";
import { didYouMean } from "../base/words.ts";
import { resolveUserPath } from "../catalog/project.ts";
import { fillText, REFERENCE, textOfParam } from "../graph/params.ts";
import type { Transformation } from "../graph/step.ts";
import { RawOwners, rawPlacesOf } from "../sources/raw/owners.ts";
import { keysIn, SettingsFiles, textOfValue, valueAt } from "../steps/depended-keys.ts";
import { kwargsAsWritten } from "../steps/exchange/kwargs.ts";
import type { InspectRequest } from "../steps/kind.ts";
import { isKeptFromGit } from "./secrets.ts";
import type { Workspace } from "./workspace.ts";

/** The transformation with a value in place of each reference. One that is a whole text keeps its type. */
export async function withReferencesFilled(context: Workspace, request: InspectRequest): Promise<Transformation> {
  const { step, transformation } = request;
  const texts = new Map<string, string>();
  for (const [reference, source = "", key = ""] of JSON.stringify(transformation.kwargs).matchAll(REFERENCE)) {
    const found =
      source === "params"
        ? paramsOfMembers(context, request, key)
        : await keyOf(context, request, { file: source, key });
    if (typeof found === "string") {
      texts.set(reference, found);
      continue;
    }
    throw failure("BAD_CATALOG", `Step "${step.name}" uses ${reference}, but ${found.why}`, {
      location: request.locate(transformation.kwargsPath),
      hint: found.hint,
    });
  }
  const references = Object.fromEntries([...texts].map(([reference, text]) => [reference, JSON.parse(text) as Json]));
  const fill = (item: unknown, parse: (text: string) => unknown): unknown => {
    if (Array.isArray(item)) return item.map((each) => fill(each, parse));
    if (typeof item !== "string") {
      if (!isRecord(item) || !JSON.stringify(item).match(REFERENCE)) return item;
      return Object.fromEntries(Object.entries(item).map(([key, member]) => [key, fill(member, parse)]));
    }
    const whole = texts.get(item);
    return whole === undefined ? item.replace(REFERENCE, (each) => textOfParam(references[each])) : parse(whole);
  };
  const keepSpelling = (_: string, value: unknown, { source = "" } = {}): unknown =>
    typeof value === "number" ? rawJson(source) : value;
  return {
    ...transformation,
    references,
    kwargs: fill(transformation.kwargs, JSON.parse) as JsonObject,
    written: fill(kwargsAsWritten(step, transformation), (text) => JSON.parse(text, keepSpelling)) as JsonObject,
  };
}

/** The JSON of a value, or why there is none. */
type Found = string | { why: string; hint: string };

async function keyOf(
  context: Workspace,
  { pinned }: InspectRequest,
  { file, key }: { file: string; key: string },
): Promise<Found> {
  const settings = await context.cache(SettingsFiles).read(file);
  if (settings === undefined) return { why: `there is no file ${file}`, hint: "Paths start at the project's root." };
  const value = valueAt(settings, key);
  if (value === undefined) {
    const hint =
      didYouMean(key, keysIn(settings).keys()) ?? 'A key inside another is written with a dot: "train.depth".';
    return { why: `${file} has no such key`, hint };
  }
  const text = textOfValue(value);
  const plain = parseOrUndefined(text);
  // What the pin shows already needs no question to git.
  const isPinned = JSON.stringify(pinned?.kwargs ?? {}).includes(JSON.stringify(plain)?.replace(/^"|"$/g, ""));
  const { project } = context;
  const isPrivate = (): boolean =>
    new RawOwners(rawPlacesOf(project).filter((place) => place.isPrivate)).of(resolveUserPath(project, file)) !==
    undefined;
  if (!isPinned && (isPrivate() || isKeptFromGit(context, file))) {
    return {
      why: `${file} is kept out of git, and the value would go into a pin`,
      hint: "Have the code read that file itself.",
    };
  }
  if (plain !== undefined) return text;
  return { why: "a kwarg cannot hold NaN or an infinity", hint: "Write null, or a text." };
}

function paramsOfMembers({ graph }: Workspace, { step }: InspectRequest, family: string): Found {
  const { members } = step.gathered.find(({ template }) => fillText(template, step.params) === family) ?? {};
  if (!members) return { why: "it gathers no such family", hint: 'Spell the family as "input_datasets" does.' };
  return JSON.stringify(Object.fromEntries(members.map(({ name }) => [name, graph.producerOf(name)?.params])));
}
