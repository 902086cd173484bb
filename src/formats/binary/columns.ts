import { type Column, dateDay, type Table, timestamp, utf8 } from "@uwdata/flechette";
import { quotedList } from "../../base/words.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import { type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { distinctNames } from "../cells/header.ts";
import type { ExpansionLimit } from "../compression/limit.ts";
import type { InputFile, Reading } from "../reading/reader.ts";

/** The furthest from 1970 that a Date reaches. */
const MOST_MS = 8.64e15;

export function tableOfColumns(columns: readonly NamedColumn[]): Table {
  const names = distinctNames(columns.map(([name]) => name));
  return plainTable(columns.map(([, column], i): NamedColumn => [names[i] ?? "", column]));
}

/** A column of dates or timestamps. `toMs` gives a value's milliseconds since 1970. */
export function momentColumn(
  values: readonly (number | null)[],
  kind: "date" | "timestamp",
  toMs: (value: number) => number,
): Column<unknown> {
  const dates = values.map((value) => {
    if (value === null || !Number.isFinite(value)) return null;
    const ms = Math.round(toMs(value));
    if (!(Math.abs(ms) <= MOST_MS)) throw new Error(`${value} is too far off to be a date`);
    return new Date(ms);
  });
  return columnOfType(kind === "date" ? dateDay() : timestamp(), dates);
}

/** Puts labels in place of the codes in the columns of Stata and SPSS. */
export class Labeller {
  readonly #partlyLabelled: string[] = [];

  constructor(
    readonly file: InputFile,
    readonly reading: Reading,
    readonly limit: ExpansionLimit,
  ) {}

  /** `undefined` where the column keeps its codes, as an age does that has a label only for 99. */
  columnOf(
    name: string,
    codes: readonly unknown[],
    labels: ReadonlyMap<unknown, string> | undefined,
  ): Column<unknown> | undefined {
    const wanted = this.reading.options.labels;
    if (!labels?.size || wanted === false) return undefined;
    const isWhole = codes.every((code) => code === null || labels.has(code));
    if (!isWhole && !wanted) {
      if (codes.some((code) => labels.has(code))) this.#partlyLabelled.push(name);
      return undefined;
    }
    const texts = codes.map((code) => (code === null ? null : (labels.get(code) ?? String(code))));
    this.limit.spend(texts.reduce((sum, text) => sum + (text?.length ?? 0), 0));
    return columnOfType(utf8(), texts);
  }

  warn(): void {
    if (this.#partlyLabelled.length === 0) return;
    const message = `only some values of ${quotedList(this.#partlyLabelled)} have labels, so the codes are read`;
    this.reading.warn(this.file, message, {
      hint: 'Such codes often mark missing answers. Set the option "labels" to true for text, or to false for codes in every column.',
    });
  }
}
