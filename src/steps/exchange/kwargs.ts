import { getOwn, isRecord, type JsonObject } from "../../base/json.ts";
import { findProblem, type Problem, type Schema } from "../../catalog/schema.ts";
import { listedValues, type ParamValue } from "../../catalog/schemas/params.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { Spelling } from "../../catalog/spelling.ts";
import { WRITE_FORMATS } from "../../formats/list.ts";
import { fillJson, fillText } from "../../graph/params.ts";
import { type Step, shellKwargs, type Transformation } from "../../graph/step.ts";
import type { InspectRequest } from "../kind.ts";

/**
 * The version of `edata.command` and `edata.notebook` in a recipe. Raising it reruns people's programs, so do it only
 * when the same files and kwargs gave a wrong result, as when a reader misread what a program wrote.
 */
export const EXCHANGE_VERSION = 1;

const OUTPUT_FORMATS = [...WRITE_FORMATS, "exact"] as const;
const INPUT_FORMATS = [...OUTPUT_FORMATS, "files"] as const;

/** One format for every dataset, or one for each by name. */
type FormatChoice<Format> = Format | Record<string, Format>;

/** How datasets reach another program, and come back from it. */
export interface ExchangeKwargs {
  input_format?: FormatChoice<(typeof INPUT_FORMATS)[number]>;
  output_format?: FormatChoice<(typeof OUTPUT_FORMATS)[number]>;
  read?: Record<string, JsonObject>;
}

export const EXCHANGE_PROPERTIES: Record<keyof ExchangeKwargs, Schema> = {
  input_format: { type: ["string", "object"], description: 'A format, or one for each input: { "train": "parquet" }.' },
  output_format: { type: ["string", "object"], description: 'A format, or one for each output: { "model": "json" }.' },
  read: {
    type: "object",
    description: 'Read options for each output: { "scores": { "target": "label" } }.',
    additionalProperties: READ_OPTIONS,
  },
};

export function checkExchangeKwargs(kwargs: JsonObject): Problem | undefined {
  const check = (key: string, formats: readonly string[]): Problem | undefined => {
    const format: Schema = { enum: formats };
    return findProblem(typeof kwargs[key] === "string" ? format : { additionalProperties: format }, kwargs[key], [key]);
  };
  return check("input_format", INPUT_FORMATS) ?? check("output_format", OUTPUT_FORMATS);
}

/** Whether the transformation is the one that its entry's `shell` is short for. */
export function isShellLine({ transformation }: InspectRequest): boolean {
  return transformation.kwargsPath[0] === "shell";
}

/** The kwargs as the step's entry has them, before its params were filled in. */
export function writtenKwargs(request: InspectRequest): JsonObject {
  const { step, transformation } = request;
  if (isShellLine(request)) return shellKwargs(step.entry);
  const [, position] = transformation.kwargsPath;
  const written = step.entry.transformations?.[Number(position)]?.[1];
  return isRecord(written) ? written : {};
}

/** The kwargs with `1.0` and the order of keys as the entry has them. They are for `JSON.stringify` alone. */
export function kwargsAsWritten({ entry, params }: Step, transformation: Transformation | undefined): JsonObject {
  const { kwargs = {}, kwargsPath = [] } = transformation ?? {};
  const written =
    transformation?.written ?? Spelling.of(entry)?.asWritten(kwargs, kwargsPath, (key) => fillText(key, params));
  return (written as JsonObject | undefined) ?? kwargs;
}

/** The JSON of a step's params, if Python would otherwise get a `1.0` among them as `1`. */
export function paramsForPython({ entry, params }: Step): string | undefined {
  const declared = Spelling.of(entry)?.asWritten(entry.params, ["params"]) as StepEntry["params"];
  const written = Object.entries(params).map(([key, value]) => {
    const [name = "", ...field] = key.split(".");
    const param = declared?.[name];
    const found = Array.isArray(param)
      ? param[listedValues(entry.params?.[name]).indexOf(value as ParamValue)]
      : param?.named?.[String(params[name])]?.[field.join(".")];
    return [key, found ?? value];
  });
  const text = JSON.stringify(Object.fromEntries(written));
  return text === JSON.stringify(params) ? undefined : text;
}

/** The JSON of each kwarg that Python would otherwise get as another value. */
export function spellingsForPython({ step, transformation }: InspectRequest): Record<string, string> {
  const written = kwargsAsWritten(step, transformation);
  const texts = Object.keys(transformation.kwargs).map((key) => [key, JSON.stringify(written[key])] as const);
  return Object.fromEntries(texts.filter(([key, text]) => text !== JSON.stringify(transformation.kwargs[key])));
}

/** A Python function's `def` up to the end of its parameters; "" if the module defines it in another way. */
export function signatureIn(source: string, functionName: string): string {
  const start = source.search(new RegExp(`^(?:async +)?def +${RegExp.escape(functionName)}\\b`, "m"));
  return start < 0 ? "" : (source.slice(start).split(/\)\s*(?:->[^:]*)?:/, 1)[0] ?? "").concat(")");
}

/** The kwargs to run with. A key that names a dataset has its params spelled as they are in that name. */
export function withDatasetNames(kwargs: JsonObject, request: InspectRequest): JsonObject {
  const { params, spelled } = request.step;
  const named = { ...kwargs };
  for (const [kwarg, byName] of Object.entries(writtenKwargs(request))) {
    if (!Object.hasOwn(EXCHANGE_PROPERTIES, kwarg) || !isRecord(byName)) continue;
    const entries = Object.entries(byName).map(([name, value]) => [fillText(name, spelled), fillJson(value, params)]);
    named[kwarg] = Object.fromEntries(entries);
  }
  return named;
}

/** The format that was chosen for a dataset, if any. */
export function chosen<Format extends string>(
  choice: FormatChoice<Format> | undefined,
  name: string,
): Format | undefined {
  return typeof choice === "string" ? choice : getOwn(choice, name);
}
