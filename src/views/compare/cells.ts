import { rawJson } from "../../base/json.ts";
import { cellText, jsonText, Spelled } from "../../formats/values.ts";

const SHOWN_DIGITS = 6;

/** Stands for a setting of a step whose pin is not that of the version that was used. */
export const UNKNOWN = "?";

/** Values by their names. One that a version lacks is `undefined`. */
export type Cells = Map<string, unknown>;

/** Parses JSON. A number that JavaScript would spell otherwise, such as 1.0 or a very large one, keeps its text. */
export function parseExactly(text: string, keep: (source: string) => unknown): unknown {
  const revive = (_: string, value: unknown, context?: { source?: string }): unknown =>
    typeof value === "number" && context?.source && context.source !== String(value) ? keep(context.source) : value;
  return JSON.parse(text, revive);
}

/** A cell in a form that `JSON.stringify` writes with every digit. */
export function cellJson(cell: unknown): unknown {
  return parseExactly(jsonText(cell), rawJson);
}

/** `undefined` unless the cell is a finite number. */
export function numberIn(cell: unknown): number | undefined {
  const isNumeric = typeof cell === "number" || typeof cell === "bigint";
  const text = cell instanceof Spelled && cell.kind === "number" ? cell.text : undefined;
  const number = Number(isNumeric ? cell : text);
  return Number.isFinite(number) ? number : undefined;
}

/** Tells cells apart, also an absent one from a null, and NaN from either. */
export function identityOf(cell: unknown): string {
  return cell === undefined || typeof cell === "number" ? String(cell) : jsonText(cell);
}

/** A column as people read it. Numbers are rounded, unless two that differ would then look the same. */
export function columnTexts(cells: readonly unknown[]): string[] {
  const exact = (cell: unknown): string => (cell === null ? "null" : (cellText(cell) ?? ""));
  const rounded = (cell: unknown): string => {
    const isFraction = typeof cell === "number" && Number.isFinite(cell) && !Number.isInteger(cell);
    if (!isFraction) return exact(cell);
    if (Math.abs(cell) >= 10 ** (SHOWN_DIGITS - 1)) return cell.toFixed(1);
    const digits = cell.toPrecision(SHOWN_DIGITS);
    // The zeros of "1.00000" stay, so that it is not taken for exactly 1.
    return Number.isInteger(Number(digits)) ? digits : String(Number(digits));
  };
  const quoted = (cell: unknown): string => (typeof cell === "string" ? JSON.stringify(cell) : exact(cell));
  const distinct = new Set(cells.map(identityOf)).size;
  const spellings = [rounded, exact].map((spell) => cells.map(spell));
  return spellings.find((texts) => new Set(texts).size >= distinct) ?? cells.map(quoted);
}

/** The name, or if that is taken, the name with a number after it. */
export function freeName(name: string, taken: { has(name: string): boolean }): string {
  let free = name;
  for (let number = 2; taken.has(free); number++) free = `${name} (${number})`;
  return free;
}
