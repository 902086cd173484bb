import { getOwn, isRecord, type Json } from "../base/json.ts";
import { type ParamValue, PLACEHOLDER, placeholdersIn } from "../catalog/schemas/step.ts";

export type Params = Record<string, ParamValue>;

/** Replaces the placeholders of the given params, and leaves all other braces alone. */
export function fillText(text: string, params: Params): string {
  return text.includes("{")
    ? text.replace(PLACEHOLDER, (whole, key: string) => String(getOwn(params, key) ?? whole))
    : text;
}

/** Fills every string and key. A string that is nothing but a placeholder becomes the value, so a number stays one. */
export function fillJson<T>(value: T, params: Params): T {
  const fill = (item: unknown): unknown => {
    if (typeof item === "string")
      return (/^\{\w+\}$/.test(item) ? getOwn(params, item.slice(1, -1)) : undefined) ?? fillText(item, params);
    if (Array.isArray(item)) return item.map(fill);
    if (!isRecord(item)) return item as Json;
    return Object.fromEntries(Object.entries(item).map(([key, member]) => [fillText(key, params), fill(member)]));
  };
  return Object.keys(params).length === 0 ? value : (fill(value) as T);
}

/** Every combination of the listed values, the last param varying fastest. */
export function combinations(lists: Record<string, ParamValue[]>): Params[] {
  return Object.entries(lists).reduce<Params[]>(
    (all, [key, values]) => all.flatMap((params) => [...new Set(values)].map((value) => ({ ...params, [key]: value }))),
    [{}],
  );
}

/** A value read from a name is a number where the listed values are, so that both ways of asking give one recipe. */
export function typedValue(text: string, listed: readonly ParamValue[]): ParamValue {
  const same = listed.find((value) => String(value) === text);
  const numeric = listed.length > 0 && listed.every((value) => typeof value === "number");
  return same ?? (numeric && Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text);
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
