import { getOwn, isRecord, type Json, parseOrUndefined } from "../base/json.ts";
import { listedValues, type ParamEntry, type ParamValue } from "../catalog/schemas/params.ts";
import { PLACEHOLDER, placeholdersIn, type StepEntry } from "../catalog/schemas/step.ts";

/**
 * A member's params, and those of their fields that its step uses. A field is a value under a key with a dot, such as
 * `sample.fq1`. It is filled in, pinned and given to code as a param is, but it is in no name.
 */
export type Params = Record<string, Json>;

/** Such as `{params.yaml:train}` or `{params:fit-{depth}}`. The groups are what stands before and after the colon. */
export const REFERENCE = /(?<![${])\{(params|[^{}:\s"]+\.(?:ya?ml|json|toml)):((?:[^{}\s"]|\{[\w.]+\})+)\}/gi;

export function isField(key: string): boolean {
  return key.includes(".");
}

/** The fields of some params that an entry names anywhere. */
export function fieldsUsedBy(entry: StepEntry, params: readonly string[]): string[] {
  const named = new Set(placeholdersIn(JSON.stringify(entry)));
  return [...named].filter((key) => params.some((param) => key.startsWith(`${param}.`))).sort();
}

/** A value as it stands inside a text. Only a field can be a list or an object. */
export function textOfParam(value: Json | undefined): string {
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** Replaces the placeholders of the given params, and leaves all other braces alone. */
export function fillText(text: string, params: Params): string {
  return text.includes("{")
    ? text.replace(PLACEHOLDER, (whole, key: string) => (Object.hasOwn(params, key) ? textOfParam(params[key]) : whole))
    : text;
}

/** Fills every string and key. A string that is nothing but a placeholder becomes the value, so a number stays one. */
export function fillJson<T>(value: T, params: Params): T {
  const fill = (item: unknown): unknown => {
    if (typeof item === "string") {
      const whole = /^\{.+\}$/.test(item) ? getOwn(params, item.slice(1, -1)) : undefined;
      return whole === undefined ? fillText(item, params) : whole;
    }
    if (Array.isArray(item)) return item.map(fill);
    if (!isRecord(item)) return item as Json;
    return Object.fromEntries(Object.entries(item).map(([key, member]) => [fillText(key, params), fill(member)]));
  };
  return Object.keys(params).length === 0 ? value : (fill(value) as T);
}

/** Every combination of the listed values, the last param varying fastest. */
export function combinations(lists: Record<string, ParamEntry>): Params[] {
  let all: Params[] = [{}];
  for (const [key, list] of Object.entries(lists)) {
    const values = [...new Set(listedValues(list))];
    all = all.flatMap((params) => values.map((value) => ({ ...params, [key]: value })));
  }
  return all;
}

/** Each list by the text of its values, so that looking up every value of a long list is not quadratic. */
const VALUES_BY_TEXT = new WeakMap<readonly ParamValue[], Map<string, ParamValue>>();

/** A value read from a name has a type that the listed values have, so that both ways of asking give one recipe. */
export function typedValue(text: string, listed: readonly ParamValue[]): ParamValue {
  const byText = VALUES_BY_TEXT.get(listed) ?? new Map(listed.toReversed().map((value) => [String(value), value]));
  VALUES_BY_TEXT.set(listed, byText);
  const same = byText.get(text);
  if (same !== undefined) return same;
  const value = parseOrUndefined(text);
  const isScalar =
    typeof value === "number"
      ? !/\d{16}/.test(text) || String(value) === text
      : value === null || typeof value === "boolean";
  const isTyped = listed.length > 0 && listed.every((each) => typeof each !== "string");
  return isTyped && isScalar ? (value as ParamValue) : text;
}

/** Tells whether a name fits a template. Most names that do not are told by their two ends. */
export function templateTest(template: string): (name: string) => boolean {
  const parts = template.split(PLACEHOLDER);
  const [start = "", end = ""] = [parts[0], parts.at(-1)];
  const hasOnePlaceholder = parts.length === 3;
  return (name) => {
    if (!name.startsWith(start) || !name.endsWith(end)) return false;
    return hasOnePlaceholder ? name.length > start.length + end.length : matchTemplate(template, name).length > 0;
  };
}

/** The ways in which `name` fits a template. It stops at two, which is enough to show that it is ambiguous. */
export function matchTemplate(template: string, name: string): Record<string, string>[] {
  const literals = template.split(PLACEHOLDER).filter((_, i) => i % 2 === 0);
  const keys = placeholdersIn(template);
  const matches: Record<string, string>[] = [];
  const deadEnds = new Set<string>();
  const repeats = new Set(keys).size < keys.length;
  const search = (part: number, from: number, values: Record<string, string>): void => {
    const literal = literals[part] ?? "";
    if (!name.startsWith(literal, from) || deadEnds.has(`${part} ${from}`)) return;
    const start = from + literal.length;
    const key = keys[part];
    const before = matches.length;
    if (key === undefined && start === name.length) matches.push(values);
    for (let end = start + 1; key !== undefined && end <= name.length && matches.length < 2; end++) {
      const value = name.slice(start, end);
      if ((getOwn(values, key) ?? value) === value) search(part + 1, end, { ...values, [key]: value });
    }
    if (matches.length === before && !repeats) deadEnds.add(`${part} ${from}`);
  };
  search(0, 0, {});
  return matches;
}
